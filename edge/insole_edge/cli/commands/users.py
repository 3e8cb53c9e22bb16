"""`insole users`."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.visible_text import visible
from insole_edge.cli.console import Console
from insole_edge.events.commands import EnrolmentFields
from insole_edge.gateway.users import describe_renamed_owner, enrolled_users, open_users
from insole_edge.settings.file import load_settings, load_site
from insole_edge.settings.home import find_home
from insole_edge.settings.options import Site
from insole_edge.store.records import clean_name
from insole_edge.store.transfer import export_users, import_users


def list_users(arguments: Namespace, console: Console) -> None:
    users = enrolled_users(*_home_and_site(arguments))
    if not users:
        console.note("nobody is enrolled; see insole enroll")
    for user in users:
        console.event(user, "\n".join([visible(user["user"]), *map(_describe_enrolment, user["enrolments"])]))


def _describe_enrolment(enrolment: EnrolmentFields) -> str:
    kind = "adapted" if enrolment["adapted"] else enrolment["label"] or ""
    layout = visible(enrolment["layout"])
    return f"{enrolment['enrolment']:6}  {enrolment['created'][:10]} on {layout}  {kind}".rstrip()


def delete(arguments: Namespace, console: Console) -> None:
    if arguments.enrolment is not None:
        _delete_enrolment(arguments, console)
        return
    with open_users(*_home_and_site(arguments)) as users:
        users.delete(arguments.names)
    for name in dict.fromkeys(map(clean_name, arguments.names)):
        console.event({"event": "deleted", "user": name}, f"deleted {name}")


def _delete_enrolment(arguments: Namespace, console: Console) -> None:
    if len(arguments.names) > 1:
        raise InsoleError("--enrolment is one person's, so nothing was deleted; give one name")
    with open_users(*_home_and_site(arguments), to_read=True) as users:
        entry = users.find_enrolment(arguments.names[0], arguments.enrolment)
        users.delete_enrolment(entry)
    console.event(
        {"event": "enrolment_deleted", "user": entry.user, "enrolment": entry.id},
        f"deleted enrolment {entry.id} of {entry.user}",
    )


def reset(arguments: Namespace, console: Console) -> None:
    with open_users(*_home_and_site(arguments)) as users:
        walks = users.reset(arguments.names)
    console.event({"event": "reset", "walks": walks}, f"adapted walks erased: {walks}; the enrolments stay")


def rename(arguments: Namespace, console: Console) -> None:
    old, new = clean_name(arguments.old), clean_name(arguments.new)
    with open_users(*_home_and_site(arguments)) as users:
        users.rename(old, new)
    console.event({"event": "renamed", "old": old, "user": new}, f"renamed {old} to {new}")
    # The renaming is done, and faulty settings are reported where they are needed.
    with suppress(InsoleError):
        for pair in load_settings(find_home(arguments.home), arguments.settings).pairs if old != new else ():
            if pair.owner and clean_name(pair.owner) == old:
                warn(describe_renamed_owner(pair.name or pair.source, old, new))


def export(arguments: Namespace, console: Console) -> None:
    with open_users(*_home_and_site(arguments), to_read=True) as users:
        names = export_users(users, arguments.names, arguments.out)
    console.event(
        {"event": "exported", "file": str(arguments.out), "users": names},
        f"exported {len(names)} to {arguments.out}; it holds biometric data, so delete it after use",
    )


def import_file(arguments: Namespace, console: Console) -> None:
    with open_users(*_home_and_site(arguments)) as users:
        names = import_users(
            users, arguments.file, arguments.if_enrolled or "refuse", keep_names=arguments.keep_names
        )
    console.event(
        {"event": "imported", "file": str(arguments.file), "users": names},
        f"imported {', '.join(names) or 'nobody'}",
    )


def _home_and_site(arguments: Namespace) -> tuple[Path, Site | None]:
    home = find_home(arguments.home)
    return home, load_site(home, arguments.settings)
