"""Listing and changing the enrolled people, which needs no model."""

import itertools
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from insole_edge.events import UserEvent
from insole_edge.events.commands import EnrolmentFields
from insole_edge.settings.home import STORE_FILE
from insole_edge.store.database import Database
from insole_edge.store.users import Users


@contextmanager
def open_users(home: Path) -> Iterator[Users]:
    with closing(Database(home / STORE_FILE)) as database:
        yield Users(database)


def enrolled_users(home: Path) -> list[UserEvent]:
    """In the order of their names."""
    with open_users(home) as users:
        entries = users.entries()
    listed = []
    for name, own in itertools.groupby(entries, lambda entry: entry.user):
        enrolments = [
            EnrolmentFields(created=entry.created, layout=entry.layout.name, adapted=entry.adapted)
            for entry in own
        ]
        listed.append(UserEvent(event="user", user=name, enrolments=enrolments))
    return listed
