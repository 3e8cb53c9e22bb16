"""Listing and changing the enrolled people, which needs no model."""

import itertools
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from insole_edge.events import UserEvent
from insole_edge.events.commands import EnrolmentFields
from insole_edge.gateway.site import caught_up, users_of
from insole_edge.settings.home import STORE_FILE
from insole_edge.settings.options import Site
from insole_edge.store.database import Database
from insole_edge.store.users import Users


@contextmanager
def open_users(home: Path, site: Site | None = None, *, to_read: bool = False) -> Iterator[Users]:
    """Yield the store's users. A change catches up with the site by itself; reading does only on request."""
    with closing(Database(home / STORE_FILE)) as database:
        if to_read:
            caught_up(database, site)
        yield users_of(database, site)


def enrolled_users(home: Path, site: Site | None = None) -> list[UserEvent]:
    """Return the enrolled users in the order of their names."""
    with open_users(home, site, to_read=True) as users:
        entries = users.entries()
    listed = []
    for name, own in itertools.groupby(entries, lambda entry: entry.user):
        enrolments = [
            EnrolmentFields(
                created=entry.created,
                layout=entry.layout.name,
                adapted=entry.adapted,
                enrolment=entry.id,
                label=entry.label or None,
            )
            for entry in own
        ]
        listed.append(UserEvent(event="user", user=name, enrolments=enrolments))
    return listed


def describe_renamed_owner(pair: str, old: str, new: str) -> str:
    return (
        f"{pair} belongs to {old!r}, who is now called {new!r}. It stays theirs until someone else gets the "
        "old name, so change its owner in the settings"
    )
