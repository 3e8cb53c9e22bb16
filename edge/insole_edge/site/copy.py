"""A store as the copy of its site: what it knows of that, and how the site's news are brought into it.

Each function works within the caller's transaction. Only an erasure takes anything from a copy. What the site
merely lacks stays.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from insole_device.vocabulary.errors import warn
from insole_edge.site.age import Moment
from insole_edge.site.news import BEGINNING, News, Person
from insole_edge.store.calibrations import decode_calibration
from insole_edge.store.erasures import Head, digest_of, written_erasures
from insole_edge.store.users import decode_enrolment, insert_enrolment

NOWHERE = Head(BEGINNING, "")  # no site has passed it, so a copy that is there is compared as a whole


@dataclass(frozen=True)
class CopyState:
    """The copy has all changes up to `head`, except for the steps that are still `wanted`.

    `changed_alone` is set if a command without `[site]` has changed it since. `heard` is None if it came
    from a backup, with nothing to tell whom the site has deleted since.
    """

    head: Head
    changed_alone: bool
    heard: Moment | None = field(compare=False)


def read_state(store: sqlite3.Connection) -> CopyState | None:
    """None until it has joined."""
    row = store.execute("SELECT revision, token, changed_alone, heard FROM site").fetchone()
    if row is None:
        return None
    return CopyState(Head(*row[:2]), bool(row[2]), msgspec.json.decode(row[3], type=Moment | None))


def write_state(store: sqlite3.Connection, head: Head, heard: Moment | None) -> None:
    store.execute("DELETE FROM site")
    store.execute("INSERT INTO site VALUES (?, ?, 0, ?)", (*head, msgspec.json.encode(heard).decode()))


def own_people(store: sqlite3.Connection) -> list[str]:
    """Those whom the site does not have."""
    return [name for (name,) in store.execute("SELECT name FROM users WHERE site_id IS NULL ORDER BY name")]


def held_back(store: sqlite3.Connection) -> dict[str, str]:
    """The names, by id, of the site's people who cannot come while an own person has their name."""
    return dict(store.execute("SELECT person, name FROM site_held_back"))


def wanted(store: sqlite3.Connection) -> dict[str, str]:
    """The enrolments whose steps are yet to be fetched, each with its person's name."""
    query = "SELECT site_wanted.id, name FROM site_wanted JOIN users ON users.id = user ORDER BY 1"
    return dict(store.execute(query))


def without_steps(store: sqlite3.Connection) -> list[str]:
    """The names of those who have no enrolment, neither here nor on its way."""
    rows = store.execute(
        "SELECT name FROM users "
        "WHERE id NOT IN (SELECT user FROM enrolments UNION SELECT user FROM site_wanted)"
    )
    return sorted(name for (name,) in rows)


def shared_ids(store: sqlite3.Connection) -> set[str]:
    """Of the people and enrolments that came from a site."""
    rows = store.execute("SELECT site_id FROM users UNION SELECT site_id FROM enrolments")
    return {each for (each,) in rows if each}


def ids_in(news: News) -> set[str]:
    return {each for person in news.people for each in (person.id, *person.digests)}


def apply_people(store: sqlite3.Connection, people: Sequence[Person]) -> None:
    """Their names. The enrolments that the copy lacks are noted as wanted."""
    for person in people:  # two may have swapped names; no real name has a line break
        store.execute("UPDATE users SET name = char(10) || id WHERE site_id = ?", (person.id,))
        store.execute("DELETE FROM site_held_back WHERE person = ?", (person.id,))
    for person in people:
        if store.execute("SELECT 1 FROM site_erased WHERE id = ?", (person.id,)).fetchone():
            continue  # a restored database has them again
        if store.execute("SELECT 1 FROM users WHERE name = ?", (person.name,)).fetchone():
            store.execute("DELETE FROM users WHERE site_id = ?", (person.id,))
            store.execute("INSERT INTO site_held_back VALUES (?, ?)", (person.id, person.name))
            continue
        if not store.execute(
            "UPDATE users SET name = ? WHERE site_id = ?", (person.name, person.id)
        ).rowcount:
            store.execute("INSERT INTO users (name, site_id) VALUES (?, ?)", (person.name, person.id))
        store.executemany(
            "INSERT OR IGNORE INTO site_wanted SELECT :id, id FROM users WHERE site_id = :person "
            "AND NOT EXISTS (SELECT 1 FROM enrolments WHERE site_id = :id) "
            "AND NOT EXISTS (SELECT 1 FROM site_erased WHERE id = :id)",
            [{"id": each, "person": person.id} for each in person.digests],
        )


