"""Gives the site what only this gateway has, within one change."""

import sqlite3
from collections.abc import Collection
from typing import Literal

from insole_edge.model.bundle import EARLIER_BUNDLES
from insole_edge.site import copy
from insole_edge.site.changes import Change, read_news
from insole_edge.site.news import BEGINNING, CalibrationRow, News
from insole_edge.store.database import Database
from insole_edge.store.erasures import apply_erasures, written_erasures

OwnPeople = Literal["upload", "add", "discard"]


def upload(change: Change, database: Database, own: OwnPeople) -> list[str]:
    """Return the names of those who were uploaded. Erasures go up whatever becomes of the `own` people."""
    before = read_news(change.connection, BEGINNING)
    _upload_erasures(change, database, before, only_living=own == "discard")
    site = read_news(change.connection, BEGINNING)
    with database.transaction(write=True) as store:
        copy.match_own_people(store, site)
        apply_erasures(store, site.erased)
    if own == "discard":
        return _upload_people(change, database, site, only=_bereft(before, site))
    _upload_calibrations(change, database, site)
    return _upload_people(change, database, site, to_namesakes=own == "add")


def _upload_erasures(change: Change, database: Database, site: News, *, only_living: bool) -> None:
    with database.transaction() as store:
        forgotten = written_erasures(store) - set(site.erased)
    living = copy.ids_in(site)
    for each in forgotten:
        if each.id in living or not only_living:
            change.erase(each)


def _bereft(before: News, after: News) -> set[str]:
    """Return the ids and names of those whom the erasures have left without steps.

    To enrol anew erases the earlier steps. That erasure must not go up without the steps that replaced them.
    """
    enrolled = {person.id for person in after.people if person.digests}
    return {
        each for person in before.people if person.id not in enrolled for each in (person.id, person.name)
    }


def _upload_people(
    change: Change,
    database: Database,
    site: News,
    *,
    to_namesakes: bool = False,
    only: Collection[str] | None = None,
) -> list[str]:
    """Return their names. Someone whose name the site has for another is left out, unless `to_namesakes`."""
    there, uploaded = copy.ids_in(site), []
    with database.transaction() as store:
        for user, name, person in store.execute("SELECT id, name, site_id FROM users").fetchall():
            lacking = [each for each in _enrolments(store, user) if each[0] not in there]
            if not lacking or not (only is None or person in only or name in only):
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
