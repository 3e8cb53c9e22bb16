"""Keeps one store the copy of its site: first the erasures, then the names, and last the steps."""

import math
import sqlite3
import time
from contextlib import suppress
from dataclasses import dataclass, field

from insole_device.vocabulary.errors import warn
from insole_edge.site import copy
from insole_edge.site.age import Moment
from insole_edge.site.changes import changing, has_passed, hear_erasures, read_head, read_news, read_record
from insole_edge.site.connection import Connection, SiteError, SiteRefusesError
from insole_edge.site.news import BEGINNING, News
from insole_edge.site.tables import SITE_VERSION, make_tables, version_of
from insole_edge.site.uploading import OwnPeople, upload
from insole_edge.store.database import Database
from insole_edge.store.erasures import apply_erasures, written_erasures

# Steps are saved in batches. That bounds the memory, and an interrupted copy keeps what it has.
_RECORDS_AT_ONCE, _SAVE_EVERY_S = 25, 1
_HEAR_EVERY_S = 0.5


@dataclass
class Joined:
    """The names of those who were uploaded, who stay this gateway's own, and who were discarded."""

    uploaded: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    discarded: list[str] = field(default_factory=list)


class SiteMismatchError(SiteError):
    """The database is not the one that the copy was made from, or has lost part of its past."""


def recall_erasures(database: Database) -> None:
    """Take the store's erasures into memory, where they outlast whatever becomes of the file."""
    if database.erasures.head is None:
        with database.transaction() as store:
            state = copy.read_state(store)
            database.erasures.add(written_erasures(store))
        database.erasures.head = state.head if state else copy.NOWHERE


