"""The enrolled people and their steps."""

import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import msgspec

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_edge.store.database import Database, sealed, unsealed
from insole_edge.store.records import Enrolment, clean_label, clean_name

IfEnrolled = Literal["replace", "add", "refuse"]


class NotEnrolledError(InsoleError):
    """Nobody has that name."""

    @classmethod
    def of(cls, name: str) -> Self:
        return cls(f"{name!r} is not enrolled; see insole users list, or enrol them with insole enroll")


class NameTakenError(InsoleError):
    """Somebody has that name already."""

    @classmethod
    def on_saving(cls, name: str) -> Self:
        return cls(f"{name!r} is enrolled already, so nothing was saved; use --add or --replace")

    @classmethod
    def on_renaming(cls, name: str) -> Self:
        return cls(f"{name!r} is enrolled already; choose another name, or delete that user first")


class OnlyEnrolmentError(InsoleError):
    """A user cannot be without an enrolment."""

    @classmethod
    def of(cls, name: str) -> Self:
        return cls(f"that is the only enrolment of {name!r}; enrol them again, or delete that user")


@dataclass(frozen=True)
class Entry:
    """One enrolment without its steps."""

    id: int
    user: str
    user_id: int
    created: str
    layout: Layout
    adapted: bool
    label: str = ""


class Saved(NamedTuple):
    """The new enrolments' ids, and the names of those whose earlier ones are gone."""

    numbers: list[int]
    replaced: list[str]


class Users:
    """The people in the store, and their enrolments."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def entries(self) -> list[Entry]:
        with self._database.transaction() as connection:
            rows = connection.execute(
                "SELECT enrolments.id, name, user, created, layout, adapted, label FROM enrolments "
                "JOIN users ON users.id = user ORDER BY name, enrolments.id"
            )
            return [
                Entry(
                    number,
                    name,
                    user,
                    created,
                    msgspec.json.decode(layout, type=Layout),
                    bool(adapted),
                    label,
                )
                for number, name, user, created, layout, adapted, label in rows
            ]

    def former_names(self) -> dict[str, str]:
        """Return the present name of whoever last had each name that nobody has now."""
        with self._database.transaction() as connection:
            query = "SELECT former_names.name, users.name FROM former_names JOIN users ON users.id = user"
            return dict(connection.execute(query))

    def present_name(self, name: str) -> str:
        """Return what the person is called now whom the settings call `name`."""
        return self.former_names().get(name, name)

    def enrolment(self, number: int) -> Enrolment | None:
        """None if another process has deleted it since it was listed."""
        with self._database.transaction() as connection:
            row = connection.execute("SELECT record FROM enrolments WHERE id = ?", (number,)).fetchone()
            try:
                return decode_enrolment(row[0]) if row else None
            except msgspec.DecodeError as error:  # its checksum holds, so the rest of the store may be sound
                raise InsoleError(f"the steps of enrolment {number} cannot be read ({error})") from None

    def check_can_save(self, name: str) -> None:
        """Before someone walks in vain. Only a site has reason to refuse."""

    def save(self, people: Mapping[str, Sequence[Enrolment]], if_enrolled: IfEnrolled) -> Saved:
        """All or nothing."""
        saved = Saved([], [])
        with self._database.own_change() as connection:
            for given_name, enrolments in people.items():
                name = clean_name(given_name)
                user = _find(connection, name)
                if user and if_enrolled == "refuse":
                    raise NameTakenError.on_saving(name)
                if user and if_enrolled == "replace":
                    connection.execute("DELETE FROM enrolments WHERE user = ?", (user,))
                    saved.replaced.append(name)
                connection.execute("INSERT OR IGNORE INTO users (name) VALUES (?)", (name,))
                user = _require(connection, name)
                saved.numbers.extend(insert_enrolment(connection, user, each) for each in enrolments)
        return saved

    def keep(self, beside: int, walk: Enrolment, most: int) -> None:
        """Add an adapted walk, unless the enrolment that vouched for it is gone. The last `most` stay."""
        with self._database.transaction(write=True) as connection:
            if owner := connection.execute("SELECT user FROM enrolments WHERE id = ?", (beside,)).fetchone():
                rows = connection.execute(
                    "SELECT id, record FROM enrolments WHERE user = ? AND adapted ORDER BY id", owner
                )
                kept = {number: decode_enrolment(record) for number, record in rows}
                here = [number for number, each in kept.items() if each.layout.same_as(walk.layout)]
                if all(
                    set(kept[number].steps).isdisjoint(walk.steps) for number in here
                ):  # or it is a replay
                    oldest = [(number,) for number in here[: max(len(here) + 1 - most, 0)]]
                    connection.executemany("DELETE FROM enrolments WHERE id = ?", oldest)
                    insert_enrolment(connection, owner[0], walk)

    def reset(self, names: Sequence[str]) -> int:
        """Erase the adapted walks and failed attempts of those people, or of everyone if none is named.

        Returns how many walks there were.
        """
        with self._database.transaction(write=True) as connection:
            if not names:
                connection.execute("DELETE FROM attempts")
                return connection.execute("DELETE FROM enrolments WHERE adapted").rowcount
            users = [(user,) for user in {_require(connection, name) for name in names}]
            connection.executemany("DELETE FROM attempts WHERE user = ?", users)
            return connection.executemany("DELETE FROM enrolments WHERE adapted AND user = ?", users).rowcount

    def delete(self, names: Sequence[str]) -> None:
        with self._database.own_change() as connection:
            for user in {_require(connection, name) for name in names}:
                connection.execute("DELETE FROM users WHERE id = ?", (user,))

    def find_enrolment(self, name: str, number_or_label: str) -> Entry:
        """Return that user's enrolment with that number, or else with that label."""
        user = self.require(name)
        own = [each for each in self.entries() if each.user_id == user]
        found = [each for each in own if str(each.id) == number_or_label.strip()]
        found = found or [each for each in own if each.label == clean_label(number_or_label) != ""]
        if not found:
            raise InsoleError(f"{name!r} has no enrolment {number_or_label!r}; see insole users list")
        if len(found) > 1:
            numbers = " or ".join(str(each.id) for each in found)
            raise InsoleError(f"{name!r} has {len(found)} enrolments with that label; say which: {numbers}")
        return found[0]

    def delete_enrolment(self, entry: Entry) -> None:
        changing = self._database.transaction(write=True) if entry.adapted else self._database.own_change()
        with changing as connection:
            erase_enrolment(connection, entry)

    def rename(self, old: str, new: str) -> None:
        new = clean_name(new)
        with self._database.own_change() as connection:
            user = _require(connection, old)
            if _find(connection, new) not in (None, user):
                raise NameTakenError.on_renaming(new)
            connection.execute("UPDATE users SET name = ? WHERE id = ?", (new, user))

    def require(self, name: str) -> int:
        with self._database.transaction() as connection:
            return _require(connection, name)


