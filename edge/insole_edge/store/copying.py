"""A whole store's content, copied out and in while other processes use it."""

import sqlite3
from contextlib import closing

from insole_edge.store.database import Database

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


def snapshot(database: Database) -> bytes:
    """The file as of one moment, without the templates, which can be made again."""
    with (
        database.transaction() as connection,
        closing(sqlite3.connect(":memory:", isolation_level=None)) as copy,
    ):
        connection.backup(copy)
        copy.execute("DELETE FROM templates")
        copy.execute("VACUUM")
        return copy.serialize()


def holdings(database: Database) -> set[tuple[str, bytes]]:
    """Each enrolment with its user's name, and each calibration with its model: what cannot be made again."""
    with database.transaction() as connection:
        return set(
            connection.execute(
                "SELECT name, record FROM enrolments JOIN users ON users.id = user "
                "UNION SELECT model, record FROM calibrations"
            )
        )


def replace_content(target: Database, source: Database) -> None:
    """In one transaction. All rows get new ids, so nothing that was made for an old row meets another."""
    with source.transaction() as reading, target.transaction(write=True) as writing:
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
        # No backup undoes what a site has erased.
        writing.execute("DELETE FROM users WHERE site_id IN (SELECT id FROM site_erased)")
