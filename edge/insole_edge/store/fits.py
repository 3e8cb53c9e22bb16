"""What a model made of the enrolments and of the hardware. Templates can be made again from the steps."""

import sqlite3
from collections.abc import Mapping
from contextlib import suppress

import msgspec
import numpy as np

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.layouts import Layout
from insole_edge.model.hardware import Hardware
from insole_edge.recognition.svm import Template
from insole_edge.recognition.templates import Calibration, Fitted, Part
from insole_edge.recognition.view import View
from insole_edge.store.database import Database, sealed, unsealed


class _TemplateRecord(Strict, frozen=True):
    """`vectors` are little-endian float32 rows: the centre, the mean, each step, and then the habits."""

    branch: int
    foot: int | None
    size: int
    vectors: bytes
    coefficients: list[float]
    peak: float
    stretch: float
    measured: bool


class _Record(Strict, frozen=True):
    hardware: Hardware
    foot: int | None
    calibration: str
    templates: list[_TemplateRecord]


class Fits:
    """One model's templates and calibrations in the store."""

    def __init__(self, database: Database, model: str) -> None:
        self._database, self._model = database, model

    def enrolments(self) -> dict[int, Fitted]:
        with self._database.transaction() as connection:
            rows = connection.execute(
                "SELECT enrolment, record FROM templates WHERE model = ?", (self._model,)
            )
            fits = {}
            for number, record in rows:
                content = unsealed(record)
                with suppress(msgspec.DecodeError, ValueError):  # it is then fitted anew
                    fits[number] = _fitted(msgspec.msgpack.decode(content, type=_Record))
            return fits

    def save_enrolments(self, fits: Mapping[int, Fitted]) -> None:
        """Those that were deleted meanwhile are passed over."""
        with self._database.transaction(write=True) as connection:
            connection.executemany(
                "INSERT OR REPLACE INTO templates SELECT id, ?, ? FROM enrolments WHERE id = ?",
                [(self._model, sealed(_record(each)), number) for number, each in fits.items()],
            )

    def calibrations(self) -> list[Calibration]:
        return [each for model, each in all_calibrations(self._database) if model == self._model]

    def save_calibration(self, calibration: Calibration) -> None:
        hardware = calibration.hardware
        kind = [hardware.layout.name, hardware.layout.positions, hardware.modalities, hardware.coarse]
        if calibration.foot is not None:
            kind.append(calibration.foot)
        with self._database.transaction(write=True) as connection:
            row = self._model, msgspec.json.encode(kind).decode(), sealed(calibration)
            connection.execute("INSERT OR REPLACE INTO calibrations VALUES (?, ?, ?)", row)


def all_calibrations(database: Database) -> list[tuple[str, Calibration]]:
    """Each with its model's checksum."""
    with database.transaction() as connection:
        return [(model, each) for _, model, each in _calibrations(connection)]


def clear_calibrations(database: Database, layout: Layout | None) -> int:
    """Those of every model, on that layout or on all. Returns how many there were."""
    with database.transaction(write=True) as connection:
        rows = [
            (row,)
            for row, _, each in _calibrations(connection)
            if layout is None or each.hardware.layout.same_as(layout)
        ]
        connection.executemany("DELETE FROM calibrations WHERE rowid = ?", rows)
    return len(rows)


def _calibrations(connection: sqlite3.Connection) -> list[tuple[int, str, Calibration]]:
    rows = connection.execute("SELECT rowid, model, record FROM calibrations")
    return [
        (row, model, msgspec.msgpack.decode(unsealed(record), type=Calibration))
        for row, model, record in rows
    ]


def _record(fitted: Fitted) -> _Record:
    templates = []
    for (branch, foot), each in fitted.templates.items():
        vectors = np.vstack([each.view.centre, each.mean, each.embeddings, each.view.habits]).astype("<f4")
        svm = each.coefficients.tolist(), each.peak, each.stretch, bool(each.measured)
        templates.append(_TemplateRecord(branch, foot, vectors.shape[1], vectors.tobytes(), *svm))
    return _Record(fitted.hardware, fitted.foot, fitted.calibration, templates)


def _fitted(record: _Record) -> Fitted:
    templates = {}
    for each in record.templates:
        vectors = np.frombuffer(each.vectors, "<f4").reshape(-1, each.size)
        (centre, mean), steps, habits = np.split(vectors, [2, 2 + len(each.coefficients)])
        templates[Part(each.branch, each.foot)] = Template(
            View(centre, habits),
            steps,
            np.array(each.coefficients),
            mean,
            each.peak,
            each.stretch,
            each.measured,
        )
    return Fitted(record.hardware, record.foot, record.calibration, templates)
