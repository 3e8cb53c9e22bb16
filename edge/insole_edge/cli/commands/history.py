"""`insole history`, `report` and `recent`."""

from argparse import Namespace
from contextlib import closing
from pathlib import Path

from insole_device.vocabulary.errors import InsoleError
from insole_edge.cli.console import Console
from insole_edge.cli.wording import describe_past, describe_recent, describe_report
from insole_edge.gateway import report as reporting
from insole_edge.gateway.daemon_client import ask_daemon
from insole_edge.settings.home import STORE_FILE, find_home
from insole_edge.store.database import Database
from insole_edge.store.history import PastEvent, read_history
from insole_edge.store.users import Users


def history(arguments: Namespace, console: Console) -> None:
    entries = _read(find_home(arguments.home), arguments.name, arguments.limit)
    for event, _ in entries:
        console.event(event, describe_past(event))
    if not entries:
        console.note("there are no decisions; insole run --history keeps them")


def report(arguments: Namespace, console: Console) -> None:
    rows = reporting.report(_read(find_home(arguments.home)))
    for row in rows:
        console.event(row, describe_report(row))
    if not rows:
        console.note("the history has no wearings yet; insole run --history keeps them")


def recent(arguments: Namespace, console: Console) -> None:
    home = find_home(arguments.home)
    with ask_daemon(home, "recent") as answer:
        if answer is None:
            raise InsoleError(f"only a daemon keeps recent wearings, and none is running in {home}")
        wearings = answer.fields["wearings"]
    for wearing in wearings:
        console.event(wearing, describe_recent(wearing))
    console.note(
        "if one was yours: insole enroll NAME --add --from recent:NUMBER"
        if wearings
        else "there is no unrecognised wearing of 10 usable steps or more"
    )


def _read(home: Path, name: str | None = None, limit: int = -1) -> list[PastEvent]:
    # Asked first, the daemon writes what it has kept back.
    with ask_daemon(home, "history"), closing(Database(home / STORE_FILE)) as database:
        return read_history(database, None if name is None else Users(database).require(name), limit)
