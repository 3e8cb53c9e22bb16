"""What a store knows of its site. Each function works within the caller's transaction."""

import sqlite3
from dataclasses import dataclass, field

import msgspec

from insole_edge.site.age import Moment
from insole_edge.site.news import Erased, Head, News


@dataclass(frozen=True)
class CopyState:
    """The copy has all changes up to `head`, except for the steps that are still `wanted`.

    `changed_alone` is set if a command without `[site]` has changed it since.
    """

    head: Head
    changed_alone: bool
    heard: Moment = field(compare=False)


def read_state(store: sqlite3.Connection) -> CopyState | None:
    """None until it has joined."""
    row = store.execute("SELECT revision, token, changed_alone, heard FROM site").fetchone()
    return CopyState(Head(*row[:2]), bool(row[2]), msgspec.json.decode(row[3], type=Moment)) if row else None


def write_state(store: sqlite3.Connection, head: Head, heard: Moment) -> None:
    store.execute("DELETE FROM site")
    store.execute("INSERT INTO site VALUES (?, ?, 0, ?)", (*head, msgspec.json.encode(heard).decode()))


def own_people(store: sqlite3.Connection) -> list[str]:
    """Those whom the site does not have."""
    return [name for (name,) in store.execute("SELECT name FROM users WHERE site_id IS NULL ORDER BY name")]


def held_back(store: sqlite3.Connection) -> dict[str, str]:
    """The names, by id, of the site's people who cannot come while an own person has their name."""
    return dict(store.execute("SELECT person, name FROM site_held_back"))


def wanted(store: sqlite3.Connection) -> list[str]:
    return [each for (each,) in store.execute("SELECT id FROM site_wanted ORDER BY id")]


def erased(store: sqlite3.Connection) -> list[Erased]:
    return [Erased(*row) for row in store.execute("SELECT id, person, digest FROM site_erased")]


def shared_ids(store: sqlite3.Connection) -> set[str]:
    """Of the people and enrolments that came from a site."""
    rows = store.execute("SELECT site_id FROM users UNION SELECT site_id FROM enrolments")
    return {each for (each,) in rows if each}


def ids_in(news: News) -> set[str]:
    return {each for person in news.people for each in (person.id, *person.digests)}
