"""`insole doctor`."""

import asyncio
import functools
import os
import shutil
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from insole_device.system import ports
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.visible_text import visible
from insole_edge.cli.console import Console
from insole_edge.cli.options import settings_of
from insole_edge.events import CheckEvent
from insole_edge.gateway.daemon_client import daemon_status
from insole_edge.gateway.galleries import describe_set_aside
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.users import describe_renamed_owner
from insole_edge.model.encoder import Encoder
from insole_edge.settings.file import Settings
from insole_edge.settings.home import STORE_FILE, default_id, find_home, make_home
from insole_edge.settings.options import Site
from insole_edge.steps.sensors import describe_faults, find_faults
from insole_edge.store.database import Database
from insole_edge.store.records import clean_name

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
    home, settings, fault = find_home(arguments.home), Settings(), None
    try:
        settings = settings_of(arguments)
    except InsoleError as error:
        fault = error
    yield "home", lambda: _home(home)
    yield "settings", lambda: _settings(settings, fault)
    yield "model", lambda: _model(arguments.model or settings.model)
    if site := settings.site:
        yield "site", lambda: _site(home, site)
    yield "store", lambda: _store(home, settings, arguments.model)
    if not settings.pairs or any(pair.transport == "ble" for pair in settings.pairs):
        yield "bluetooth", lambda: _bluetooth(settings.adapter)
    for port in (place for pair in settings.pairs if pair.transport == "serial" for place in pair.places):
        yield "port", functools.partial(_port, port, home)
    if settings.mqtt.url:
        yield "mqtt", lambda: _mqtt(home, settings)
    yield "daemon", lambda: _daemon(home)


def _settings(settings: Settings, fault: InsoleError | None) -> str:
    if fault:
        raise fault
    return f"pairs: {len(settings.pairs)}"


def _home(home: Path) -> str:
    make_home(home)
    free_mb = shutil.disk_usage(home).free >> 20
    if not os.access(home, os.W_OK):
        raise InsoleError(f"{home} is read-only for this user; run as its owner")
    if free_mb < _MIN_FREE_MB:
        raise InsoleError(f"{home} has only {free_mb} MB free; make room")
    return f"{home}, {free_mb} MB free"


def _model(path: Path | None) -> str:
    manifest = Encoder.load(path).manifest
    return f"{visible(manifest.name)}, trained on {manifest.people} people"


def _site(home: Path, site: Site) -> str:
    from insole_edge.site.age import describe_age
    from insole_edge.site.following import catch_up

    with closing(Database(home / STORE_FILE)) as database:
        condition = catch_up(site, database)
    found = condition.status()
    # The daemon notes the age only now and then.
    if (status := daemon_status(home)) and "site" in status and found["problem"]:
        found["age_s"] = status["site"]["age_s"]
    age = f"the copy {describe_age(found['age_s'])}"
    if condition.problem:
        raise InsoleError(f"{condition.problem}. Meanwhile {age}")
    return _passed(age, condition.findings)


def _store(home: Path, settings: Settings, model: Path | None) -> str:
    try:
        gateway = Gateway.configured(home, replace(settings, site=None), model)
    except InsoleError:  # the check of the model has said so, unless the store is at fault
        gateway = Gateway(home)
    findings = []
    with gateway, warnings.catch_warnings(action="ignore", category=InsoleWarning):
        if set_aside := gateway.fit_everyone():
            raise InsoleError(". ".join(describe_set_aside(*each) for each in set_aside.items()))
        entries, former_names = gateway.users.entries(), gateway.users.former_names()
        for pair in settings.pairs:
            if pair.owner and (present := former_names.get(clean_name(pair.owner))):
                findings.append(describe_renamed_owner(pair.name or pair.source, pair.owner, present))
        for entry in entries:
            if (enrolment := gateway.users.enrolment(entry.id)) and (
                faults := find_faults(enrolment.cycles())
            ):
                findings.append(f"when {entry.user!r} enrolled: {describe_faults(faults)}")
    return _passed(f"enrolled: {len({entry.user for entry in entries})}", findings)


def _bluetooth(adapter: str | None) -> str:
    from insole_device.transports.ble import Radio

    return asyncio.run(Radio(adapter).check())


def _port(port: str, home: Path) -> str:
    if not ports.is_port(port):
        raise InsoleError(f"there is no port {port}; {ports.NO_SUCH_PORT}")
    if not ports.may_open(port):
        raise InsoleError(f"no permission for {port}; {ports.NO_PERMISSION}")
    status = daemon_status(home)
    others = [each for each in ports.holders_of(port) if not status or each.pid != status["pid"]]
    return _passed(port, [f"another program has it open ({each}); close that" for each in others])


def _mqtt(home: Path, settings: Settings) -> str:
    from insole_edge.outputs.mqtt import check_broker

    if daemon_status(home):  # its id and its password may come from its own command line
        return "left to the daemon, whose check follows"
    return check_broker(settings.mqtt, settings.folder, settings.id or default_id(home))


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
    if "site" in status and (problem := status["site"]["problem"]):
        problems.append(f"it does not follow the site: {problem}")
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
