"""The commands and flags of `insole`. This module imports no numerical library; the commands do."""

import argparse
import contextlib
import math
import re
from collections.abc import Callable
from pathlib import Path

from insole_edge.cli import commands
from insole_edge.cli.console import Command, Parser, ShowVersion
from insole_edge.settings.options import FALSE_ACCEPTS_A_WALK

_FILE_HELP = "a recording, a capture or a btsnoop log (.gz too), or sim:NAME for a simulated walker"
_FILES_HELP = f"{_FILE_HELP}; or a folder of them"
_LIVE_HELP = "a pair's name, ble, ble:ADDRESS,ADDRESS, serial:PORT[,PORT], udp:[ADDRESS:]PORT or sim:NAME"
_SOURCE_HELP = f"a file, {_LIVE_HELP}; by default the only pair there is"


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0")


def _duration(text: str) -> float:
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(|s|m|min|h)", text)
    if found and float(found[1]):
        return float(found[1]) * {"h": 3600, "m": 60, "min": 60}.get(found[2], 1)
    raise argparse.ArgumentTypeError(f"{text!r} is not a time above 0, such as 90s, 10m or 2h")


def _count(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def _port(text: str) -> int:
    if not (re.fullmatch(r"[0-9]{4,5}", text) and 1024 <= int(text) < 1 << 16):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 1024 to 65535")
    return int(text)


def _id(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not 1 to 64 letters, digits, - or _")
    return text


def _add_common(parser: argparse.ArgumentParser) -> None:
    # SUPPRESS lets these stand before or after the command's name.
    parser.add_argument(
        "--home",
        type=Path,
        metavar="DIR",
        default=argparse.SUPPRESS,
        help="the gateway's folder (INSOLE_HOME)",
    )
    parser.add_argument(
        "--settings",
        type=Path,
        metavar="FILE",
        default=argparse.SUPPRESS,
        help="instead of the home's settings.toml",
    )
    parser.add_argument("--json", action="store_true", default=argparse.SUPPRESS, help="JSON lines on stdout")


class _CommandGroup:
    def __init__(self, parser: Parser) -> None:
        _add_common(parser)
        self.subparsers = parser.add_subparsers(metavar="COMMAND", required=True)

    def add(
        self, name: str, load: Callable[[], Command], text: str, *, reads: bool = False, model: bool = False
    ) -> Parser:
        parser = self.subparsers.add_parser(name, help=text, description=text)
        parser.set_defaults(load=load)
        _add_common(parser)
        if reads:
            parser.add_argument(
                "--layout", metavar="NAME|FILE", help="the insole, where the source does not say"
            )
        if model:
            parser.add_argument("--model", type=Path, metavar="BUNDLE", help="instead of the shipped model")
        return parser


def build_parser() -> Parser:
    parser = Parser(prog="insole", description="Knows who is wearing a pair of smart insoles.")
    parser.add_argument("--version", action=ShowVersion, nargs=0, help="show the version")
    parser.set_defaults(home=None, settings=None, layout=None, model=None, realtime=False, timeout=60)
    group = _CommandGroup(parser)
    demo = group.add(
        "demo",
        lambda: commands.demo.demo,
        "enrol and recognise simulated walkers, in a temporary home",
        model=True,
    )
    _add_outputs(demo)
    demo.set_defaults(scores=False, record=None, history=False)
    _add_recognition(group)
    _add_live(group)
    _add_files(group)
    _add_backups(group)
    group.add("schema", lambda: commands.schema.schema, "print the JSON Schema of the events")
    _add_users(
        _CommandGroup(group.subparsers.add_parser("users", help="list, delete, rename or move people"))
    )
    _add_service(_CommandGroup(group.subparsers.add_parser("service", help="run the daemon at each boot")))
    _add_site(_CommandGroup(group.subparsers.add_parser("site", help="share people among gateways")))
    return parser


def _add_site(group: _CommandGroup) -> None:
    group.add("status", lambda: commands.site.status, "list the gateways, and who has yet to erase someone")
    join = group.add("join", lambda: commands.site.join, "give the site what only this gateway knows")
    own = join.add_mutually_exclusive_group()
    for choice, text in (
        ("add", "people of the same name are the same: add their enrolments to the site's"),
        ("discard", "erase here the people whom the site lacks, and do not upload them"),
    ):
        own.add_argument(f"--{choice}", dest="own", action="store_const", const=choice, help=text)
    forget = group.add("forget", lambda: commands.site.forget, "take a retired gateway off the list")
    forget.add_argument("gateway", metavar="GATEWAY")


def _add_service(group: _CommandGroup) -> None:
    install = group.add("install", lambda: commands.setup.install, "set up and start the systemd service")
    install.add_argument("--port", type=_port, help="of the page (8080)")
    install.add_argument("--mqtt", metavar="URL", help="mqtt://USER@HOST; it asks for the password")
    group.add("uninstall", lambda: commands.setup.uninstall, "remove the service, and keep its data")


def _add_strictness(parser: Parser) -> None:
    parser.add_argument("--strictness", choices=FALSE_ACCEPTS_A_WALK, help="toward strangers (normal)")


def _add_outputs(parser: Parser) -> None:
    parser.add_argument(
        "--mqtt", metavar="URL", help="send decisions to mqtt://HOST:PORT, or mqtts:// for TLS"
    )
    parser.add_argument("--http", metavar="[ADDRESS:]PORT", help="serve the live page, metrics and health")
    parser.add_argument("--id", type=_id, help="this gateway's name in MQTT topics")


def _add_recognition(group: _CommandGroup) -> None:
    enroll = group.add(
        "enroll",
        lambda: commands.recognise.enroll,
        "enrol a person from 10 usable steps",
        reads=True,
        model=True,
    )
    verify = group.add(
        "verify",
        lambda: commands.recognise.verify,
        "exit 0 if the walker is NAME, 1 if not or undecided",
        reads=True,
        model=True,
    )
    for parser, sources in ((enroll, f"recent[:N], {_SOURCE_HELP}"), (verify, _SOURCE_HELP)):
        parser.add_argument("name", metavar="NAME")
        parser.add_argument("--from", dest="source", metavar="SOURCE", help=sources)
        parser.add_argument(
            "--timeout",
            type=_seconds,
            default=120,
            metavar="SECONDS",
            help="how long to follow live insoles (120)",
        )
    enroll.add_argument("--add", action="store_true", help="keep this person's earlier enrolments")
    enroll.add_argument("--label", default="", help="to tell this enrolment from their others, such as boots")
    verify.add_argument(
        "--within",
        type=_duration,
        metavar="TIME",
        help="need no walk if the daemon accepted NAME this lately, such as 10m, and has known them since",
    )
    replay = group.add(
        "replay", lambda: commands.replay.replay, "recognise everyone enrolled", reads=True, model=True
    )
    replay.add_argument("files", nargs="+", metavar="FILE", help=_FILES_HELP)
    replay.add_argument("--realtime", action="store_true", help="at the pace of the walk, not at full speed")
    calibrate = group.add(
        "calibrate",
        lambda: commands.calibrate.calibrate,
        "refine the threshold on these insoles (optional)",
        reads=True,
        model=True,
    )
    calibrate.add_argument(
        "files", nargs="*", metavar="FILE", help="one walk each of about 8 people who are not enrolled"
    )
    instead = calibrate.add_mutually_exclusive_group()
    instead.add_argument("--list", action="store_true", help="show the calibrations")
    instead.add_argument("--clear", action="store_true", help="erase them, or those of --layout")
    for parser in (verify, replay):
        _add_strictness(parser)
    replay.add_argument(
        "--jobs", type=_count, metavar="N", help="files at once; by default one a core, if they are large"
    )
    replay.add_argument("--owner", metavar="NAME", help="as on a pair that is tied to this person")
    replay.add_argument("--scores", action="store_true", help="add every user's score to each step")


def _add_live(group: _CommandGroup) -> None:
    daemon = group.add(
        "run", lambda: commands.run.run, "the daemon: recognise whoever walks", reads=True, model=True
    )
    daemon.add_argument(
        "--from",
        dest="source",
        metavar="SOURCE",
        help=f"a file, {_LIVE_HELP}; by default the pairs in the settings",
    )
    daemon.add_argument("--realtime", action="store_true", help="play a file at the pace of the walk")
    daemon.add_argument("--scores", action="store_true", help="add every user's score to each step")
    daemon.add_argument("--record", type=Path, metavar="CAPTURE", help="also write a capture")
    daemon.add_argument(
        "--history", action="store_true", help="keep decisions and wearers, for history and report"
    )
    _add_strictness(daemon)
    _add_outputs(daemon)
    history = group.add(
        "history", lambda: commands.history.history, "list the decisions and wearers that the daemon kept"
    )
    history.add_argument("name", nargs="?", metavar="NAME", help="only this person's, and their own pair's")
    history.add_argument("--limit", type=_count, default=100, help="the last so many of each kind (100)")
    group.add("report", lambda: commands.history.report, "say how well each person is recognised")
    group.add("recent", lambda: commands.history.recent, "list the daemon's last unrecognised wearings")
    record = group.add("record", lambda: commands.live.record, "write a capture of live insoles", reads=True)
    record.add_argument("--from", dest="source", metavar="SOURCE", help=_LIVE_HELP)
    record.add_argument("--out", type=Path, metavar="CAPTURE", required=True)
    record.add_argument("--seconds", type=_seconds, help="stop after this long, and not at Ctrl-C")
    scan = group.add("scan", lambda: commands.live.scan, "list the insoles in range")
    scan.add_argument("--all", action="store_true", help="also devices that are no known insole")
    pair = group.add("pair", lambda: commands.setup.pair, "write the pair in range into the settings")
    pair.add_argument("--name", help="for its events, and in Home Assistant")
    pair.add_argument("--single", action="store_true", help="also if it is one insole alone")
    for parser in (scan, pair):
        parser.add_argument("--seconds", type=_seconds, default=4, help="how long to listen (4)")
    status = group.add(
        "status", lambda: commands.live.status, "ask the daemon who wears each pair and how its links are"
    )
    status.add_argument(
        "--qr", action="store_true", help="also a QR code that opens the page, with its token"
    )
    group.add("doctor", lambda: commands.doctor.doctor, "check the set-up, and say what to mend", model=True)


def _add_files(group: _CommandGroup) -> None:
    steps = group.add(
        "steps", lambda: commands.examine.steps, "list the contacts and steps of a file", reads=True
    )
    steps.add_argument("--plot", type=Path, metavar="OUT.png", help="draw the cuts")
    steps.add_argument(
        "--out", type=Path, metavar="OUT.csv", help="write a table of the steps and their times"
    )
    inspect = group.add("inspect", lambda: commands.examine.inspect, "say what a file holds", reads=True)
    convert = group.add(
        "convert", lambda: commands.examine.convert, "write a source as a plain CSV recording", reads=True
    )
    convert.add_argument("--out", type=Path, metavar="OUT.csv", required=True)
    for parser, text in ((steps, _FILES_HELP), (inspect, _FILES_HELP), (convert, _FILE_HELP)):
        parser.add_argument("file", metavar="FILE", help=text)
    audit = group.add(
        "audit",
        lambda: commands.audit.audit,
        "check that a study's recordings are of the people that their labels say; exit 1 if not",
        reads=True,
        model=True,
    )
    audit.add_argument("folder", type=Path, metavar="FOLDER", help="with a subfolder for each participant")
    audit.add_argument(
        "--labels", type=Path, metavar="FILE.csv", help="rows of file,label, instead of subfolders"
    )
    audit.add_argument(
        "--out", type=Path, metavar="DIR", help="for a table and a report; with it, the audit resumes"
    )
    audit.add_argument("--jobs", type=_count, metavar="N", help="files at once; by default one a core")
    for parser in (steps, inspect, convert, audit):
        parser.set_defaults(home_is_optional=True)


def _add_backups(group: _CommandGroup) -> None:
    backup = group.add("backup", lambda: commands.backup.backup, "write the whole home to an owner-only file")
    backup.add_argument("out", type=Path, metavar="FILE")
    restore = group.add("restore", lambda: commands.backup.restore, "make the home as it was at a backup")
    restore.add_argument("file", type=Path, metavar="FILE")
    restore.add_argument("--replace", action="store_true", help="do not save what it replaces beside FILE")


def _add_users(group: _CommandGroup) -> None:
    group.add("list", lambda: commands.users.list_users, "list the enrolled people")
    delete = group.add("delete", lambda: commands.users.delete, "erase people and their steps")
    delete.add_argument("names", nargs="+", metavar="NAME")
    delete.add_argument(
        "--enrolment", metavar="NUMBER|LABEL", help="only this one of NAME's, from users list"
    )
    reset = group.add("reset", lambda: commands.users.reset, "erase adapted walks and failed attempts")
    reset.add_argument("names", nargs="*", metavar="NAME", help="everyone's, if none is named")
    rename = group.add("rename", lambda: commands.users.rename, "change a person's name")
    rename.add_argument("old", metavar="OLD")
    rename.add_argument("new", metavar="NEW")
    export = group.add(
        "export", lambda: commands.users.export, "write people's enrolments to an owner-only file"
    )
    export.add_argument("names", nargs="*", metavar="NAME", help="everyone, if none is named")
    export.add_argument("--out", type=Path, metavar="FILE", required=True)
    load = group.add("import", lambda: commands.users.import_file, "enrol the people of an exported file")
    load.add_argument("file", type=Path, metavar="FILE")
    load.add_argument("--keep-names", action="store_true", help="also take names with hidden characters")
    clash = load.add_mutually_exclusive_group()
    for choice, text in (("add", "keep"), ("replace", "erase")):
        clash.add_argument(
            f"--{choice}",
            dest="if_enrolled",
            action="store_const",
            const=choice,
            help=f"{text} the enrolments that people of the same name have here",
        )
