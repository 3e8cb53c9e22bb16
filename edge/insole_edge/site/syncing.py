"""Keeps one store the copy of its site, and gives the site what only this gateway has."""

import sqlite3
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from insole_device.vocabulary.errors import warn
from insole_edge.model.bundle import EARLIER_BUNDLES
from insole_edge.site import copy
from insole_edge.site.age import Moment
from insole_edge.site.changes import (
    BEGINNING,
    CalibrationRow,
    Change,
    News,
    changing,
    has_passed,
    read_head,
    read_news,
    read_records,
)
from insole_edge.site.connection import Connection, SiteError, SiteRefusesError
from insole_edge.site.tables import SITE_VERSION, make_tables, version_of
from insole_edge.store.database import Database

_RECORDS_AT_ONCE = 25  # bounds the memory, and an interrupted first copy keeps what it has

OwnPeople = Literal["upload", "add", "discard"]


@dataclass
class Joined:
    """The names of those who were uploaded, and of those who stay this gateway's own."""

    uploaded: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)


def _upload_erasures(change: Change, database: Database, site: News, *, only_living: bool) -> None:
    with database.transaction() as store:
        forgotten = set(copy.erased(store)) - set(site.erased)
    living = copy.ids_in(site)
    for each in forgotten:
        if each.id in living or not only_living:
            change.erase(each)


def _upload_people(change: Change, database: Database, site: News, *, to_namesakes: bool) -> list[str]:
    """Returns their names. Someone whose name the site has for another is left out, unless `to_namesakes`."""
    there, uploaded = copy.ids_in(site), []
    with database.transaction() as store:
        for user, name, person in store.execute("SELECT id, name, site_id FROM users").fetchall():
            lacking = [each for each in _enrolments(store, user) if each[0] not in there]
            if not lacking:
                continue
            if person not in there:
                namesake = change.find(name)
                if namesake and not to_namesakes:
                    continue
                person = namesake or change.add_person(name, person)
            for site_id, record in lacking:
                change.add_enrolment(person, record, site_id)
            uploaded.append(name)
    return sorted(uploaded)


def _upload_calibrations(change: Change, database: Database, site: News) -> None:
    """Not an earlier release's, which would put every gateway back on that model."""
    there = {(each.model, each.hardware) for each in site.calibrations}
    with database.transaction() as store:
        rows = store.execute("SELECT model, hardware, record FROM calibrations").fetchall()
    for row in map(CalibrationRow._make, rows):
        if (row.model, row.hardware) not in there and row.model not in EARLIER_BUNDLES:
            change.set_calibration(row)


def _enrolments(store: sqlite3.Connection, user: int) -> list[tuple[str | None, bytes]]:
    query = "SELECT site_id, record FROM enrolments WHERE user = ? AND NOT adapted ORDER BY id"
    return store.execute(query, (user,)).fetchall()


class SiteMismatchError(SiteError):
    """The database is not the one that the copy was made from, or has lost part of its past."""


