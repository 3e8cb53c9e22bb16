"""A whole store's content, copied out and in while other processes use it."""

import sqlite3
from contextlib import closing

from insole_edge.store.database import Database

_TABLES_OF_A_USER = {
    "enrolments": "created, layout, record, adapted",
    "history": "record",
    "seen_steps": "kind, steps, record",
    "attempts": "failures, boot, uptime",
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
        for table in ("users", "calibrations", "history"):  # the others go with their users
            writing.execute(f"DELETE FROM {table}")
        new_ids: dict[int | None, int | None] = {None: None}
        for old_id, name in reading.execute("SELECT id, name FROM users ORDER BY id"):
            new_ids[old_id] = writing.execute("INSERT INTO users (name) VALUES (?)", (name,)).lastrowid
        for table, columns in _TABLES_OF_A_USER.items():
            marks = ", ?" * len(columns.split(","))
            rows = reading.execute(f"SELECT user, {columns} FROM {table} ORDER BY rowid")
            writing.executemany(
                f"INSERT INTO {table} (user, {columns}) VALUES (?{marks})",
                ((new_ids[user], *rest) for user, *rest in rows if user in new_ids),
            )
        writing.executemany(
            "INSERT INTO calibrations (model, hardware, record) VALUES (?, ?, ?)",
            reading.execute("SELECT model, hardware, record FROM calibrations"),
        )
