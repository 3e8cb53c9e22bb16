"""`insole users`."""

from argparse import Namespace
from pathlib import Path

from insole_edge.cli.console import Console
from insole_edge.gateway.users import enrolled_users, open_users
from insole_edge.settings.file import load_site
from insole_edge.settings.home import find_home
from insole_edge.settings.options import Site
from insole_edge.store.records import clean_name
from insole_edge.store.transfer import export_users, import_users


def list_users(arguments: Namespace, console: Console) -> None:
    users = enrolled_users(*_home_and_site(arguments))
    if not users:
        console.note("nobody is enrolled; see insole enroll")
    for user in users:
        listed = ", ".join(
            f"{'adapted ' if each['adapted'] else ''}{each['created'][:10]} on {each['layout']}"
            for each in user["enrolments"]
        )
        console.event(user, f"{user['user']}  ({listed})")


def delete(arguments: Namespace, console: Console) -> None:
    with open_users(*_home_and_site(arguments)) as users:
        users.delete(arguments.names)
    for name in dict.fromkeys(map(clean_name, arguments.names)):
        console.event({"event": "deleted", "user": name}, f"deleted {name}")


def reset(arguments: Namespace, console: Console) -> None:
    with open_users(*_home_and_site(arguments)) as users:
        walks = users.reset(arguments.names)
    console.event({"event": "reset", "walks": walks}, f"adapted walks erased: {walks}; the enrolments stay")


def rename(arguments: Namespace, console: Console) -> None:
    old, new = clean_name(arguments.old), clean_name(arguments.new)
    with open_users(*_home_and_site(arguments)) as users:
        users.rename(old, new)
    console.event({"event": "renamed", "old": old, "user": new}, f"renamed {old} to {new}")


def export(arguments: Namespace, console: Console) -> None:
    with open_users(*_home_and_site(arguments), to_read=True) as users:
        names = export_users(users, arguments.names, arguments.out)
    console.event(
        {"event": "exported", "file": str(arguments.out), "users": names},
        f"exported {len(names)} to {arguments.out}; it holds biometric data, so delete it after use",
    )


def import_file(arguments: Namespace, console: Console) -> None:
    with open_users(*_home_and_site(arguments)) as users:
        names = import_users(users, arguments.file, arguments.if_enrolled or "refuse")
    console.event(
        {"event": "imported", "file": str(arguments.file), "users": names},
        f"imported {', '.join(names) or 'nobody'}",
    )


def _home_and_site(arguments: Namespace) -> tuple[Path, Site | None]:
    home = find_home(arguments.home)
    return home, load_site(home, arguments.settings)