class Sync:
    """Several processes may bring one store up to date at once."""

    def __init__(self, connection: Connection, database: Database) -> None:
        self._connection, self._database = connection, database

    def catch_up(self) -> bool:
        """Returns whether there was news. On first use, it joins."""
        state = self._state()
        if version_of(self._connection) < SITE_VERSION:
            self._make_tables()
        if state is None or (state.changed_alone and has_passed(self._connection, state.head)):
            if uploaded := self.join().uploaded:
                warn(f"uploaded this gateway's own people to the site: {', '.join(uploaded)}")
            return True
        had_news = self._is_behind(state)
        while had_news and not self._pull():
            pass
        self._fetch_wanted()
        return had_news

    def join(self, own: OwnPeople = "upload") -> Joined:
        """Follow this database from now on, whichever the copy came from."""
        if version_of(self._connection) < SITE_VERSION:
            make_tables(self._connection)
        self._report(BEGINNING)  # before anyone is copied, so that no copy goes unlisted
        joined = Joined()
        with suppress(SiteRefusesError):  # a role that only reads keeps its own people
            joined.uploaded = self._upload(own)
        while not self._pull(joining=own):
            pass
        self._fetch_wanted()
        with self._database.transaction() as store:
            joined.kept = copy.own_people(store)
        return joined

    def report(self) -> None:
        if state := self._state():
            self._report(state.head.revision)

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
        with self._database.transaction() as store:
            a_name_is_free = not set(copy.held_back(store).values()) <= set(copy.own_people(store))
        return a_name_is_free or state.head != read_head(self._connection)

    def _upload(self, own: OwnPeople) -> list[str]:
        with changing(self._connection) as change:
            site = read_news(self._connection, BEGINNING)
            _upload_erasures(change, self._database, site, only_living=own == "discard")
            if own == "discard":
                return []
            site = read_news(self._connection, BEGINNING)
            with self._database.transaction(write=True) as store:
                copy.match_own_people(store, site)
                copy.apply_erasures(store, site.erased)
            _upload_calibrations(change, self._database, site)
            return _upload_people(change, self._database, site, to_namesakes=own == "add")

    def _pull(self, joining: OwnPeople | None = None) -> bool:
        """False if another process has changed the copy meanwhile, so that this news may be old."""
        with self._database.transaction() as store:
            state, held_back, present = copy.read_state(store), copy.held_back(store), copy.shared_ids(store)
        heard = Moment.now()
        with self._connection.transaction():
            since = BEGINNING
            if state and not joining and has_passed(self._connection, state.head):
                since = state.head.revision
            news = read_news(self._connection, since, held_back)
            # A usual change brings its steps along, and so appears at once and whole.
            lacking = [each for person in news.people for each in person.digests if each not in present]
            records = read_records(self._connection, lacking if len(lacking) <= _RECORDS_AT_ONCE else [])
        if news.is_whole and not joining:
            self._check_nothing_is_lost(news)
        with self._database.transaction(write=True) as store:
            if copy.read_state(store) != state:
                return False
            if news.is_whole:
                _disown_what_is_missing(store, news)
            copy.match_own_people(store, news)
            if joining == "discard":
                store.execute("DELETE FROM users WHERE site_id IS NULL")
                store.execute("DELETE FROM enrolments WHERE site_id IS NULL AND NOT adapted")
                store.execute("DELETE FROM calibrations")
            copy.apply_erasures(store, news.erased)
            copy.apply_people(store, news.people)
            copy.apply_records(store, records)
            copy.apply_calibrations(store, news)
            copy.write_state(store, news.head, heard)
        self._report(news.head.revision)
        return True

    def _check_nothing_is_lost(self, site: News) -> None:
        """The site's past is not the copy's. Its erasures hold all the same."""
        with self._database.transaction() as store:
            is_news = not set(site.erased) <= set(copy.erased(store))
        with self._database.transaction(write=is_news) as store:
            if is_news:
                copy.apply_erasures(store, site.erased)
            there = copy.ids_in(site)
            lacking = copy.shared_ids(store) - there
            returned = there & {each.id for each in copy.erased(store)}
        if lacking or returned:
            how = "lacks enrolments that this gateway has" if lacking else "has enrolments that were erased"
            raise self._mismatch(f"{how}, so it is another database or was restored")
        warn(
            f"{self._connection.title} was restored or replaced; it lacks nobody, so this gateway follows it"
        )

    def _fetch_wanted(self) -> None:
        with self._database.transaction() as store:
            wanted = copy.wanted(store)
        for start in range(0, len(wanted), _RECORDS_AT_ONCE):
            records = read_records(self._connection, wanted[start : start + _RECORDS_AT_ONCE])
            with self._database.transaction(write=True) as store:
                copy.apply_records(store, records)

    def _report(self, revision: int) -> None:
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
    """What this site has never heard of is the gateway's own."""
    missing = [(each,) for each in copy.shared_ids(store) - copy.ids_in(site) - {e.id for e in site.erased}]
    store.executemany("UPDATE users SET site_id = NULL WHERE site_id = ?", missing)
    store.executemany("UPDATE enrolments SET site_id = NULL WHERE site_id = ?", missing)
    store.execute("DELETE FROM site_wanted")
    store.execute("DELETE FROM site_held_back")
