"""Following the site on a thread, for as long as someone may walk."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.settings.site import Site
from insole_edge.site.age import Moment
from insole_edge.site.catching_up import warn_of
from insole_edge.site.condition import Condition
from insole_edge.site.connection import Connection, SiteDownError
from insole_edge.site.syncing import SiteMismatchError, Sync
from insole_edge.site.tables import CHANNEL
from insole_edge.store.database import Database

_ASK_EVERY_S = 5  # notifications are the rule; asking shows that none was missed
_REPORT_EVERY_S = 60
_NOTE_EVERY_S = 600  # each write wears the card
_RECONNECT_S, _RETRY_S = 1, 5
_GOODBYE_S = 2


class SiteFollower:
    """Keeps the store at `path` up to date, and calls `on_change` when it has changed it."""

    def __init__(self, site: Site, path: Path, condition: Condition, on_change: Callable[[], None]) -> None:
        self.condition = condition
        self._site, self._path, self._on_change = site, path, on_change
        self._ask_every_s = min(_ASK_EVERY_S, (site.options.max_age_s or float("inf")) / 3)
        self._connection: Connection | None = None
        self._reported_at = self._noted_at = time.monotonic()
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
            try:
                with Connection(self._site) as self._connection:
                    self._connection.run(f"LISTEN {CHANNEL}")  # first, so that nothing falls between
                    while not self._closing.is_set():
                        self._follow(self._connection)
                        self._connection.await_notification(self._ask_every_s)
            except Exception as error:  # no fault may end the following
                self._fail(error)
                self._closing.wait(_RECONNECT_S if isinstance(error, SiteDownError) else _RETRY_S)

    def _follow(self, connection: Connection) -> None:
        heard, now = Moment.now(), time.monotonic()
        with closing(self._open_store()) as database:
            sync = Sync(connection, database)
            try:
                if sync.catch_up():
                    self._on_change()
                    self._reported_at = self._noted_at = now
            except SiteMismatchError as error:  # stay connected, to hear of the join that mends it
                self._fail(error)
                return
            if self.condition.problem or now > self._reported_at + _REPORT_EVERY_S:
                sync.report()
                self._reported_at = now
            earlier, self.condition = self.condition, Condition(self._site, database, None, heard)
            if now > self._noted_at + _NOTE_EVERY_S:
                self._note_heard()
        if earlier.problem:
            warn("following the site again")
        if earlier.findings != self.condition.findings:
            warn_of(self.condition)

    def _fail(self, error: Exception) -> None:
        earlier, problem = self.condition, str(error) or type(error).__name__
        if not earlier.problem:
            self._note_heard()
        if self._closing.is_set() or problem == earlier.problem:
            return
        try:
            with closing(self._open_store()) as database:
                self.condition = Condition(self._site, database, problem, earlier.heard)
        except InsoleError:
            earlier.problem = problem
        warn_of(self.condition)

    def _note_heard(self) -> None:
        """So that commands, and this daemon after a restart, know the copy's age."""
        self._noted_at = time.monotonic()
        with suppress(InsoleError), closing(self._open_store()) as database:
            self.condition.note(database)

    def _open_store(self) -> Database:
        """Anew each time: the file may have been replaced."""
        return Database(self._path, check=False)
