"""What a model makes of an enrolment's steps: one SVM for each branch that they can feed."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from insole_device.samples import Floats
from insole_device.tomlfile import Strict
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.hardware import Hardware
from insole_edge.recognition.svm import Template
from insole_edge.recognition.svm_fit import fit_templates
from insole_edge.recognition.thresholds import StrangerScores
from insole_edge.steps.types import Cycle


class Calibration(Strict, frozen=True):
    """For one model on one kind of insoles. `centres` are, by branch, what all walkers there share."""

    hardware: Hardware
    people: int
    centres: dict[int, tuple[float, ...]]
    strangers: StrangerScores

    @property
    def digest(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self)).hexdigest()[:16]


def find_calibration(calibrations: Sequence[Calibration], hardware: Hardware) -> Calibration | None:
    return next((each for each in calibrations if each.hardware.covers(hardware, more_dead=1)), None)


def centred(embeddings: Floats, centre: Floats | Sequence[float] | None) -> Floats:
    if centre is None:
        return embeddings
    moved = embeddings - centre
    return np.asarray(moved / np.linalg.norm(moved, axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Fitted:
    """`calibration` is the digest of the one that the templates are centred by, if any.

    `number` is the enrolment's in the store, if it came from there.
    """

    hardware: Hardware
    calibration: str
    templates: dict[int, Template]
    number: int = 0


def fit_enrolments(
    enrolments: Sequence[Sequence[Cycle]], encoder: Encoder, calibrations: Sequence[Calibration] = ()
) -> list[Fitted]:
    fitted, places, embeddings = [], [], []
    for cycles in enrolments:
        hardware = Hardware.of(cycles)
        calibration = find_calibration(calibrations, hardware)
        fitted.append(Fitted(hardware, calibration.digest if calibration else "", {}))
        parts = encoder.embed(cycles)
        for branch in encoder.manifest.usable(hardware.modalities):
            alive = [branch in encoder.manifest.usable(cycle.alive) for cycle in cycles]
            if sum(alive) > 1:
                places.append((fitted[-1], branch))
                embeddings.append(
                    centred(parts[branch][alive], calibration.centres.get(branch) if calibration else None)
                )
    for (owner, branch), template in zip(
        places, fit_templates(embeddings, encoder.manifest.svm), strict=True
    ):
        owner.templates[branch] = template
    return fitted
