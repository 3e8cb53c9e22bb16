"""What every scorer is given and gives back: steps by branch, templates, cohorts and calibrations."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import msgspec
import numpy as np

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.samples import LEFT, RIGHT, Floats
from insole_edge.model.encoder import Encoder
from insole_edge.model.hardware import Hardware
from insole_edge.model.manifest import ImpostorDistribution
from insole_edge.model.preprocessing import Inputs
from insole_edge.recognition.scoring.normalising import EmbeddingNormaliser, Embeddings
from insole_edge.steps.conditions import Conditions
from insole_edge.steps.masking import Mask
from insole_edge.steps.types import Cycle

ENROLMENT_STEPS = 10
FULL_COHORT = 8  # a calibration on fewer people may only make the gateway stricter


@dataclass(frozen=True, eq=False)
class Template:
    """One branch's model of one enrolment.

    `vectors` are the enrolled steps once normalised, and `coefficients` the SVM's dual coefficients for them.
    `mean` is their mean embedding before normalising, and `peak` the density that scores a perfect 1.
    `score_scale` brings distances to the common scale. It was `measured` on such insoles, or else estimated.
    """

    normaliser: EmbeddingNormaliser
    vectors: Embeddings
    coefficients: Floats
    mean: Embeddings
    peak: float = 1
    score_scale: float = 1
    measured: bool = False

    @classmethod
    def draft(cls, embeddings: Floats, normaliser: EmbeddingNormaliser) -> Self:
        """Return a template whose SVM has yet to be fitted."""
        return cls(normaliser, normaliser(embeddings), np.empty(0), embeddings.mean(axis=0))

    @property
    def weights(self) -> Floats:
        return np.asarray(self.coefficients / self.coefficients.sum())


class TemplateKey(NamedTuple):
    """A branch, and the foot that it is given. None is both feet."""

    branch: int
    foot: int | None = None


@dataclass(frozen=True, eq=False)
class EnrolmentTemplates:
    """All templates of one enrolment.

    `foot` is set if only that one was enrolled. `calibration` is the digest of the one in use, if any.
    `number` is the enrolment's in the store, if it came from there.
    `loads` are the usual `sensor_loads` of its steps, and `mask` the sensors that were left out.
    `conditions` are those of its steps, for hints.
    """

    hardware: Hardware
    foot: int | None
    calibration: str
    templates: dict[TemplateKey, Template]
    number: int = 0
    loads: Floats | None = None
    mask: Mask = ()
    conditions: Conditions | None = None


Enrolled = tuple[str, EnrolmentTemplates]
"""A user's name with one of their enrolments."""


class BranchSteps(NamedTuple):
    """An enrolment's steps before and after one branch, with the number of working sensors a foot.

    They `may_be_familiar` if their insoles are of the kind that the model was trained on.
    """

    inputs: Inputs
    embeddings: Floats
    sensors: int
    may_be_familiar: bool

    @property
    def has_pressure(self) -> bool:
        return "pressure" in self.inputs


class Cohort(NamedTuple):
    """The walks of some people who are not enrolled, on one pair. Each step feeds all of the `branches`."""

    walks: Sequence[Sequence[Cycle]]
    encoder: Encoder
    hardware: Hardware
    foot: int | None
    branches: tuple[int, ...]


Lookalikes = tuple[int, int]
"""Two members of a cohort, by their places in it."""


class Refinement(Strict, frozen=True):
    """A cohort's factor on the score scale, for enrolments whose centre lies within `radius` of its own."""

    radius: float
    score_scale: float = msgspec.field(name="stretch")


# Stored, and the digest depends on the names and their order.
class Calibration(Strict, frozen=True):
    """What a cohort showed about one model on one kind of insoles.

    `centres` are the mean embeddings by branch. The portable scorer adds `refinements`, and the legacy
    scorer `impostors`.
    """

    hardware: Hardware
    people: int
    centres: dict[int, tuple[float, ...]]
    impostors: ImpostorDistribution | None = msgspec.field(default=None, name="strangers")
    refinements: dict[int, Refinement] = msgspec.field(default_factory=dict)
    foot: int | None = None

    @property
    def digest(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self)).hexdigest()[:16]


def find_calibration(
    calibrations: Sequence[Calibration], hardware: Hardware, foot: int | None
) -> Calibration | None:
    """Return the calibration that holds for these insoles and feet, if there is one."""
    fitting = (each for each in calibrations if each.hardware.covers(hardware, more_dead=1))
    return next((each for each in fitting if each.foot == foot), None)


def usual_foot(cycles: Sequence[Cycle]) -> int | None:
    """Return the foot that most of these steps were cut from, or None if most are of both."""
    return Counter(cycle.foot for cycle in cycles).most_common(1)[0][0]


def steps_by_key(
    cycles: Sequence[Cycle], hardware: Hardware, encoder: Encoder
) -> Iterator[tuple[TemplateKey, BranchSteps]]:
    """Yield the steps of each template that an enrolment can have.

    Steps of both feet are also taken a foot at a time, for the day when one battery is flat.
    """
    manifest, own = encoder.manifest, usual_foot(cycles)
    cycles = [cycle for cycle in cycles if cycle.foot == own]
    sensors, may_be_familiar = max(hardware.working_sensors, 1), manifest.hardware.covers(hardware)
    for foot in (None, LEFT, RIGHT) if own is None else (own,):
        if not (branches := manifest.usable(hardware.modalities, foot)):
            continue
        given = cycles if foot is None or foot == own else [cycle.alone(foot) for cycle in cycles]
        inputs = encoder.preprocessing(given)
        embeddings = encoder.embed_by_branch(given, inputs)
        for branch in branches:
            alive = [branch in encoder.branches_of(cycle) for cycle in given]
            if alive.count(True) > 1:
                read = ("timing", *manifest.branches[branch].modalities)
                fed = {name: inputs[name][alive] for name in read}
                steps = BranchSteps(fed, embeddings[branch][alive], sensors, may_be_familiar)
                yield TemplateKey(branch, foot), steps
