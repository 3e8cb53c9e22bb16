"""`insole history`."""

from argparse import Namespace
from contextlib import closing
from datetime import datetime

from insole_edge.cli.console import Console
from insole_edge.gateway.daemon_client import ask_daemon
from insole_edge.settings.home import STORE_FILE, find_home
from insole_edge.store.database import Database
from insole_edge.store.history import read_history
from insole_edge.store.users import Users


def history(arguments: Namespace, console: Console) -> None:
    home = find_home(arguments.home)
    # Asked first, the daemon writes what it has kept back.
    with ask_daemon(home, "history"), closing(Database(home / STORE_FILE)) as database:
        user = None if arguments.name is None else Users(database).require(arguments.name)
        decisions = read_history(database, user, arguments.limit)
    for each in decisions:
        when = f"{datetime.fromisoformat(each['time']).astimezone():%Y-%m-%d %H:%M:%S}"
        words = (when, each.get("pair"), each["state"], each["user"] or each.get("reason"))
        console.event(each, "  ".join(filter(None, words)))
    if not decisions:
        console.note("there are no decisions; insole run --history keeps them")
