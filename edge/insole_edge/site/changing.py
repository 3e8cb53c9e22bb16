"""One change to the site, made whole or not at all."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager

from insole_edge.site.connection import Connection
from insole_edge.site.news import CalibrationRow, Erased, digest_of, read_head
from insole_edge.site.tables import CHANNEL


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

    def erase_enrolments(self, person: str) -> None:
        query = "SELECT id, person, digest FROM insole.enrolments WHERE person = %s"
        for row in self._run(query, [person]):
            self.erase(Erased(*row))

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
