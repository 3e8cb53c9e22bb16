"""Reads what has changed on the site since some revision, and makes a change whole or not at all."""

import secrets
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress

from insole_edge.site.connection import Connection, NoTablesError, SiteError
from insole_edge.site.news import BEGINNING, CalibrationRow, News, Person
from insole_edge.site.tables import CHANNEL
from insole_edge.store.erasures import Erased, Head, HeardErasures, digest_of

_PIECE_BYTES = 1 << 15  # an enrolment has about four, and each takes a second at 256 kbit/s


def read_head(connection: Connection) -> Head:
    query = "SELECT revision, token FROM insole.changes ORDER BY revision DESC LIMIT 1"
    if not (rows := connection.run(query)):
        raise SiteError(f"{connection.title} has empty tables; finish restoring it")
    return Head(*rows[0])


def hear_erasures(connection: Connection, heard: HeardErasures) -> None:
    """Take note of the site's erasures. This needs no store.

    It asks for little and checks no version, so that it works wherever anything does.
    """
    with suppress(NoTablesError):
        head, since = read_head(connection), heard.head
        if head != since:
            with connection.transaction():
                revision = since.revision if since and has_passed(connection, since) else BEGINNING
                erasures = _read_erasures(connection, revision)
            heard.take_note(erasures)
            heard.head = head
        heard.has_heard = True


def has_passed(connection: Connection, head: Head) -> bool:
    """Not if this is another site, or was restored to an earlier day."""
    return bool(connection.run("SELECT 1 FROM insole.changes WHERE revision = %s AND token = %s", head))


def read_news(connection: Connection, since: int, also: Collection[str] = ()) -> News:
    """Within a transaction. The people whose ids are in `also` come even if they have not changed."""
    people: dict[str, Person] = {}
    for person, name, enrolment, digest in connection.run(
        "SELECT people.id, name, enrolments.id, digest FROM insole.people "
        "LEFT JOIN insole.enrolments ON person = people.id "
        "WHERE revision > %s OR people.id = ANY(%s::text[]) ORDER BY revision, name, enrolments.id",
        [since, list(also)],
    ):
        digests = people.setdefault(person, Person(person, name, {})).digests
        if enrolment:
            digests[enrolment] = digest
    calibrations = connection.run(
        "SELECT model, hardware, record FROM insole.calibrations WHERE revision > %s", [since]
    )
    return News(
        read_head(connection),
        since == BEGINNING,
        list(people.values()),
        _read_erasures(connection, since),
        [CalibrationRow(*row) for row in calibrations],
    )


def _read_erasures(connection: Connection, since: int) -> list[Erased]:
    rows = connection.run("SELECT id, person, digest FROM insole.erased WHERE revision > %s", [since])
    return [Erased(*row) for row in rows]


def read_record(connection: Connection, enrolment: str, meanwhile: Callable[[], object]) -> bytes | None:
    """Return an enrolment's steps, or None if it has been erased. `meanwhile` is called before each piece."""
    query = "SELECT substring(record FROM %s::int FOR %s::int) FROM insole.enrolments WHERE id = %s"
    record = bytearray()
    while True:
        meanwhile()
        if not (rows := connection.run(query, [len(record) + 1, _PIECE_BYTES, enrolment])):
            return None
        record += rows[0][0]
        if len(rows[0][0]) < _PIECE_BYTES:
            return bytes(record)


class Change:
    """Whatever it touches gets its `revision`, by which the copies find it."""

    def __init__(self, connection: Connection) -> None:
        self.connection, self._run = connection, connection.run
        self.revision = read_head(connection).revision + 1
        self.erased: list[Erased] = []
        self.has_new_steps = False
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
        self.has_new_steps = True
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
        self.erased.append(erased)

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
