"""What a site tells its copies. This needs no connection, so a backup can be restored without psycopg."""

from dataclasses import dataclass
from typing import NamedTuple

from insole_edge.store.erasures import Erased, Head

BEGINNING = -1  # the revision before a site's first


class Person(NamedTuple):
    """`digests` has each of their enrolments, by its id. A restored database may have lost them all."""

    id: str
    name: str
    digests: dict[str, bytes]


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
