"""Follows the site: once for a command, or on a thread for as long as someone may walk."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.settings.options import Site
from insole_edge.site.age import Moment
from insole_edge.site.changes import hear_erasures
from insole_edge.site.condition import Condition, warn_of
from insole_edge.site.connection import Connection, SiteDownError, SiteError
from insole_edge.site.syncing import Sync, recall_erasures
from insole_edge.site.tables import CHANNEL
from insole_edge.store.database import Database, StoreDamagedError, StoreLockedError, StoreUnavailableError
from insole_edge.store.erasures import heard_in

COMMANDS_WAIT_S = 5  # for a lock on the store
_DAEMONS_WAIT_S, _BRIEF_LOCK_S = 0.5, 2
_ASK_EVERY_S = 2  # a standby sends no notifications, and any server may have died without a word
_ON_A_LONE_STANDBY_S = 60  # its name may come to mean the primary
_FETCH_S = 1
_REPORT_EVERY_S = 60
_NOTE_EVERY_S = 600  # each write wears the card
_RECONNECT_S, _RETRY_S = 1, 5
_GOODBYE_S = 2


def catch_up(site: Site, database: Database, *, patient: bool = True) -> Condition:
    """If that cannot be done, the condition says why. Unless `patient`, steps may be left for later."""
    heard, unreadable = Moment.now(), set[str]()
    recall_erasures(database)
    with database.waiting_at_most(COMMANDS_WAIT_S):
        try:
            with Connection(site) as connection:
                sync = Sync(connection, database, unreadable)
                if not sync.catch_up(math.inf if patient else _FETCH_S):
                    sync.report()
                _require_news(connection)
        except StoreDamagedError:
            raise
        except InsoleError as error:
            return _after(error, Condition.read(site, database, None, unreadable), database)
    condition = Condition.read(site, database, heard, unreadable)
    condition.note(database)
    return condition


def _require_news(connection: Connection) -> None:
    """To agree with a standby that is cut off does not make a copy up to date."""
    is_cut_off = "SELECT 1 WHERE pg_is_in_recovery() AND NOT EXISTS (SELECT FROM pg_stat_wal_receiver)"
    if connection.is_standby and connection.run(is_cut_off):
        raise SiteError(
            f"{connection.title} is a standby that has lost its primary; bring that back, or promote it"
        )


def _after(error: Exception, condition: Condition, database: Database) -> Condition:
    """Return the condition with that problem. What was heard earlier is erased even without the site."""
    may_have_missed = database.erasures.may_have_missed_some()
    condition = replace(condition.failing_with(error), may_have_missed_deletions=may_have_missed)
    try:
        if not condition.is_unwritable:
            database.write_erasures()
    except StoreUnavailableError:
        return replace(condition, is_unwritable=True)
    return condition


class SiteFollower:
    """Keeps the store at `path` up to date, and calls `on_change` when someone may have come or gone."""

    def __init__(self, site: Site, path: Path, condition: Condition, on_change: Callable[[], None]) -> None:
        self.condition = condition
        self._site, self._path, self._on_change = site, path, on_change
        self._erasures, self._unreadable = heard_in(path.parent), set[str]()
        self._ask_every_s = min(_ASK_EVERY_S, (site.options.max_age_s or math.inf) / 3)
        self._connection: Connection | None = None
        self._reported_at = self._noted_at = time.monotonic()
        self._locked_since = math.inf
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_following, name="insole-site", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if connection := self._connection:
            connection.interrupt()
        self._thread.join(_GOODBYE_S)

    def _keep_following(self) -> None:
        while not self._closing.is_set():
            began = time.monotonic()
            try:
                with Connection(self._site, patient=False) as self._connection:
                    self._follow_over(self._connection)
            except Exception as error:  # no fault may end the following
                self._fail(error)
                every_s = _RECONNECT_S if isinstance(error, SiteDownError) else _RETRY_S
                self._closing.wait(began + every_s - time.monotonic())

    def _follow_over(self, connection: Connection) -> None:
        """Return when it is time to look for a better host than a standby."""
        connection.listen(CHANNEL)  # first, so that nothing falls between
        self._reported_at = -math.inf  # it may have caught up through a standby, which takes no reports
        stay_s = 0 if connection.has_other_hosts else _ON_A_LONE_STANDBY_S
        leave_at = time.monotonic() + (stay_s if connection.is_standby else math.inf)
        while not self._closing.is_set():
            try:
                goes_on_at_once = self._follow(connection)
            except SiteDownError:
                raise
            except InsoleError as error:  # stay connected, to hear of deletions all the same
                goes_on_at_once = self._is_a_brief_lock(error)
                if not goes_on_at_once:
                    self._fail(error)
            if not goes_on_at_once:
                connection.await_notification(self._ask_every_s)
                if time.monotonic() > leave_at:
                    return

    def _follow(self, connection: Connection) -> bool:
        """Return whether there are more steps to fetch."""
        heard, now = Moment.now(), time.monotonic()
        # Before the store, which may be locked. Its readers look for erasures by themselves: if they were
        # woken now, they would hold up the write.
        hear_erasures(connection, self._erasures)
        with closing(self._open_store()) as database:
            sync = Sync(connection, database, self._unreadable)
            if sync.catch_up(_FETCH_S):
                self._on_change()
                self._reported_at = self._noted_at = now
            _require_news(connection)
            if self.condition.problem or now > self._reported_at + _REPORT_EVERY_S:
                sync.report()
                self._reported_at = now
            earlier = self.condition
            self.condition = Condition.read(self._site, database, heard, self._unreadable)
            was_restored = self.condition.state and not self.condition.state.heard
            if was_restored or now > self._noted_at + _NOTE_EVERY_S:
                self._note_heard()
        self._locked_since = math.inf
        if earlier.problem:
            warn("following the site again")
        if earlier.findings != self.condition.findings:
            warn_of(self.condition)
        return self.condition.awaits_steps

    def _is_a_brief_lock(self, error: InsoleError) -> bool:
        """That is no fault: this daemon may be reading, or a command writing the very same change."""
        if not isinstance(error, StoreLockedError):
            return False
        self._locked_since = min(self._locked_since, time.monotonic())
        return time.monotonic() < self._locked_since + _BRIEF_LOCK_S

    def _fail(self, error: Exception) -> None:
        earlier = self.condition
        if not earlier.problem:
            self._note_heard()
        if self._closing.is_set():
            return
        try:
            with closing(self._open_store()) as database:
                present = Condition.read(self._site, database, earlier.heard, self._unreadable)
                self.condition = _after(error, present, database)
        except InsoleError:
            self.condition = earlier.failing_with(error)
        if self.condition.problem != earlier.problem:
            warn_of(self.condition)

    def _note_heard(self) -> None:
        """So that commands, and this daemon after a restart, know the copy's age."""
        self._noted_at = time.monotonic()
        with suppress(InsoleError), closing(self._open_store()) as database:
            self.condition.note(database)

    def _open_store(self) -> Database:
        """Anew each time: the file may have been replaced."""
        return Database(self._path, check=False, wait_s=_DAEMONS_WAIT_S)