def decode_enrolment(record: object) -> Enrolment:
    return msgspec.msgpack.decode(unsealed(record), type=Enrolment)


def insert_enrolment(
    connection: sqlite3.Connection, user: int, enrolment: Enrolment, site_id: str | None = None
) -> int:
    layout, created = msgspec.json.encode(enrolment.layout).decode(), enrolment.created.isoformat()
    cursor = connection.execute(
        "INSERT INTO enrolments (user, created, layout, record, adapted, site_id, label) "
        "VALUES (?, ?, ?, ?, ?, ?, ?)",
        (user, created, layout, sealed(enrolment), enrolment.adapted, site_id, clean_label(enrolment.label)),
    )
    return cursor.lastrowid or 0


def erase_enrolment(connection: sqlite3.Connection, entry: Entry) -> None:
    """Erase it, unless it is its user's last. The adapted walks that it may have vouched for go too."""
    connection.execute("DELETE FROM enrolments WHERE id = ?", (entry.id,))
    if not entry.adapted:
        connection.execute("DELETE FROM enrolments WHERE user = ? AND adapted", (entry.user_id,))
    if not connection.execute("SELECT 1 FROM enrolments WHERE user = ?", (entry.user_id,)).fetchone():
        raise OnlyEnrolmentError.of(entry.user)


def _find(connection: sqlite3.Connection, name: str) -> int | None:
    row = connection.execute("SELECT id FROM users WHERE name = ?", (name,)).fetchone()
    return int(row[0]) if row else None


def _require(connection: sqlite3.Connection, name: str) -> int:
    user = _find(connection, clean_name(name))
    if user is None:
        raise NotEnrolledError.of(name)
    return user
