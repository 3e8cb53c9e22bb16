"""`insole doctor`."""

import asyncio
import functools
import os
import shutil
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from insole_device.transports import bluez
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_edge.cli.console import Console
from insole_edge.cli.options import settings_of
from insole_edge.events import CheckEvent
from insole_edge.gateway.daemon_client import daemon_status
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.templates import describe_set_aside
from insole_edge.model.encoder import Encoder
from insole_edge.settings.home import find_home, opened_home
from insole_edge.settings.loading import Settings
from insole_edge.steps.sensors import describe_faults, find_faults

_MIN_FREE_MB = 20
_MAX_LOSS = 0.05

Check = Callable[[], str]


class _CheckWarning(Exception):
    """The check has passed, but found something that the user should know."""


def doctor(arguments: Namespace, console: Console) -> None:
    failed = []
    for name, check in _checks(arguments):
        warning = False
        try:
            ok, detail = True, check()
        except _CheckWarning as found:
            ok, warning, detail = True, True, str(found)
        except InsoleError as error:
            ok, detail = False, str(error)
            failed.append(name)
        event = CheckEvent(event="check", check=name, ok=ok, warning=warning, detail=detail)
        verdict = "warn" if warning else "ok" if ok else "FAIL"
        console.event(event, f"{verdict:4}  {name:9}  {detail}")
    if failed:
        raise InsoleError(f"these checks failed: {', '.join(failed)}; their lines say what to do")


def _checks(arguments: Namespace) -> Iterator[tuple[str, Check]]:
    home, settings = find_home(arguments.home), Settings()
    with suppress(InsoleError):
        settings = settings_of(arguments)
    yield "home", lambda: _home(home)
    yield "settings", lambda: f"pairs: {len(settings_of(arguments).pairs)}"
    yield "model", lambda: _model(arguments.model or settings.model)
    yield "store", lambda: _store(home, settings, arguments.model)
    if not settings.pairs or any(pair.transport == "ble" for pair in settings.pairs):
        yield "bluetooth", lambda: f"adapter {asyncio.run(bluez.find_adapter(settings.adapter)).name} is on"
    for port in (place for pair in settings.pairs if pair.transport == "serial" for place in pair.places):
        yield "port", functools.partial(_port, port)
    yield "daemon", lambda: _daemon(home)


def _home(home: Path) -> str:
    with opened_home(home):
        free_mb = shutil.disk_usage(home).free >> 20
    if not os.access(home, os.W_OK):
        raise InsoleError(f"{home} is read-only for this user; run as its owner")
    if free_mb < _MIN_FREE_MB:
        raise InsoleError(f"{home} has only {free_mb} MB free; make room")
    return f"{home}, {free_mb} MB free"


def _model(path: Path | None) -> str:
    manifest = Encoder.load(path).manifest
    return f"{manifest.name}, trained on {manifest.people} people"


def _store(home: Path, settings: Settings, model: Path | None) -> str:
    try:
        gateway = Gateway.configured(home, settings, model)
    except InsoleError:  # the check of the model has said so, unless the store is at fault
        gateway = Gateway(home)
    findings = []
    with gateway, warnings.catch_warnings(action="ignore", category=InsoleWarning):
        if set_aside := gateway.fit_everyone():
            raise InsoleError(". ".join(describe_set_aside(*each) for each in set_aside.items()))
        entries = gateway.users.entries()
        for entry in entries:
            if (enrolment := gateway.users.enrolment(entry.id)) and (
                faults := find_faults(enrolment.cycles())
            ):
                findings.append(f"when {entry.user!r} enrolled: {describe_faults(faults)}")
    return _passed(f"enrolled: {len({entry.user for entry in entries})}", findings)


def _port(port: str) -> str:
    """Not opened, as that resets some boards."""
    if not Path(port).is_char_device():
        raise InsoleError(f"there is no port {port}; plug the insole in, and look under /dev/serial/by-id")
    if not os.access(port, os.R_OK | os.W_OK):
        raise InsoleError(f"no permission for {port}; add this user to the group dialout, and log in again")
    return port


def _daemon(home: Path) -> str:
    status = daemon_status(home)
    if status is None:
        return "not running, so commands connect by themselves"
    pairs = status["pairs"]
    links = [link for pair in pairs for link in pair.get("links", ())]
    problems = [each for each in (status["problem"], *(pair.get("problem") for pair in pairs)) if each]
    findings = [f"{pair['source']}: {pair['sensor_warning']}" for pair in pairs if "sensor_warning" in pair]
    for pair in pairs:
        link_problems = [link["problem"] for link in pair.get("links", ()) if link["problem"]]
        if pair.get("missing_feet") and pair.get("delivering_feet"):
            missing = (
                f"{pair['source']} works on one foot, as the {pair['missing_feet'][0]} insole is missing"
            )
            findings.append(f"{missing}: {'; '.join(link_problems) or 'switch it on, if there is one'}")
        else:
            problems += link_problems
    problems += status["output_problems"]
    problems += [f"it has set aside {each['user']!r}: {each['problem']}" for each in status["set_aside"]]
    problems += [
        f"{link['address']} lost {link['lost']} packets and delivered {link['packets']}; bring it nearer. On "
        "a Pi, switch Wi-Fi off or use a USB adapter"
        for link in links
        if link["lost"] > _MAX_LOSS * link["packets"]
    ]
    if problems:
        raise InsoleError("; ".join(problems))
    return _passed(f"running, links up: {sum(link['connected'] for link in links)}", findings)


def _passed(detail: str, findings: list[str]) -> str:
    if findings:
        raise _CheckWarning(". ".join([detail, *dict.fromkeys(findings)]))
    return detail
