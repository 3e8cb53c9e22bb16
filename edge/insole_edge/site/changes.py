"""Reads what has changed on the site since some revision, and makes a change whole or not at all."""

import hashlib
import secrets
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from insole_edge.site.connection import Connection
from insole_edge.site.tables import CHANNEL

BEGINNING = -1


class Head(NamedTuple):
    """A point in one site's history."""

    revision: int
    token: str


class Person(NamedTuple):
    """`digests` has each of their enrolments, by its id."""

    id: str
    name: str
    digests: dict[str, bytes]


class Erased(NamedTuple):
    """All that stays of an enrolment, or of a person if `id` is `person`."""

    id: str
    person: str
    digest: bytes | None


class CalibrationRow(NamedTuple):
    model: str
    hardware: str
    record: bytes | None


@dataclass(frozen=True)
class News:
    """Without the steps, which are fetched a few at a time. It `is_whole` if it begins at the beginning."""

    head: Head
    is_whole: bool
    people: list[Person]
    erased: list[Erased]
    calibrations: list[CalibrationRow]


def digest_of(record: bytes) -> bytes:
    """By which an enrolment is known again after an export, or in a backup."""
    return hashlib.sha256(record).digest()


def read_head(connection: Connection) -> Head:
    return Head(
        *connection.run("SELECT revision, token FROM insole.changes ORDER BY revision DESC LIMIT 1")[0]
    )


def has_passed(connection: Connection, head: Head) -> bool:
    """Not if this is another site, or was restored to an earlier day."""
    return bool(connection.run("SELECT 1 FROM insole.changes WHERE revision = %s AND token = %s", head))


def read_news(connection: Connection, since: int, also: Collection[str] = ()) -> News:
    """Within a transaction. The people whose ids are in `also` come even if they have not changed."""
    people: dict[str, Person] = {}
    for person, name, enrolment, digest in connection.run(
        "SELECT people.id, name, enrolments.id, digest FROM insole.people "
        "JOIN insole.enrolments ON person = people.id WHERE revision > %s OR people.id = ANY(%s::text[]) "
        "ORDER BY revision, name, enrolments.id",
        [since, list(also)],
    ):
        people.setdefault(person, Person(person, name, {})).digests[enrolment] = digest
    erased = connection.run("SELECT id, person, digest FROM insole.erased WHERE revision > %s", [since])
    calibrations = connection.run(
        "SELECT model, hardware, record FROM insole.calibrations WHERE revision > %s", [since]
    )
    return News(
        read_head(connection),
        since == BEGINNING,
        list(people.values()),
        [Erased(*row) for row in erased],
        [CalibrationRow(*row) for row in calibrations],
    )


def read_records(connection: Connection, ids: Sequence[str]) -> dict[str, bytes]:
    """Without those that have been erased meanwhile."""
    query = "SELECT id, record FROM insole.enrolments WHERE id = ANY(%s::text[]) ORDER BY id"
    return dict(connection.run(query, [list(ids)])) if ids else {}


class Change:
    """Whatever it touches gets its `revision`, by which the copies find it."""

    def __init__(self, connection: Connection) -> None:
        self.connection, self._run = connection, connection.run
        self.revision = read_head(connection).revision + 1
        self._added = 0

    def find(self, name: str) -> str | None:
        rows = self._run("SELECT id FROM insole.people WHERE name = %s", [name])
        return rows[0][0] if rows else None

    def add_person(self, name: str, known_as: str | None = None) -> str:
        person = known_as or self._new_id()
        self._run("INSERT INTO insole.people VALUES (%s, %s, %s)", [person, name, self.revision])
        return person

    def add_enrolment(self, person: str, record: bytes, known_as: str | None = None) -> str:
        enrolment = known_as or self._new_id()
        row = [enrolment, person, digest_of(record), record]
        self._run("INSERT INTO insole.enrolments VALUES (%s, %s, %s, %s)", row)
        self._run("UPDATE insole.people SET revision = %s WHERE id = %s", [self.revision, person])
        return enrolment

    def rename(self, person: str, name: str) -> None:
        query = "UPDATE insole.people SET name = %s, revision = %s WHERE id = %s"
        self._run(query, [name, self.revision, person])

    def enrolments_of(self, person: str) -> list[Erased]:
        """What would stay of each."""
        query = "SELECT id, person, digest FROM insole.enrolments WHERE person = %s"
        return [Erased(*row) for row in self._run(query, [person])]

    def erase_enrolments(self, person: str) -> None:
        for each in self.enrolments_of(person):
            self.erase(each)

    def erase(self, erased: Erased) -> None:
        if erased.id == erased.person:
            self.erase_enrolments(erased.person)
            self._run("DELETE FROM insole.people WHERE id = %s", [erased.id])
        else:
            self._run("DELETE FROM insole.enrolments WHERE id = %s", [erased.id])
        query = "INSERT INTO insole.erased VALUES (%s, %s, %s, %s) ON CONFLICT DO NOTHING"
        self._run(query, [*erased, self.revision])

    def set_calibration(self, row: CalibrationRow) -> None:
        self._run(
            "INSERT INTO insole.calibrations VALUES (%s, %s, %s, %s) ON CONFLICT (model, hardware) "
            "DO UPDATE SET record = excluded.record, revision = excluded.revision",
            [*row, self.revision],
        )

    def _new_id(self) -> str:
        """Ids sort in the order of their making, which every copy then keeps."""
        self._added += 1
        return f"{self.revision:08x}-{self._added:06x}-{secrets.token_hex(8)}"


@contextmanager
def changing(connection: Connection) -> Iterator[Change]:
    with connection.transaction(write=True):
        await_turn(connection)
        change = Change(connection)
        yield change
        connection.run("INSERT INTO insole.changes (revision) VALUES (%s)", [change.revision])
        connection.run(f"NOTIFY {CHANNEL}")


def await_turn(connection: Connection) -> None:
    """Writers go one at a time, so revisions appear in order. Readers never wait."""
    connection.run("LOCK TABLE insole.changes IN EXCLUSIVE MODE")
