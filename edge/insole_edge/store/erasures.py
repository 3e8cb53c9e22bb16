"""What a site has erased. That holds as soon as it is heard, whether or not the store can be written.

Until the store has an erasure, it is kept in memory and its rows are hidden from every reader. An empty file
in the home tells other processes of it: that needs no lock, and usually fits on a full disk.
"""

import base64
import hashlib
import sqlite3
import threading
import weakref
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from insole_device.system.ownership import hand_over

_MARK_PREFIX = ".erased-"
_MARK_CHARS = 150


class Head(NamedTuple):
    """A point in one site's history."""

    revision: int
    token: str


class Erased(NamedTuple):
    """All that stays of an enrolment, or of a person if `id` is `person`."""

    id: str
    person: str
    digest: bytes | None


def digest_of(record: bytes) -> bytes:
    """By which an enrolment is known again after an export, or in a backup."""
    return hashlib.sha256(record).digest()


class HeardErasures:
    """The erasures that this process knows of, for one home. Any thread may use it.

    `known` and `ids` are new objects after each change. They hold all of the site's up to `head`.
    It `has_heard` once this process has asked the site itself.
    """

    def __init__(self, home: Path | None = None) -> None:
        self.known: frozenset[Erased] = frozenset()
        self.ids: frozenset[str] = frozenset()
        self.head: Head | None = None
        self._home, self._lock = home, threading.Lock()
        self._marked: set[Erased] = set()
        self.has_heard = self._could_mark = False

    def add(self, erasures: Iterable[Erased]) -> set[Erased]:
        """Return those that are new."""
        with self._lock:
            if new := set(erasures) - self.known:
                self.known |= new
                self.ids |= {each.id for each in new}
            return new

    def take_note(self, erasures: Iterable[Erased]) -> None:
        """Add those that the store may lack, and leave a mark for each if that can be done."""
        for each in self.add(erasures):
            if mark := self._mark_of(each):
                with suppress(OSError):
                    mark.touch(0o600)
                    hand_over(mark)
                    self._marked.add(each)

    def may_have_missed_some(self) -> bool:
        """Say whether an earlier process may have heard more, and had no way to pass that on."""
        if not self.has_heard and not self._could_mark and self._home:
            trial = self._home / _MARK_PREFIX.ljust(_MARK_CHARS, "-")
            with suppress(OSError):
                trial.touch(0o600)
                self._could_mark = True
                trial.unlink()
        return not (self.has_heard or self._could_mark)

    def read_marks(self) -> None:
        marks, found = [], []
        with suppress(OSError):  # whoever opens the store will say what is wrong
            marks = list(self._home.glob(f"{_MARK_PREFIX}*")) if self._home else []
        for mark in marks:
            with suppress(ValueError, msgspec.DecodeError):
                content = base64.urlsafe_b64decode(mark.name.removeprefix(_MARK_PREFIX))
                found.append(msgspec.msgpack.decode(content, type=Erased))
        self.add(found)
        self._marked.update(found)

    def remove_marks(self, written: Iterable[Erased]) -> None:
        for each in self._marked.intersection(written):
            self._marked.discard(each)
            if mark := self._mark_of(each):
                with suppress(OSError):
                    mark.unlink()

    def _mark_of(self, erased: Erased) -> Path | None:
        name = base64.urlsafe_b64encode(msgspec.msgpack.encode(erased)).decode()
        return self._home / f"{_MARK_PREFIX}{name}" if self._home else None


_heard_in_homes = weakref.WeakValueDictionary[Path, HeardErasures]()


def heard_in(home: Path) -> HeardErasures:
    """Return the one object that all of this process's connections to that home's store share."""
    heard = _heard_in_homes.setdefault(home.resolve(), HeardErasures(home))
    heard.read_marks()
    return heard


def written_erasures(store: sqlite3.Connection) -> set[Erased]:
    return {Erased(*row) for row in store.execute("SELECT id, person, digest FROM site_erased")}


def deleted_users(store: sqlite3.Connection, erasures: Collection[Erased]) -> set[int]:
    """Return the users whom the site has deleted. One that never came from it is known by the very steps."""
    people = {each.id for each in erasures if each.id == each.person}
    if not people:
        return set()
    digests = {each.digest for each in erasures if each.person in people}
    own = store.execute(
        "SELECT user, record FROM users CROSS JOIN enrolments ON user = users.id "
        "WHERE users.site_id IS NULL AND NOT adapted"
    )
    return {user for user, record in own if digest_of(record) in digests} | {
        user for user, site_id in store.execute("SELECT id, site_id FROM users") if site_id in people
    }


def apply_erasures(store: sqlite3.Connection, erasures: Iterable[Erased]) -> None:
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


def erase_deleted_users(store: sqlite3.Connection, erasures: Collection[Erased]) -> None:
    store.executemany("DELETE FROM users WHERE id = ?", [(each,) for each in deleted_users(store, erasures)])
