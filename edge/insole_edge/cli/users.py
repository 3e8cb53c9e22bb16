"""`insole users`."""

import itertools
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager

from insole_edge.cli.console import Console
from insole_edge.events import Event
from insole_edge.home import STORE_FILE, find_home
from insole_edge.store.database import Database
from insole_edge.store.records import clean_name
from insole_edge.store.transfer import export_users, import_users
from insole_edge.store.users import Users


@contextmanager
def _open_users(arguments: Namespace) -> Iterator[Users]:
    with closing(Database(find_home(arguments.home) / STORE_FILE)) as database:
        yield Users(database)


def list_users(arguments: Namespace, console: Console) -> None:
    with _open_users(arguments) as users:
        entries = users.entries()
    if not entries:
        console.note("nobody is enrolled; see insole enroll")
    for name, of_user in itertools.groupby(entries, lambda entry: entry.user):
        enrolments: list[Event] = [
            {"created": entry.created, "layout": entry.layout.name, "adapted": entry.adapted}
            for entry in of_user
        ]
        listed = ", ".join(
            f"{'adapted ' if each['adapted'] else ''}{each['created'][:10]} on {each['layout']}"
            for each in enrolments
        )
        console.result({"event": "user", "user": name, "enrolments": enrolments}, f"{name}  ({listed})")


def delete(arguments: Namespace, console: Console) -> None:
    with _open_users(arguments) as users:
        users.delete(arguments.names)
    for name in dict.fromkeys(map(clean_name, arguments.names)):
        console.result({"event": "deleted", "user": name}, f"deleted {name}")


def reset(arguments: Namespace, console: Console) -> None:
    with _open_users(arguments) as users:
        walks = users.forget_adapted(arguments.names)
    console.result({"event": "reset", "walks": walks}, f"adapted walks erased: {walks}; the enrolments stay")


def rename(arguments: Namespace, console: Console) -> None:
    old, new = clean_name(arguments.old), clean_name(arguments.new)
    with _open_users(arguments) as users:
        users.rename(old, new)
    console.result({"event": "renamed", "old": old, "user": new}, f"renamed {old} to {new}")


def export(arguments: Namespace, console: Console) -> None:
    with _open_users(arguments) as users:
        names = export_users(users, arguments.names, arguments.out)
    console.result(
        {"event": "exported", "file": str(arguments.out), "users": names},
        f"exported {len(names)} to {arguments.out}; it holds biometric data, so delete it after use",
    )


def import_file(arguments: Namespace, console: Console) -> None:
    with _open_users(arguments) as users:
        names = import_users(users, arguments.file, arguments.if_enrolled or "refuse")
    console.result(
        {"event": "imported", "file": str(arguments.file), "users": names},
        f"imported {', '.join(names) or 'nobody'}",
    )