def apply_records(store: sqlite3.Connection, records: Mapping[str, bytes]) -> set[str]:
    """Add those that are still wanted. Return the ids of the damaged ones, which stay wanted."""
    damaged = set()
    for site_id, record in records.items():
        query = "SELECT user, name FROM site_wanted JOIN users ON users.id = user WHERE site_wanted.id = ?"
        if not (owner := store.execute(query, (site_id,)).fetchone()):
            continue
        try:
            enrolment = decode_enrolment(record)
        except (msgspec.DecodeError, ValueError):
            damaged.add(site_id)
            continue
        insert_enrolment(store, owner[0], enrolment, site_id)
        store.execute("DELETE FROM site_wanted WHERE id = ?", (site_id,))
    return damaged


def apply_calibrations(store: sqlite3.Connection, news: News) -> None:
    """On joining, a gateway's own stay, since they cannot be made again. Later changes replace them."""
    for model, hardware, record in news.calibrations:
        if not news.is_whole:
            store.execute("DELETE FROM calibrations WHERE model = ? AND hardware = ?", (model, hardware))
        if record is None:
            continue
        try:
            decode_calibration(record)
        except (msgspec.DecodeError, ValueError):
            warn("a calibration on the site is damaged, and was left out; calibrate again")
        else:
            store.execute("INSERT OR IGNORE INTO calibrations VALUES (?, ?, ?)", (model, hardware, record))


class _Known(NamedTuple):
    """An enrolment that the site has or had. `name` is None if the news lacks its person."""

    person: str
    name: str | None
    enrolment: str
    is_erased: bool


def match_own_people(store: sqlite3.Connection, news: News) -> None:
    """Find the store's own people among the site's by their very steps, since a name proves nothing.

    They become the site's. So an old export or backup doubles nobody, and brings nobody back.
    """
    own: dict[tuple[int, str], dict[int, bytes]] = defaultdict(dict)
    for user, name, number, record in store.execute(
        "SELECT user, name, enrolments.id, record FROM enrolments JOIN users ON users.id = user "
        "WHERE enrolments.site_id IS NULL AND NOT adapted"
    ):
        own[user, name][number] = digest_of(record)
    if not own:
        return
    known = _known_by_digest(store, news)
    for by_name in (True, False):
        for (user, name), digests in own.items():
            matches = (each for digest in digests.values() for each in known[digest])
            for match in sorted(matches, key=lambda each: (each.name is None, each.is_erased)):
                if match.name == name or not by_name:
                    _link_user(store, user, name, match)
    for (user, _), digests in own.items():
        (person,) = store.execute("SELECT site_id FROM users WHERE id = ?", (user,)).fetchone()
        for number, digest in digests.items():
            _link_enrolment(store, number, [each for each in known[digest] if each.person == person])


def _known_by_digest(store: sqlite3.Connection, news: News) -> dict[bytes | None, list[_Known]]:
    known: dict[bytes | None, list[_Known]] = defaultdict(list)
    names = {person.id: person.name for person in news.people}
    for person in news.people:
        for enrolment, digest in person.digests.items():
            known[digest].append(_Known(person.id, person.name, enrolment, False))
    erasures = {*written_erasures(store), *news.erased}
    gone = {each.id for each in erasures}
    for each in erasures:
        if each.person in names or each.person in gone:
            known[each.digest].append(_Known(each.person, names.get(each.person), each.id, True))
    return known


def _link_user(store: sqlite3.Connection, user: int, name: str, match: _Known) -> None:
    query = "UPDATE OR IGNORE users SET site_id = ? WHERE id = ? AND site_id IS NULL"
    if not store.execute(query, (match.person, user)).rowcount:
        return
    if match.name is None:
        warn(f"{name!r} has been deleted on the site, and so is erased here too")
    elif match.name != name:
        warn(
            f"the site has the very steps of {name!r} under the name {match.name!r}, which now holds here too"
        )


def _link_enrolment(store: sqlite3.Connection, number: int, matches: list[_Known]) -> None:
    """The living come first. One that matches only what is erased, or here already, is one too many."""
    for match in matches:
        query = "UPDATE OR IGNORE enrolments SET site_id = ? WHERE id = ?"
        if not match.is_erased and store.execute(query, (match.enrolment, number)).rowcount:
            store.execute("DELETE FROM site_wanted WHERE id = ?", (match.enrolment,))
            return
    if matches:
        store.execute("DELETE FROM enrolments WHERE id = ?", (number,))
