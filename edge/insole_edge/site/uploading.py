"""Giving the site what only this gateway has: people, calibrations, and erasures that it has forgotten."""

import sqlite3
from dataclasses import dataclass, field

from insole_edge.model.bundle import FIRST_CHECKSUM
from insole_edge.site import copy
from insole_edge.site.changing import Change
from insole_edge.site.news import CalibrationRow, News
from insole_edge.store.database import Database


@dataclass
class Joined:
    """The names of those who were uploaded, and of those who stay this gateway's own."""

    uploaded: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)


def upload_erasures(change: Change, database: Database, site: News, *, only_living: bool) -> None:
    with database.transaction() as store:
        forgotten = set(copy.erased(store)) - set(site.erased)
    living = copy.ids_in(site)
    for each in forgotten:
        if each.id in living or not only_living:
            change.erase(each)


def upload_people(change: Change, database: Database, site: News, *, to_namesakes: bool) -> list[str]:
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


def upload_calibrations(change: Change, database: Database, site: News) -> None:
    """Not the first release's, which would put every gateway back on that model."""
    there = {(each.model, each.hardware) for each in site.calibrations}
    with database.transaction() as store:
        rows = store.execute("SELECT model, hardware, record FROM calibrations").fetchall()
    for row in map(CalibrationRow._make, rows):
        if (row.model, row.hardware) not in there and row.model != FIRST_CHECKSUM:
            change.set_calibration(row)


def _enrolments(store: sqlite3.Connection, user: int) -> list[tuple[str | None, bytes]]:
    query = "SELECT site_id, record FROM enrolments WHERE user = ? AND NOT adapted ORDER BY id"
    return store.execute(query, (user,)).fetchall()
