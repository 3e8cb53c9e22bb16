"""The `insole` command. This module imports no numerical library; the handlers do."""

import argparse
import contextlib
import math
import re
from collections.abc import Sequence
from pathlib import Path

from insole_edge.cli.console import Parser, ShowVersion, dispatch
from insole_edge.recognition.strictness import FALSE_ACCEPTS_A_WALK

_FILE_HELP = "a recording, a capture or a btsnoop log (.gz too), or sim:NAME for a simulated walker"
_LIVE_HELP = "ble, ble:ADDRESS,ADDRESS, serial:PORT[,PORT] or sim:NAME"
_SOURCE_HELP = f"a file, {_LIVE_HELP}; by default the only pair there is"


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0")


def _count(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def _id(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not 1 to 64 letters, digits, - or _")
    return text


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch(build_parser(), argv)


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


class _Commands:
    def __init__(self, parser: Parser) -> None:
        _add_common(parser)
        self.group = parser.add_subparsers(metavar="COMMAND", required=True)

    def add(self, name: str, handler: str, text: str, *, reads: bool = False, model: bool = False) -> Parser:
        parser = self.group.add_parser(name, help=text, description=text)
        parser.set_defaults(handler=f"{__name__}.{handler}")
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
    commands = _Commands(parser)
    demo = commands.add(
        "demo", "demo:demo", "enrol and recognise simulated walkers, in a temporary home", model=True
    )
    _add_outputs(demo)
    demo.set_defaults(scores=False, record=None, history=False)
    _add_recognition(commands)
    _add_live(commands)
    _add_files(commands)
    _add_users(_Commands(commands.group.add_parser("users", help="list, delete, rename or move people")))
    return parser


def _add_strictness(parser: Parser) -> None:
    parser.add_argument("--strictness", choices=FALSE_ACCEPTS_A_WALK, help="toward strangers (normal)")


def _add_outputs(parser: Parser) -> None:
    parser.add_argument(
        "--mqtt", metavar="URL", help="send decisions to mqtt://HOST:PORT, or mqtts:// for TLS"
    )
    parser.add_argument("--http", metavar="[ADDRESS:]PORT", help="serve the live page, metrics and health")
    parser.add_argument("--id", type=_id, help="this gateway's name in MQTT topics")


def _add_recognition(commands: _Commands) -> None:
    enroll = commands.add(
        "enroll", "recognise:enroll", "enrol a person from 10 usable steps", reads=True, model=True
    )
    verify = commands.add(
        "verify",
        "recognise:verify",
        "exit 0 if the walker is NAME, 1 if not or undecided",
        reads=True,
        model=True,
    )
    for parser in (enroll, verify):
        parser.add_argument("name", metavar="NAME")
        parser.add_argument("--from", dest="source", metavar="SOURCE", help=_SOURCE_HELP)
        parser.add_argument(
            "--timeout",
            type=_seconds,
            default=120,
            metavar="SECONDS",
            help="how long to follow live insoles (120)",
        )
    enroll.add_argument("--add", action="store_true", help="keep this person's earlier enrolments")
    replay = commands.add("replay", "recognise:replay", "recognise everyone enrolled", reads=True, model=True)
    replay.add_argument("files", nargs="+", metavar="FILE", help=_FILE_HELP)
    replay.add_argument("--realtime", action="store_true", help="at the pace of the walk, not at full speed")
    calibrate = commands.add(
        "calibrate",
        "calibrate:calibrate",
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
    replay.add_argument("--scores", action="store_true", help="add every user's score to each step")


def _add_live(commands: _Commands) -> None:
    daemon = commands.add("run", "run:run", "the daemon: recognise whoever walks", reads=True, model=True)
    daemon.add_argument(
        "--from",
        dest="source",
        metavar="SOURCE",
        help=f"a file, {_LIVE_HELP}; by default the pairs in the settings",
    )
    daemon.add_argument("--realtime", action="store_true", help="play a file at the pace of the walk")
    daemon.add_argument("--scores", action="store_true", help="add every user's score to each step")
    daemon.add_argument("--record", type=Path, metavar="CAPTURE", help="also write a capture")
    daemon.add_argument("--history", action="store_true", help="keep the decisions for insole history")
    _add_strictness(daemon)
    _add_outputs(daemon)
    history = commands.add("history", "history:history", "list the decisions that the daemon kept")
    history.add_argument("name", nargs="?", metavar="NAME", help="only this person's")
    history.add_argument("--limit", type=_count, default=100, help="the last so many (100)")
    record = commands.add("record", "live:record", "write a capture of live insoles", reads=True)
    record.add_argument("--from", dest="source", metavar="SOURCE", help=_LIVE_HELP)
    record.add_argument("--out", type=Path, metavar="CAPTURE", required=True)
    record.add_argument("--seconds", type=_seconds, help="stop after this long, and not at Ctrl-C")
    scan = commands.add("scan", "live:scan", "list the insoles in range")
    scan.add_argument("--seconds", type=_seconds, default=4, help="how long to listen (4)")
    commands.add("status", "live:status", "ask the daemon who is walking and how its links are")
    commands.add("doctor", "doctor:doctor", "check the set-up, and say what to mend", model=True)


def _add_files(commands: _Commands) -> None:
    steps = commands.add("steps", "examine:steps", "list the contacts and steps of a file", reads=True)
    steps.add_argument("--plot", type=Path, metavar="OUT.png", help="draw the cuts")
    inspect = commands.add("inspect", "examine:inspect", "say what a file holds", reads=True)
    convert = commands.add(
        "convert", "examine:convert", "write a source as a plain CSV recording", reads=True
    )
    convert.add_argument("--out", type=Path, metavar="OUT.csv", required=True)
    for parser in (steps, inspect, convert):
        parser.add_argument("file", metavar="FILE", help=_FILE_HELP)


def _add_users(commands: _Commands) -> None:
    commands.add("list", "users:list_users", "list the enrolled people")
    delete = commands.add("delete", "users:delete", "erase people and their steps")
    delete.add_argument("names", nargs="+", metavar="NAME")
    reset = commands.add("reset", "users:reset", "erase the walks that adapt = true has kept")
    reset.add_argument("names", nargs="*", metavar="NAME", help="everyone's, if none is named")
    rename = commands.add("rename", "users:rename", "change a person's name")
    rename.add_argument("old", metavar="OLD")
    rename.add_argument("new", metavar="NEW")
    export = commands.add("export", "users:export", "write people's enrolments to an owner-only file")
    export.add_argument("names", nargs="*", metavar="NAME", help="everyone, if none is named")
    export.add_argument("--out", type=Path, metavar="FILE", required=True)
    load = commands.add("import", "users:import_file", "enrol the people of an exported file")
    load.add_argument("file", type=Path, metavar="FILE")
    clash = load.add_mutually_exclusive_group()
    for choice, text in (("add", "keep"), ("replace", "erase")):
        clash.add_argument(
            f"--{choice}",
            dest="if_enrolled",
            action="store_const",
            const=choice,
            help=f"{text} the enrolments that people of the same name have here",
        )
