"""Noticing every change to the store: by a command, by a copy from a backup, or by damage."""

import contextlib
import functools
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.store.calibrations import all_calibrations
from insole_edge.store.database import BUSY_TIMEOUT_S, Database, StoreLockedError
from insole_edge.store.erasures import heard_in
from insole_edge.store.users import Entry, User, Users, without_erased

_UNSEEN_CHANGE_S = 4  # for so long a lock may hide a change, which could be a deletion
_RETRY_S = 10


@dataclass(frozen=True)
class Listing:
    """What the store holds. While it has a `problem`, that is nothing.

    `openings` counts the times that the file was replaced, after which other connections must be opened anew.
    """

    entries: frozenset[Entry] = frozenset()
    calibrations: frozenset[str] = frozenset()
    problem: str | None = None
    openings: int = 0
    former_names: frozenset[tuple[str, str]] = frozenset()  # each with the present one
    was_read: bool = False
    people: frozenset[User] = frozenset()  # also those whose steps are on their way

    @functools.cached_property
    def ids(self) -> dict[str, int]:
        return {entry.user: entry.user_id for entry in self.entries}

    def present_name(self, name: str) -> str:
        """Return what the person is called now whom the settings call `name`."""
        return dict(self.former_names).get(name, name)

    def new_names_since(self, earlier: "Listing") -> dict[str, str | None]:
        """Return the present name of each who has been renamed, and None for each who has been deleted."""
        names = {user.id: user.name for user in self.people}
        return {user.name: names.get(user.id) for user in earlier.people if names.get(user.id) != user.name}

    def without(self, erased: Collection[str]) -> "Listing":
        """Return the listing as it will be once those site ids have been erased."""
        people = frozenset(user for user in self.people if user.site_id not in erased)
        return replace(self, people=people, entries=frozenset(without_erased(self.entries, people, erased)))


class _Stamp(NamedTuple):
    inode: int
    size: int
    changed_ns: int


class StoreFollower:
    """Keeps a `listing` up to date, over a connection of its own. It is a new object only after a change."""

    def __init__(self, path: Path, wait_s: float = BUSY_TIMEOUT_S) -> None:
        self.listing = Listing()
        self._path, self._wait_s = path, wait_s
        self._database: Database | None = None
        self._revision: int | None = None
        self._stamp = self._read_stamp()
        self._openings = 0
        self._locked_since: float | None = None
        self._retry_at = 0.0
        self._erasures = heard_in(path.parent)
        self._erased = self._read_without = frozenset[str]()

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = self._revision = None

    def refresh(self) -> None:
        if (erased := self._erasures.ids) is not self._erased:  # first, as the store may be locked
            self._set(self.listing.without(erased))
            self._erased = erased
        stamp = self._read_stamp()
        if self.listing.problem and stamp == self._stamp and time.monotonic() < self._retry_at:
            return
        try:
            stamp = self._read(stamp)
        except StoreLockedError as error:
            if stamp != self._stamp:
                self._locked_since = self._locked_since or time.monotonic()
                if time.monotonic() - self._locked_since > _UNSEEN_CHANGE_S:
                    self._fail(error)
            return
        except InsoleError as error:
            self._fail(error)
            self._retry_at = time.monotonic() + _RETRY_S
        self._stamp, self._locked_since = stamp, None

    def _read(self, stamp: _Stamp | None) -> _Stamp | None:
        """Returns the stamp that goes with what was read."""
        if self._database and self._was_replaced(self._database, stamp):
            self.close()
            self._openings += 1
        if self._database is None:  # the first time, whoever made this follower has just checked it
            self._database = Database(self._path, check=self._openings > 0, wait_s=self._wait_s)
        revision = self._database.revision()
        if revision != self._revision or self._read_without is not self._erased:
            # It may have waited for a writer, whose change would next time pass for one past SQLite.
            if (later := self._read_stamp()) and stamp and later.inode == stamp.inode:
                stamp = later
            users = Users(self._database)
            entries, former_names = frozenset(users.entries()), frozenset(users.former_names().items())
            calibrations = frozenset(each.digest for _, each in all_calibrations(self._database))
            people = frozenset(users.people())
            self._set(Listing(entries, calibrations, None, self._openings, former_names, True, people))
            self._revision, self._read_without = revision, self._erased
        return stamp

    def _was_replaced(self, database: Database, stamp: _Stamp | None) -> bool:
        """Or written to past SQLite, which would then go on with the pages that it remembers."""
        if stamp is None or self._stamp is None or stamp.inode != self._stamp.inode:
            return True
        return stamp != self._stamp and database.revision() == self._revision

    def _fail(self, error: InsoleError) -> None:
        if str(error) != self.listing.problem:
            warn(str(error))
        self.close()
        self._openings += 1
        self._set(Listing(problem=str(error)))

    def _set(self, listing: Listing) -> None:
        if listing != self.listing:
            self.listing = listing

    def _read_stamp(self) -> _Stamp | None:
        with contextlib.suppress(OSError):
            found = self._path.stat()
            return _Stamp(found.st_ino, found.st_size, found.st_mtime_ns)
        return None
