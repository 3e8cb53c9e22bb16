"""The enrolled people and their steps."""

import sqlite3
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import msgspec

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.visible_text import appearance, visible
from insole_edge.store.database import Database, sealed, unsealed
from insole_edge.store.erasures import deleted_users
from insole_edge.store.records import Enrolment, clean_label, clean_name

IfEnrolled = Literal["replace", "add", "refuse"]
_MOST_SHOWN = 200  # a layout's name may be of any length


class NotEnrolledError(InsoleError):
    """Nobody has that name."""

    @classmethod
    def of(cls, name: str) -> Self:
        return cls(f"{name!r} is not enrolled; see insole users list, or enrol them with insole enroll")


class PersonGoneError(InsoleError):
    """The person whom a walk was for is no longer there."""

    def __init__(self) -> None:
        super().__init__("that person was deleted or renamed meanwhile, so nothing was saved; enrol anew")


class NameTakenError(InsoleError):
    """Somebody has that name already."""

    @classmethod
    def on_saving(cls, name: str) -> Self:
        return cls(f"{name!r} is enrolled already, so nothing was saved; use --add or --replace")

    @classmethod
    def on_renaming(cls, name: str) -> Self:
        return cls(f"{name!r} is enrolled already; choose another name, or delete that user first")


class MisleadingNameError(InsoleError):
    """It has characters that cannot be seen, or looks like another."""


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
    site_id: str | None = None


class User(NamedTuple):
    """A person in the store. On a site, their steps may be yet to come."""

    id: int
    name: str
    site_id: str | None


def without_erased(entries: Iterable[Entry], users: Iterable[User], erased: Collection[str]) -> list[Entry]:
    """Return those users' entries that stay once the enrolments with those site ids have been erased."""
    present = {user.id for user in users}
    kept = [each for each in entries if each.user_id in present]
    bereft = {each.user_id for each in kept if each.site_id in erased}
    return [
        each for each in kept if each.site_id not in erased and (each.site_id or each.user_id not in bereft)
    ]


class Saved(NamedTuple):
    """The new enrolments' ids, and the names of those whose earlier ones are gone."""

    numbers: list[int]
    replaced: list[str]


class Users:
    """The people in the store, and their enrolments. Whatever a site has erased is not among them."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def people(self) -> list[User]:
        with self._database.transaction() as connection:
            return self._people(connection)

    def entries(self) -> list[Entry]:
        with self._database.transaction() as connection:
            # From their index: in the table they lie behind the steps, which would all be read.
            site_ids = dict(connection.execute("SELECT id, site_id FROM enrolments WHERE site_id NOT NULL"))
            rows = connection.execute(
                "SELECT enrolments.id, name, user, created, layout, adapted, label "
                "FROM enrolments JOIN users ON users.id = user ORDER BY name, enrolments.id"
            )
            entries = [
                Entry(
                    number,
                    name,
                    user,
                    created,
                    msgspec.json.decode(layout, type=Layout),
                    bool(adapted),
                    label,
                    site_ids.get(number),
                )
                for number, name, user, created, layout, adapted, label in rows
            ]
            return without_erased(entries, self._people(connection), self._database.erasures.ids)

    def former_names(self) -> dict[str, str]:
        """Return the present name of whoever last had each name that nobody has now."""
        with self._database.transaction() as connection:
            names = {user.id: user.name for user in self._people(connection)}
            rows = connection.execute("SELECT name, user FROM former_names")
            return {former: names[user] for former, user in rows if user in names}

    def present_name(self, name: str) -> str:
        """Return what the person is called now whom the settings call `name`."""
        return self.former_names().get(name, name)

    def find(self, name: str) -> User | None:
        return next((user for user in self.people() if user.name == clean_name(name)), None)

    def as_now(self, user: User) -> User:
        """Return that person with their present name, or raise if they have been deleted."""
        for each in self.people():
            if each.site_id == user.site_id and (user.site_id or each.id == user.id):
                return each
        raise PersonGoneError

    def enrolments_of(self, user: User) -> list[Entry]:
        """Return those that the person made, without the adapted walks."""
        return [each for each in self.entries() if each.user_id == user.id and not each.adapted]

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

    def refuse_misleading(
        self,
        names: Iterable[str] = (),
        labels: Iterable[str] = (),
        layouts: Collection[Layout] = (),
        *,
        renamed: str | None = None,
    ) -> None:
        """Raise if a name, a label or a layout's name could pass for another. Stored ones may be reused."""
        entries = self.entries()
        stored = {text for each in entries for text in (each.label, each.layout.name, each.layout.unit)}
        for label in set(map(clean_label, labels)) - stored:
            _refuse_hidden("label", label)
        for text in {text for each in layouts for text in (each.name, each.unit)} - stored:
            _refuse_hidden("layout's name or unit", text)
        taken = {each.user for each in entries}
        looks = {appearance(each): each for each in taken if each != renamed and visible(each) == each}
        for name in sorted(set(map(clean_name, names)) - taken):
            _refuse_hidden("name", name)
            if (other := looks.setdefault(appearance(name), name)) != name:
                raise MisleadingNameError(f"the name {name!r} looks just like {other!r}; choose another")

    def save(
        self, people: Mapping[str, Sequence[Enrolment]], if_enrolled: IfEnrolled, *, still: User | None = None
    ) -> Saved:
        """All or nothing. It is nothing unless the person `still` is there, under that name."""
        saved = Saved([], [])
        with self._database.own_change() as connection:
            if still and _find(connection, still.name) != still.id:
                raise PersonGoneError
            for given_name, enrolments in people.items():
                name = clean_name(given_name)
                query = (
                    "SELECT user FROM enrolments WHERE user = ?"  # a site may have left a name without any
                )
                (user,) = connection.execute(query, (_find(connection, name),)).fetchone() or (None,)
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
        self.refuse_misleading([new], renamed=clean_name(old))
        with self._database.own_change() as connection:
            user = _require(connection, old)
            if _find(connection, new) not in (None, user):
                raise NameTakenError.on_renaming(new)
            connection.execute("UPDATE users SET name = ? WHERE id = ?", (new, user))

    def require(self, name: str) -> int:
        with self._database.transaction() as connection:
            user = _require(connection, name)
            if user in deleted_users(connection, self._database.erasures.known):
                raise NotEnrolledError.of(name)
            return user

    def _people(self, connection: sqlite3.Connection) -> list[User]:
        deleted = deleted_users(connection, self._database.erasures.known)
        rows = connection.execute("SELECT id, name, site_id FROM users")
        return [user for user in map(User._make, rows) if user.id not in deleted]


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


def _refuse_hidden(kind: str, text: str) -> None:
    if (shown := visible(text)) != text:
        raise MisleadingNameError(
            f"the {kind} '{shown[:_MOST_SHOWN]}' has characters that cannot be seen, or that reorder text; "
            "write it without them"
        )


def _find(connection: sqlite3.Connection, name: str) -> int | None:
    row = connection.execute("SELECT id FROM users WHERE name = ?", (name,)).fetchone()
    return int(row[0]) if row else None


def _require(connection: sqlite3.Connection, name: str) -> int:
    user = _find(connection, clean_name(name))
    if user is None:
        raise NotEnrolledError.of(name)
    return user
