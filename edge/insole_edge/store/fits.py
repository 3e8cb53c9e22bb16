"""What a model made of the enrolments. Templates can be made again from the steps."""

import sqlite3
from collections.abc import Mapping
from contextlib import suppress

import msgspec
import numpy as np

from insole_device.vocabulary.formats import Strict
from insole_edge.model.hardware import Hardware
from insole_edge.recognition.scoring.normalising import EmbeddingNormaliser
from insole_edge.recognition.scoring.templates import Calibration, EnrolmentTemplates, Template, TemplateKey
from insole_edge.steps.conditions import Conditions
from insole_edge.store.calibrations import all_calibrations
from insole_edge.store.database import Database, sealed, unsealed


class _TemplateRecord(Strict, frozen=True):
    """`vectors` are little-endian float32 rows: the centre, the mean, the steps, the nuisance directions."""

    branch: int
    foot: int | None
    size: int
    vectors: bytes
    coefficients: list[float]
    peak: float
    score_scale: float = msgspec.field(name="stretch")
    measured: bool


class TemplatesRecord(Strict, frozen=True, omit_defaults=True):
    hardware: Hardware
    foot: int | None
    calibration: str
    templates: list[_TemplateRecord]
    loads: list[list[float]] | None = None
    conditions: Conditions | None = None


class Fits:
    """One model's templates in the store, and the calibrations that they depend on."""

    def __init__(self, database: Database, model: str) -> None:
        self._database, self._model = database, model

    def enrolments(self, known: Mapping[int, EnrolmentTemplates]) -> dict[int, EnrolmentTemplates]:
        """All that the store has. Those that are `known` are not read again."""
        fits = {}
        with self._database.transaction() as connection:
            query = "SELECT enrolment FROM templates WHERE model = ?"
            for (number,) in connection.execute(query, (self._model,)):
                if fitted := known.get(number) or self._read(connection, number):
                    fits[number] = fitted
        return fits

    def _read(self, connection: sqlite3.Connection, number: int) -> EnrolmentTemplates | None:
        query = "SELECT record FROM templates WHERE enrolment = ? AND model = ?"
        content = unsealed(connection.execute(query, (number, self._model)).fetchone()[0])
        with suppress(msgspec.DecodeError, ValueError):  # it is then fitted anew
            return from_record(msgspec.msgpack.decode(content, type=TemplatesRecord))
        return None

    def save_enrolments(self, fits: Mapping[int, EnrolmentTemplates]) -> None:
        """Those that were deleted meanwhile are passed over."""
        with self._database.transaction(write=True) as connection:
            connection.executemany(
                "INSERT OR REPLACE INTO templates SELECT id, ?, ? FROM enrolments WHERE id = ?",
                [(self._model, sealed(as_record(each)), number) for number, each in fits.items()],
            )

    def calibrations(self) -> list[Calibration]:
        return [each for model, each in all_calibrations(self._database) if model == self._model]


def as_record(fitted: EnrolmentTemplates) -> TemplatesRecord:
    templates = []
    for (branch, foot), each in fitted.templates.items():
        centre, directions = each.normaliser.centre, each.normaliser.nuisance_directions
        vectors = np.vstack([centre, each.mean, each.vectors, directions]).astype("<f4")
        svm = each.coefficients.tolist(), each.peak, each.score_scale, bool(each.measured)
        templates.append(_TemplateRecord(branch, foot, vectors.shape[1], vectors.tobytes(), *svm))
    loads = None if fitted.loads is None else fitted.loads.tolist()
    return TemplatesRecord(
        fitted.hardware, fitted.foot, fitted.calibration, templates, loads, fitted.conditions
    )


def from_record(record: TemplatesRecord) -> EnrolmentTemplates:
    templates = {}
    for each in record.templates:
        vectors = np.frombuffer(each.vectors, "<f4").reshape(-1, each.size)
        (centre, mean), steps, directions = np.split(vectors, [2, 2 + len(each.coefficients)])
        templates[TemplateKey(each.branch, each.foot)] = Template(
            EmbeddingNormaliser(centre, directions),
            steps,
            np.array(each.coefficients),
            mean,
            each.peak,
            each.score_scale,
            each.measured,
        )
    loads = None if record.loads is None else np.array(record.loads)
    return EnrolmentTemplates(
        record.hardware, record.foot, record.calibration, templates, loads=loads, conditions=record.conditions
    )
