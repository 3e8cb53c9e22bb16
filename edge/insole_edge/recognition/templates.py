"""What a model makes of an enrolment's steps: one SVM for each branch that they can feed."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import msgspec
import numpy as np

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.samples import LEFT, RIGHT, Floats
from insole_edge.model.encoder import Encoder
from insole_edge.model.estimator import Estimator
from insole_edge.model.hardware import Hardware
from insole_edge.model.manifest import Manifest, SvmSettings
from insole_edge.model.thresholds import StrangerScores
from insole_edge.recognition.guess import Guess, Steps, guess_pair, view_and_traits
from insole_edge.recognition.svm import Template
from insole_edge.recognition.svm_fit import fit_svms
from insole_edge.recognition.view import View
from insole_edge.steps.types import Cycle

ENROLMENT_STEPS = 10
_SURE_LOG_ODDS = 2  # gently saturating sensors at the same places can reach even odds
_MAX_LOG_STRETCH = 8
# With fewer sensors, some pairs hide more of the difference between people than any enrolment shows.
_ENOUGH_SENSORS, _FEWER_SENSORS_POWER = 4, 0.3


class Refinement(Strict, frozen=True):
    """What helpers add to a portable branch's estimate. It holds for estimates within `radius` of theirs."""

    radius: float
    stretch: float


class Calibration(Strict, frozen=True):
    """What helpers showed about some insoles.

    For one model on one kind of insoles. `centres` are, by branch, what all walkers there share.

    A portable model has `refinements`, and any other `strangers`.
    """

    hardware: Hardware
    people: int
    centres: dict[int, tuple[float, ...]]
    strangers: StrangerScores | None = None
    refinements: dict[int, Refinement] = msgspec.field(default_factory=dict)
    foot: int | None = None

    @property
    def digest(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self)).hexdigest()[:16]


def find_calibration(
    calibrations: Sequence[Calibration], hardware: Hardware, foot: int | None
) -> Calibration | None:
    fitting = (each for each in calibrations if each.hardware.covers(hardware, more_dead=1))
    return next((each for each in fitting if each.foot == foot), None)


class Part(NamedTuple):
    """A branch, and the one foot that it is given, if not both."""

    branch: int
    foot: int | None = None


@dataclass(frozen=True, eq=False)
class Fitted:
    """One enrolment's templates.

    `foot` is set if only that one was enrolled. `calibration` is the digest of the one in use, if any.

    `number` is the enrolment's in the store, if it came from there.
    """

    hardware: Hardware
    foot: int | None
    calibration: str
    templates: dict[Part, Template]
    number: int = 0


def fit_enrolments(
    enrolments: Sequence[Sequence[Cycle]], encoder: Encoder, calibrations: Sequence[Calibration] = ()
) -> list[Fitted]:
    fitted, places, drafts = [], [], []
    for cycles in enrolments:
        hardware, foot = Hardware.of(cycles), usual_foot(cycles)
        calibration = find_calibration(calibrations, hardware, foot)
        fitted.append(Fitted(hardware, foot, calibration.digest if calibration else "", {}))
        for part, steps in steps_by_part(cycles, hardware, encoder):
            places.append((fitted[-1], part))
            drafts.append(draft(steps, encoder.manifest, part.branch, calibration))
    templates = with_svms(drafts, encoder.manifest.svm, from_middle=encoder.manifest.portable)
    for (owner, part), template in zip(places, templates, strict=True):
        owner.templates[part] = template
    return fitted


def usual_foot(cycles: Sequence[Cycle]) -> int | None:
    return Counter(cycle.foot for cycle in cycles).most_common(1)[0][0]


def steps_by_part(
    cycles: Sequence[Cycle], hardware: Hardware, encoder: Encoder
) -> Iterator[tuple[Part, Steps]]:
    """Steps of both feet are also taken a foot at a time, for the day when one battery is flat."""
    manifest, own = encoder.manifest, usual_foot(cycles)
    cycles = [cycle for cycle in cycles if cycle.foot == own]
    sensors = max(hardware.layout.sensors - hardware.dead_sensors, 1)
    may_be_familiar = manifest.hardware.covers(hardware)
    for foot in (None, LEFT, RIGHT) if own is None else (own,):
        if not (branches := manifest.usable(hardware.modalities, foot)):
            continue
        given = cycles if foot is None or foot == own else [cycle.alone(foot) for cycle in cycles]
        inputs = encoder.preprocessing(given)
        embeddings = encoder.embed_by_branch(given, inputs)
        for branch in branches:
            alive = [branch in encoder.branches_of(cycle) for cycle in given]
            if sum(alive) > 1:
                fed = {name: values[alive] for name, values in inputs.items()}
                yield Part(branch, foot), Steps(fed, embeddings[branch][alive], sensors, may_be_familiar)


def draft(steps: Steps, manifest: Manifest, branch: int, calibration: Calibration | None) -> Template:
    """A template that lacks only its SVM."""
    estimator = manifest.branches[branch].estimator
    known = calibration.centres.get(branch) if calibration else None
    if estimator is None:
        view = View.plain(np.zeros(steps.embeddings.shape[1]) if known is None else np.array(known))
        measured = known is not None or (steps.may_be_familiar and manifest.well_measured(branch))
        return replace(without_svm(steps.embeddings, view), measured=measured)
    guess = guess_pair(steps, estimator)
    measured, factor = guess.odds > _SURE_LOG_ODDS and manifest.well_measured(branch), 1.0
    if calibration and known is not None:
        refinement = calibration.refinements[branch]
        if guess.distance_from(np.array(known)) <= refinement.radius:  # or it is another pair
            measured, factor = True, refinement.stretch
            guess = guess.refined(np.array(known), calibration.people)
    template = estimated_draft(steps, estimator, guess)
    return replace(template, stretch=template.stretch * factor, measured=measured)


def estimated_draft(steps: Steps, estimator: Estimator, guess: Guess) -> Template:
    view, traits = view_and_traits(steps, guess)
    log_stretch = min(max(estimator.log_stretch(traits), -_MAX_LOG_STRETCH), _MAX_LOG_STRETCH)
    if guess.centre is not None:
        log_stretch += _FEWER_SENSORS_POWER * max(math.log(_ENOUGH_SENSORS / steps.sensors), 0)
    return replace(without_svm(steps.embeddings, view), stretch=math.exp(log_stretch))


def without_svm(embeddings: Floats, view: View) -> Template:
    return Template(view, view(embeddings), np.empty(0), embeddings.mean(axis=0))


def with_svms(drafts: Sequence[Template], settings: SvmSettings, *, from_middle: bool) -> list[Template]:
    """`from_middle` gives each template's own middle a perfect score, however its steps scatter."""
    fits = fit_svms([np.asarray(each.embeddings, dtype=float) for each in drafts], settings)
    templates = [replace(each, coefficients=found) for each, found in zip(drafts, fits, strict=True)]
    if not from_middle:
        return templates
    return [replace(each, peak=each.density(each.middle, settings.gamma)) for each in templates]
