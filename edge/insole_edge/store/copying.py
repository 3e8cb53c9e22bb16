"""A whole store's content, copied out and in while other processes use it.

Each function works within the caller's transaction.
"""

import sqlite3
from collections.abc import Collection
from contextlib import closing

import msgspec

from insole_edge.store.database import for_memory
from insole_edge.store.erasures import Erased, apply_erasures, digest_of, erase_deleted_users

_TABLES_OF_A_USER = {
    "enrolments": "created, layout, record, adapted, site_id, label",
    "former_names": "name",
    "seen_steps": "kind, steps, record",
    "attempts": "failures, boot, uptime",
    "site_wanted": "id",
}
_OTHER_TABLES = {
    "calibrations": "model, hardware, record",
    "site": "revision, token, changed_alone, heard",
    "site_held_back": "person, name",
    "site_erased": "id, person, digest",
}


def snapshot(store: sqlite3.Connection, erasures: Collection[Erased]) -> bytes:
    """Return the file without the templates, which can be made again, and with those erasures made."""
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
        copy.deserialize(for_memory(store.serialize()))
        copy.execute("PRAGMA foreign_keys = ON")
        copy.execute("DELETE FROM templates")
        if erasures:
            apply_erasures(copy, erasures)
            erase_deleted_users(copy, erasures)
        copy.execute("VACUUM")
        return copy.serialize()


def holdings(store: sqlite3.Connection) -> set[bytes]:
    """Return a digest of each row that cannot be made again. People go by name, since their ids differ."""
    name_of = "(SELECT name FROM users WHERE id = {})".format
    people = ", ".join(map(name_of, ("user", "nearest", "owner")))
    queries = (
        "SELECT model, record FROM calibrations",
        f"SELECT {people}, record FROM history",
        f"SELECT {name_of('user')}, record FROM enrolments",
        f"SELECT {name_of('user')}, record FROM seen_steps",
        f"SELECT {name_of('user')}, name FROM former_names",
    )
    return {digest_of(msgspec.msgpack.encode(row)) for query in queries for row in store.execute(query)}


def replace_content(writing: sqlite3.Connection, reading: sqlite3.Connection) -> None:
    """All rows get new ids, so nothing that was made for an old row meets another. Erasures only add up."""
    for table in ("users", "history", "calibrations", "site", "site_held_back"):  # others go with users
        writing.execute(f"DELETE FROM {table}")
    new_ids: dict[int | None, int | None] = {None: None}
    for old_id, *user in reading.execute("SELECT id, name, site_id FROM users ORDER BY id"):
        added = writing.execute("INSERT INTO users (name, site_id) VALUES (?, ?)", user)
        new_ids[old_id] = added.lastrowid
    for table, columns in _TABLES_OF_A_USER.items():
        marks = ", ?" * len(columns.split(","))
        rows = reading.execute(f"SELECT user, {columns} FROM {table} ORDER BY rowid")
        writing.executemany(
            f"INSERT INTO {table} (user, {columns}) VALUES (?{marks})",
            ((new_ids[user], *rest) for user, *rest in rows if user in new_ids),
        )
    writing.executemany(
        "INSERT INTO history (kind, record, user, nearest, owner) VALUES (?, ?, ?, ?, ?)",
        (
            (kind, record, *map(new_ids.get, users))
            for kind, record, *users in reading.execute(
                "SELECT kind, record, user, nearest, owner FROM history ORDER BY id"
            )
            if users[0] in new_ids
        ),
    )
    for table, columns in _OTHER_TABLES.items():
        marks = ", ".join("?" for _ in columns.split(","))
        writing.executemany(
            f"INSERT OR IGNORE INTO {table} ({columns}) VALUES ({marks})",
            reading.execute(f"SELECT {columns} FROM {table}"),
        )