class Sync:
    """Several processes may bring one store up to date at once.

    `unreadable` gathers the ids of the site's damaged enrolments, which are not fetched again.
    """

    def __init__(
        self, connection: Connection, database: Database, unreadable: set[str] | None = None
    ) -> None:
        self._connection, self._database = connection, database
        self.unreadable = set() if unreadable is None else unreadable
        self._heard_at = -math.inf

    def catch_up(self, fetch_s: float = math.inf) -> bool:
        """Return whether there was news. On first use, it joins. Steps are fetched for about `fetch_s`."""
        had_news = self._erase()
        state = self._state()
        if version_of(self._connection) < SITE_VERSION:
            self._make_tables()
        if state is None or (state.changed_alone and has_passed(self._connection, state.head)):
            had_news = True
            if uploaded := self._join("upload").uploaded:
                warn(f"uploaded this gateway's own people to the site: {', '.join(uploaded)}")
        elif self._is_behind(state):
            had_news = True
            while self._pull() is None:
                pass
        return self._fetch_wanted(fetch_s) or had_news

    def join(self, own: OwnPeople) -> Joined:
        """Follow this database from now on, whichever the copy came from."""
        self._erase()
        if version_of(self._connection) < SITE_VERSION:
            make_tables(self._connection)
        joined = self._join(own)
        self._fetch_wanted(math.inf)
        return joined

    def report(self) -> None:
        if state := self._state():
            self._report(state.head.revision)

    def _erase(self) -> bool:
        recall_erasures(self._database)
        hear_erasures(self._connection, self._database.erasures)
        self._heard_at = time.monotonic()
        return self._database.write_erasures()

    def _keep_erasing(self) -> None:
        if time.monotonic() > self._heard_at + _HEAR_EVERY_S:
            self._erase()

    def _join(self, own: OwnPeople) -> Joined:
        self._report(BEGINNING)  # before anyone is copied, so that no copy goes unlisted
        joined = Joined()
        # A role that only reads keeps its own people.
        with suppress(SiteRefusesError), changing(self._connection) as change:
            joined.uploaded = upload(change, self._database, own)
        while (discarded := self._pull(joining=own)) is None:
            pass
        with self._database.transaction() as store:
            joined.kept, joined.discarded = copy.own_people(store), discarded
        return joined

    def _state(self) -> copy.CopyState | None:
        with self._database.transaction() as store:
            return copy.read_state(store)

    def _make_tables(self) -> None:
        with self._database.transaction() as store:
            holds_people = bool(copy.shared_ids(store))
        if holds_people and not version_of(self._connection):
            raise self._mismatch("is empty")
        make_tables(self._connection)

    def _is_behind(self, state: copy.CopyState) -> bool:
        head = read_head(self._connection)
        if self._connection.is_standby and head.revision < state.head.revision:
            raise SiteError(f"{self._connection.title} is a standby that lags behind this gateway's copy")
        with self._database.transaction() as store:
            a_name_is_free = not set(copy.held_back(store).values()) <= set(copy.own_people(store))
        return a_name_is_free or state.head != head

    def _pull(self, joining: OwnPeople | None = None) -> list[str] | None:
        """Bring in all news but the steps, and return the names of those who were discarded.

        Returns None if another process has changed the copy meanwhile, so that this news may be old.
        """
        with self._database.transaction() as store:
            state, held_back = copy.read_state(store), copy.held_back(store)
        heard = Moment.now()
        with self._connection.transaction():
            since = BEGINNING
            if state and not joining and has_passed(self._connection, state.head):
                since = state.head.revision
            news = read_news(self._connection, since, held_back)
        if state and news.is_whole and not joining:
            self._check_nothing_is_lost(news, state)
        with self._database.transaction(write=True) as store:
            if copy.read_state(store) != state:
                return None
            if news.is_whole:
                _disown_what_is_missing(store, news)
            copy.match_own_people(store, news)
            discarded = _discard_own(store, news) if joining == "discard" else []
            apply_erasures(store, news.erased)
            copy.apply_people(store, news.people)
            copy.apply_calibrations(store, news)
            copy.write_state(store, news.head, heard)
        self.unreadable.clear()  # a join may have mended them
        self._report(news.head.revision)
        return discarded

    def _check_nothing_is_lost(self, site: News, state: copy.CopyState) -> None:
        """The site's past is not the copy's."""
        with self._database.transaction() as store:
            there = copy.ids_in(site)
            lacking = copy.shared_ids(store) - there - {each.id for each in site.erased}
            returned = there & {each.id for each in written_erasures(store)}
        if lacking or returned:
            how = "lacks enrolments that this gateway has" if lacking else "has enrolments that were erased"
            raise self._mismatch(f"{how}, so it is another database or was restored")
        if state.head != copy.NOWHERE:
            warn(
                f"{self._connection.title} was restored or replaced; it lacks nobody, so this gateway "
                "follows it"
            )

    def _fetch_wanted(self, seconds: float) -> bool:
        """Return whether any steps were fetched. A deletion never waits behind them."""
        deadline, has_fetched = time.monotonic() + seconds, False
        while time.monotonic() < deadline:
            with self._database.transaction() as store:
                wanted = [each for each in copy.wanted(store) if each not in self.unreadable]
            if not wanted:
                break
            records, save_at = {}, time.monotonic() + _SAVE_EVERY_S
            for each in wanted[:_RECORDS_AT_ONCE]:
                records[each] = read_record(self._connection, each, self._keep_erasing) or b""
                if time.monotonic() > save_at:
                    break
            self._erase()  # so that one which has just been erased is not taken for damaged
            with self._database.transaction(write=True) as store:
                self.unreadable |= copy.apply_records(store, records)
            has_fetched = True
        return has_fetched

    def _report(self, revision: int) -> None:
        if self._connection.is_standby:
            return
        site = self._connection.site
        with self._database.transaction() as store:
            own = len(copy.own_people(store))
        with suppress(SiteRefusesError):  # a session that is read-only cannot even do that
            query = "SELECT insole.report(%s, %s, %s, %s)"
            self._connection.run(query, [site.key, site.name, revision, own])

    def _mismatch(self, finding: str) -> SiteError:
        return SiteMismatchError(
            f"{self._connection.title} {finding}; check site.url. If it is right, insole site join gives "
            "it what this gateway knows"
        )


def _disown_what_is_missing(store: sqlite3.Connection, site: News) -> None:
    """What this site has never heard of is the gateway's own, unless it is a name without any steps."""
    missing = [(each,) for each in copy.shared_ids(store) - copy.ids_in(site) - {e.id for e in site.erased}]
    store.executemany("UPDATE users SET site_id = NULL WHERE site_id = ?", missing)
    store.executemany("UPDATE enrolments SET site_id = NULL WHERE site_id = ?", missing)
    store.execute("DELETE FROM users WHERE site_id IS NULL AND id NOT IN (SELECT user FROM enrolments)")
    store.execute("DELETE FROM site_wanted")
    store.execute("DELETE FROM site_held_back")


def _discard_own(store: sqlite3.Connection, site: News) -> list[str]:
    """Return the names of those who are gone. Whom the site has keeps their steps if it has no others."""
    discarded, erased = copy.own_people(store), {each.id for each in written_erasures(store)}
    store.execute("DELETE FROM users WHERE site_id IS NULL")
    store.executemany(
        "DELETE FROM enrolments WHERE site_id IS NULL AND NOT adapted "
        "AND user = (SELECT id FROM users WHERE site_id = ?)",
        [(person.id,) for person in site.people if person.digests.keys() - erased],
    )
    store.execute("DELETE FROM calibrations")
    return discarded
