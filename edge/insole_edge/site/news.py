"""What has changed on the site since some revision."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from insole_edge.site.connection import Connection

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
