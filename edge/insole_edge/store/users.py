"""The enrolled people and their steps."""

import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import msgspec

from insole_device.errors import InsoleError
from insole_device.layouts import Layout
from insole_edge.store.database import Database, sealed, unsealed
from insole_edge.store.records import Enrolment, clean_name

IfEnrolled = Literal["replace", "add", "refuse"]


@dataclass(frozen=True)
class Entry:
    """One enrolment without its steps."""

    id: int
    user: str
    user_id: int
    created: str
    layout: Layout


class Users:
    def __init__(self, database: Database) -> None:
        self._database = database

    def entries(self) -> list[Entry]:
        with self._database.transaction() as connection:
            rows = connection.execute(
                "SELECT enrolments.id, name, user, created, layout FROM enrolments "
                "JOIN users ON users.id = user ORDER BY name, enrolments.id"
            )
            return [
                Entry(number, name, user, created, msgspec.json.decode(layout, type=Layout))
                for number, name, user, created, layout in rows
            ]

    def enrolment(self, number: int) -> Enrolment | None:
        """None if another process has deleted it since it was listed."""
        with self._database.transaction() as connection:
            row = connection.execute("SELECT record FROM enrolments WHERE id = ?", (number,)).fetchone()
            return msgspec.msgpack.decode(unsealed(row[0]), type=Enrolment) if row else None

    def save(self, people: Mapping[str, Sequence[Enrolment]], if_enrolled: IfEnrolled) -> list[int]:
        """Save all or nothing, and return the new enrolments' ids."""
        numbers = []
        with self._database.transaction(write=True) as connection:
            for given_name, enrolments in people.items():
                name = clean_name(given_name)
                if if_enrolled == "replace":
                    connection.execute("DELETE FROM enrolments WHERE user = ?", (_find(connection, name),))
                elif if_enrolled == "refuse" and _find(connection, name):
                    raise InsoleError(
                        f"{name!r} is enrolled already, so nothing was saved; use --add or --replace"
                    )
                connection.execute("INSERT OR IGNORE INTO users (name) VALUES (?)", (name,))
                for each in enrolments:
                    layout = msgspec.json.encode(each.layout).decode()
                    cursor = connection.execute(
                        "INSERT INTO enrolments (user, created, layout, record) VALUES (?, ?, ?, ?)",
                        (
                            _find(connection, name),
                            each.created.isoformat(),
                            layout,
                            sealed(each),
                        ),
                    )
                    numbers.append(cursor.lastrowid or 0)
        return numbers

    def delete(self, names: Sequence[str]) -> None:
        with self._database.transaction(write=True) as connection:
            for user in {_require(connection, name) for name in names}:
                connection.execute("DELETE FROM users WHERE id = ?", (user,))

    def rename(self, old: str, new: str) -> None:
        new = clean_name(new)
        with self._database.transaction(write=True) as connection:
            user = _require(connection, old)
            if _find(connection, new) not in (None, user):
                raise InsoleError(
                    f"{new!r} is enrolled already; choose another name, or delete that user first"
                )
            connection.execute("UPDATE users SET name = ? WHERE id = ?", (new, user))

    def require(self, name: str) -> int:
        with self._database.transaction() as connection:
            return _require(connection, name)


def _find(connection: sqlite3.Connection, name: str) -> int | None:
    row = connection.execute("SELECT id FROM users WHERE name = ?", (name,)).fetchone()
    return int(row[0]) if row else None


def _require(connection: sqlite3.Connection, name: str) -> int:
    user = _find(connection, clean_name(name))
    if user is None:
        raise InsoleError(
            f"{name!r} is not enrolled; see insole users list, or enrol them with insole enroll"
        )
    return user
