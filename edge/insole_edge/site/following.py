"""Follows the site: once for a command, or on a thread for as long as someone may walk."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.events.status import SiteStatus
from insole_edge.settings.options import Site
from insole_edge.site import copy
from insole_edge.site.age import Moment, describe_age
from insole_edge.site.connection import Connection, SiteDownError
from insole_edge.site.syncing import SiteMismatchError, Sync
from insole_edge.site.tables import CHANNEL
from insole_edge.store.database import Database, StoreDamagedError, StoreUnavailableError

_ASK_EVERY_S = 5  # notifications are the rule; asking shows that none was missed
_REPORT_EVERY_S = 60
_NOTE_EVERY_S = 600  # each write wears the card
_RECONNECT_S, _RETRY_S = 1, 5
_GOODBYE_S = 2


class Condition:
    """As it was when the store was read. `heard` is when the copy was last up to date, if known."""

    def __init__(
        self, site: Site, database: Database, problem: str | None, heard: Moment | None = None
    ) -> None:
        self._site, self.problem = site, problem
        with database.transaction() as store:
            self._state = state = copy.read_state(store)
            self._own, self._clashing = copy.own_people(store), set(copy.held_back(store).values())
            query = "SELECT DISTINCT name FROM site_wanted JOIN users ON users.id = user ORDER BY name"
            self._incomplete = [] if problem else [name for (name,) in store.execute(query)]
        moments = [each for each in (heard, state.heard if state else None) if each]
        self.heard = min(moments, key=Moment.age_s, default=None)

    def note(self, database: Database) -> None:
        """Keep `heard` in the store, unless that has been changed or restored since."""
        with suppress(StoreUnavailableError), database.transaction(write=True) as store:
            state = copy.read_state(store)
            if self.heard and state and state == self._state and not state.changed_alone:
                copy.write_state(store, state.head, min(self.heard, state.heard, key=Moment.age_s))

    @property
    def too_old(self) -> str | None:
        """Why nobody may be accepted."""
        limit = self._site.options.max_age_s
        if limit is None or (self.heard and self.heard.age_s() <= limit):
            return None
        return f"the copy of the site is older than site.max_age_s ({limit:g} s), so nobody is accepted"

    @property
    def findings(self) -> list[str]:
        """What someone should see to, though recognition goes on."""
        found = []
        if clashing := [name for name in self._own if name in self._clashing]:
            found.append(
                f"the site has someone else under the name {_listed(clashing)}; this gateway keeps its own. "
                "If they are the same person, run insole site join --add. If not, rename this one with "
                "insole users rename, and run insole site join"
            )
        if others := [name for name in self._own if name not in self._clashing]:
            found.append(
                f"only this gateway knows {_listed(others)}; upload them with insole site join, under a role "
                "that may write"
            )
        if self._incomplete:
            found.append(f"an enrolment of {_listed(self._incomplete)} cannot be read; enrol them again")
        return found

    def status(self) -> SiteStatus:
        return SiteStatus(
            age_s=round(self.heard.age_s(), 1) if self.heard else None,
            too_old=self.too_old is not None,
            problem=self.problem,
            own_people=self._own,
            findings=self.findings,
        )


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))


def catch_up(site: Site, database: Database) -> Condition:
    """If the site cannot be reached, the copy stays as it is, and the condition says why."""
    heard = Moment.now()
    try:
        with Connection(site) as connection:
            sync = Sync(connection, database)
            if not sync.catch_up():
                sync.report()
    except StoreDamagedError:
        raise
    except InsoleError as error:
        return Condition(site, database, str(error))
    condition = Condition(site, database, None, heard)
    condition.note(database)
    return condition


def warn_of(condition: Condition) -> None:
    if condition.problem:
        warn(
            f"{condition.problem}. Going on with the copy, which {describe_age(condition.status()['age_s'])}"
        )
    for finding in condition.findings:
        warn(finding)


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
