"""What a cohort showed about the hardware. Its steps were not kept, so that cannot be made again."""

import sqlite3

import msgspec

from insole_device.vocabulary.layouts import Layout
from insole_edge.recognition.scoring.templates import Calibration
from insole_edge.store.database import Database, sealed, unsealed


class Calibrations:
    """Changes those of a store."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def save(self, model: str, calibration: Calibration) -> None:
        with self._database.own_change() as connection:
            row = model, hardware_key(calibration), sealed(calibration)
            connection.execute("INSERT OR REPLACE INTO calibrations VALUES (?, ?, ?)", row)

    def clear(self, layout: Layout | None) -> int:
        """Those of every model, on that layout or on all. Returns how many there were."""
        with self._database.own_change() as connection:
            return delete_calibrations(connection, layout)


def all_calibrations(database: Database) -> list[tuple[str, Calibration]]:
    """Each with its model's checksum."""
    with database.transaction() as connection:
        rows = connection.execute("SELECT model, record FROM calibrations")
        return [(model, decode_calibration(record)) for model, record in rows]


def delete_calibrations(connection: sqlite3.Connection, layout: Layout | None) -> int:
    rows = connection.execute("SELECT rowid, record FROM calibrations")
    found = [(row,) for row, record in rows if is_on(layout, record)]
    connection.executemany("DELETE FROM calibrations WHERE rowid = ?", found)
    return len(found)


def is_on(layout: Layout | None, record: bytes) -> bool:
    return layout is None or decode_calibration(record).hardware.layout.same_as(layout)


def decode_calibration(record: bytes) -> Calibration:
    return msgspec.msgpack.decode(unsealed(record), type=Calibration)


def hardware_key(calibration: Calibration) -> str:
    """A model has one calibration for each."""
    hardware = calibration.hardware
    kind = [hardware.layout.name, hardware.layout.positions, hardware.modalities, hardware.coarse]
    if calibration.foot is not None:
        kind.append(calibration.foot)
    return msgspec.json.encode(kind).decode()
