"""Bringing the site's news into a copy. Each function works within the caller's transaction.

Only an erasure takes anything from a copy. What the site merely lacks stays.
"""

import sqlite3
from collections.abc import Mapping, Sequence

import msgspec

from insole_device.vocabulary.errors import warn
from insole_edge.site.news import Erased, News, Person
from insole_edge.store.calibrations import decode_calibration
from insole_edge.store.users import decode_enrolment, insert_enrolment


def apply_erasures(store: sqlite3.Connection, erasures: Sequence[Erased]) -> None:
    store.executemany("INSERT OR IGNORE INTO site_erased VALUES (?, ?, ?)", erasures)
    # Adapted walks go too when their user enrols anew, as they do without a site.
    store.execute(
        "DELETE FROM enrolments WHERE site_id IS NULL AND user IN "
        "(SELECT user FROM enrolments WHERE site_id IN (SELECT id FROM site_erased))"
    )
    for table, column in (
        ("users", "site_id"),
        ("enrolments", "site_id"),
        ("site_wanted", "id"),
        ("site_held_back", "person"),
    ):
        store.execute(f"DELETE FROM {table} WHERE {column} IN (SELECT id FROM site_erased)")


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


def apply_records(store: sqlite3.Connection, records: Mapping[str, bytes]) -> None:
    """Those that are still wanted. A damaged one stays so."""
    for site_id, record in records.items():
        query = "SELECT user, name FROM site_wanted JOIN users ON users.id = user WHERE site_wanted.id = ?"
        if not (owner := store.execute(query, (site_id,)).fetchone()):
            continue
        try:
            enrolment = decode_enrolment(record)
        except (msgspec.DecodeError, ValueError):
            continue
        insert_enrolment(store, owner[0], enrolment, site_id)
        store.execute("DELETE FROM site_wanted WHERE id = ?", (site_id,))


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
