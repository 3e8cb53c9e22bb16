"""Changing people and calibrations on the site, through the same methods as in a store."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.layouts import Layout
from insole_edge.recognition.scoring.templates import Calibration
from insole_edge.settings.options import Site
from insole_edge.site import copy
from insole_edge.site.changes import Change, await_turn, changing, has_passed
from insole_edge.site.connection import Connection, SiteDownError, SiteError
from insole_edge.site.following import COMMANDS_WAIT_S
from insole_edge.site.news import CalibrationRow
from insole_edge.site.syncing import SiteMismatchError, Sync
from insole_edge.store.calibrations import Calibrations, delete_calibrations, hardware_key, is_on
from insole_edge.store.database import Database, StoreUnavailableError, sealed
from insole_edge.store.erasures import Erased
from insole_edge.store.records import Enrolment, clean_name
from insole_edge.store.users import (
    Entry,
    IfEnrolled,
    NameTakenError,
    NotEnrolledError,
    OnlyEnrolmentError,
    PersonGoneError,
    Saved,
    User,
    Users,
    erase_enrolment,
    insert_enrolment,
)


class SiteUsers(Users):
    """Reads the copy, and writes to the site. Adapted walks and own people stay in the store."""

    def __init__(self, database: Database, site: Site) -> None:
        super().__init__(database)
        self._site = site

    def check_can_save(self, name: str) -> None:
        with _caught_up(self._site, self._database) as connection, connection.transaction(write=True):
            await_turn(connection)
        self._refuse_own([clean_name(name)])

    def save(
        self, people: Mapping[str, Sequence[Enrolment]], if_enrolled: IfEnrolled, *, still: User | None = None
    ) -> Saved:
        """Only those that have reached the copy have an id."""
        added, adapted, replaced = [], [], []
        with _changing(self._site, self._database) as change:
            self._refuse_own(list(map(clean_name, people)))
            if still and change.find(still.name) != still.site_id:
                raise PersonGoneError
            for given_name, enrolments in people.items():
                name = clean_name(given_name)
                if all(each.adapted for each in enrolments):
                    raise InsoleError(f"{name!r} has adapted walks only, so nothing was saved")
                person = change.find(name)
                is_enrolled = person and change.enrolments_of(person)
                if is_enrolled and if_enrolled == "refuse":
                    raise NameTakenError.on_saving(name)
                if person and is_enrolled and if_enrolled == "replace":
                    change.erase_enrolments(person)
                    replaced.append(name)
                person = person or change.add_person(name)
                added += [
                    change.add_enrolment(person, sealed(each)) for each in enrolments if not each.adapted
                ]
                adapted += [(person, each) for each in enrolments if each.adapted]
        with self._database.transaction(write=bool(adapted)) as store:
            for person, walk in adapted:
                for (user,) in store.execute("SELECT id FROM users WHERE site_id = ?", (person,)).fetchall():
                    insert_enrolment(store, user, walk)
            query = "SELECT id FROM enrolments WHERE site_id = ?"
            numbers = [number for each in added for (number,) in store.execute(query, (each,))]
        return Saved(numbers, replaced)

    def delete(self, names: Sequence[str]) -> None:
        wanted = set(map(clean_name, names))
        own = wanted & self._own_people()
        if wanted - own:
            with _changing(self._site, self._database) as change:
                for name in wanted - own:
                    person = _require(change, name)
                    change.erase(Erased(person, person, None))
        if not own:
            return
        with self._database.transaction(write=True) as store:
            store.executemany(
                "DELETE FROM users WHERE name = ? AND site_id IS NULL", [(each,) for each in own]
            )
            namesakes = own & set(copy.held_back(store).values())
        for name in namesakes:
            warn(f"that was this gateway's own {name!r}. The site has another; repeat this to erase them too")

    def delete_enrolment(self, entry: Entry) -> None:
        if entry.site_id is None:
            with self._database.transaction(write=True) as store:
                erase_enrolment(store, entry)
            return
        with _changing(self._site, self._database) as change:
            person = _require(change, entry.user)
            enrolments = change.enrolments_of(person)
            erased = [each for each in enrolments if each.id == entry.site_id]
            if erased == enrolments:
                raise OnlyEnrolmentError.of(entry.user)
            for each in erased:
                change.erase(each)

    def rename(self, old: str, new: str) -> None:
        old, new = clean_name(old), clean_name(new)
        self.refuse_misleading([new], renamed=old)
        if old in self._own_people():
            with self._database.transaction(write=True) as store:
                if not store.execute(
                    "UPDATE OR IGNORE users SET name = ? WHERE name = ?", (new, old)
                ).rowcount:
                    raise NameTakenError.on_renaming(new)
            return
        with _changing(self._site, self._database) as change:
            person = _require(change, old)
            if change.find(new) not in (None, person) or new in self._own_people():
                raise NameTakenError.on_renaming(new)
            change.rename(person, new)

    def _own_people(self) -> set[str]:
        """Until the store has joined, it is not known who stays its own."""
        with self._database.transaction() as store:
            return set(copy.own_people(store)) if copy.read_state(store) else set()

    def _refuse_own(self, names: list[str]) -> None:
        for name in self._own_people().intersection(names):
            raise NameTakenError(
                f"{name!r} is this gateway's own, and not the site's, so nothing was saved; see "
                "insole doctor, or delete that user first"
            )


class SiteCalibrations(Calibrations):
    """Each gateway uses those of its own model."""

    def __init__(self, database: Database, site: Site) -> None:
        super().__init__(database)
        self._site = site

    def save(self, model: str, calibration: Calibration) -> None:
        with _changing(self._site, self._database) as change:
            change.set_calibration(CalibrationRow(model, hardware_key(calibration), sealed(calibration)))

    def clear(self, layout: Layout | None) -> int:
        query = "SELECT model, hardware, record FROM insole.calibrations WHERE record IS NOT NULL"
        with _changing(self._site, self._database) as change:
            rows = [row for row in change.connection.run(query) if is_on(layout, row[2])]
            for model, hardware, _ in rows:
                change.set_calibration(CalibrationRow(model, hardware, None))
        with self._database.transaction(write=True) as store:
            return len(rows) + delete_calibrations(store, layout)  # those that were this gateway's own


@contextmanager
def _caught_up(site: Site, database: Database) -> Iterator[Connection]:
    try:
        with Connection(site) as connection, database.waiting_at_most(COMMANDS_WAIT_S):
            try:
                Sync(connection, database).catch_up(fetch_s=0)
            except SiteError:
                raise
            except StoreUnavailableError:  # a full disk must not keep anyone from being deleted
                with database.transaction() as store:
                    state = copy.read_state(store)
                if not (state and has_passed(connection, state.head)):
                    raise
            yield connection
    except (SiteDownError, SiteMismatchError) as error:
        raise SiteError(f"nothing was changed: {error}") from None


@contextmanager
def _changing(site: Site, database: Database) -> Iterator[Change]:
    with _caught_up(site, database) as connection:
        with changing(connection) as change:
            yield change
        database.erasures.take_note(change.erased)  # even if the server has gone since
        try:
            database.write_erasures()
            Sync(connection, database).catch_up(fetch_s=math.inf if change.has_new_steps else 0)
        except InsoleError as error:
            warn(f"the site has the change, but this gateway's copy does not yet: {error}")


def _require(change: Change, name: str) -> str:
    if (person := change.find(name)) is None:
        raise NotEnrolledError.of(name)
    return person
