"""What a model made of the enrolments and of the hardware. Unlike the steps, it can all be made again."""

from collections.abc import Mapping

import msgspec
import numpy as np

from insole_device.tomlfile import Strict
from insole_edge.recognition.hardware import Hardware
from insole_edge.recognition.svm import Template
from insole_edge.recognition.templates import Calibration, Fitted
from insole_edge.store.database import Database, sealed, unsealed


class _Record(Strict, frozen=True):
    """By branch, the embeddings as little-endian float32 and the SVM's coefficients."""

    hardware: Hardware
    calibration: str
    templates: dict[int, tuple[bytes, list[float]]]


class Fits:
    def __init__(self, database: Database, model: str) -> None:
        self._database, self._model = database, model

    def enrolments(self) -> dict[int, Fitted]:
        with self._database.transaction() as connection:
            rows = connection.execute(
                "SELECT enrolment, record FROM templates WHERE model = ?", (self._model,)
            )
            return {
                number: _fitted(msgspec.msgpack.decode(unsealed(record), type=_Record))
                for number, record in rows
            }

    def save_enrolments(self, fits: Mapping[int, Fitted]) -> None:
        """Those that were deleted meanwhile are passed over."""
        with self._database.transaction(write=True) as connection:
            connection.executemany(
                "INSERT OR REPLACE INTO templates SELECT id, ?, ? FROM enrolments WHERE id = ?",
                [(self._model, sealed(_record(each)), number) for number, each in fits.items()],
            )

    def calibrations(self) -> list[Calibration]:
        with self._database.transaction() as connection:
            rows = connection.execute("SELECT record FROM calibrations WHERE model = ?", (self._model,))
            return [msgspec.msgpack.decode(unsealed(record), type=Calibration) for (record,) in rows]

    def save_calibration(self, calibration: Calibration) -> None:
        hardware = calibration.hardware
        kind = msgspec.json.encode(
            [hardware.layout.name, hardware.layout.positions, hardware.modalities, hardware.coarse]
        )
        with self._database.transaction(write=True) as connection:
            row = self._model, kind.decode(), sealed(calibration)
            connection.execute("INSERT OR REPLACE INTO calibrations VALUES (?, ?, ?)", row)


def _record(fitted: Fitted) -> _Record:
    templates = {
        branch: (each.embeddings.astype("<f4").tobytes(), each.coefficients.tolist())
        for branch, each in fitted.templates.items()
    }
    return _Record(fitted.hardware, fitted.calibration, templates)


def _fitted(record: _Record) -> Fitted:
    templates = {
        branch: Template(np.frombuffer(embeddings, "<f4").reshape(len(weights), -1), np.array(weights))
        for branch, (embeddings, weights) in record.templates.items()
    }
    return Fitted(record.hardware, record.calibration, templates)
