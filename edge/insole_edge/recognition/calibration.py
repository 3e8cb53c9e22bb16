"""Refining a model's scale on one kind of insoles, from the walks of a few people."""

import itertools
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.samples import Floats
from insole_edge.model.encoder import Encoder
from insole_edge.recognition import crowding
from insole_edge.recognition.decisions import peak_evidence, running_means
from insole_edge.recognition.enrolment import ENROLMENT_STEPS
from insole_edge.recognition.guess import ENOUGH_HELPERS, guess_pair
from insole_edge.recognition.hardware import Hardware
from insole_edge.recognition.svm import SvmBank, Template
from insole_edge.recognition.templates import (
    Calibration,
    Part,
    Refinement,
    estimated_draft,
    steps_by_part,
    usual_foot,
    with_svms,
    without_svm,
)
from insole_edge.recognition.thresholds import StrangerScores
from insole_edge.recognition.view import View
from insole_edge.steps.types import Cycle

MIN_PEOPLE = 4
MAX_STEPS = 120  # about the two minutes for which false accepts are counted
_STRANGERS_EACH = 16
_SAME_PERSON_SPREADS = 4
_SAME_PERSON_SHARE = 0.3  # of the usual shortfall between two helpers
_SHRINK = 1.3  # above 1, so that on familiar insoles the centre stays at zero
_RADIUS_MARGIN = 1.5
_LEAST_STRETCH = 0.9


def calibrate(walks: Mapping[str, Sequence[Cycle]], encoder: Encoder) -> Calibration:
    """`walks` holds the usable steps of one source a person."""
    hardware = _common_hardware(walks)
    manifest, foot = encoder.manifest, usual_foot([cycle for each in walks.values() for cycle in each])
    branches = manifest.usable(hardware.modalities, foot)
    if not branches:
        raise InsoleError(f"model {manifest.name!r} cannot use these insoles ({hardware}); use another")
    steps = {
        source: [
            each for each in cycles[:MAX_STEPS] if (encoder.branches_of(each), each.foot) == (branches, foot)
        ]
        for source, cycles in walks.items()
    }
    for source, cycles in steps.items():
        _require_steps(source, cycles)
    if not manifest.portable:
        return _of_unit_vectors(steps, encoder, hardware, branches)
    calibration = Calibration(hardware, len(steps), {}, foot=foot)
    for branch in branches:
        centre, calibration.refinements[branch] = _refinement(
            steps, encoder, Part(branch, foot), branch == branches[0]
        )
        calibration.centres[branch] = tuple(centre.tolist())
    return calibration


def _refinement(
    walks: dict[str, list[Cycle]], encoder: Encoder, part: Part, warn: bool
) -> tuple[Floats, Refinement]:
    """The helpers' centre, and how they crowd together when each is enrolled with the others' help."""
    estimator, svm = encoder.manifest.branches[part.branch].estimator, encoder.manifest.svm
    assert estimator is not None
    means = np.array([encoder.embed(cycles)[part.branch].mean(axis=0) for cycles in walks.values()])
    drafts, distances = [], []
    for number, cycles in enumerate(walks.values()):
        first = cycles[:ENROLMENT_STEPS]
        steps = dict(steps_by_part(first, Hardware.of(first), encoder))[part]
        guess, others = guess_pair(steps, estimator), np.delete(means, number, axis=0)
        distances.append(guess.distance_from(means.mean(axis=0)))
        drafts.append(estimated_draft(steps, estimator, guess.refined(others.mean(axis=0), len(walks))))
    templates = with_svms(drafts, svm, from_middle=True)
    stretched = crowding.apart(templates, svm.gamma) * [[each.stretch] for each in templates]
    if warn:
        _warn_of_a_double(list(walks), stretched)
    stretch = crowding.toward(estimator.crowding, crowding.crowding(stretched), len(walks))
    least = _LEAST_STRETCH if len(walks) >= ENOUGH_HELPERS else 1
    return means.mean(axis=0), Refinement(_RADIUS_MARGIN * max(distances), max(stretch, least))


def _warn_of_a_double(sources: list[str], stretched: Floats) -> None:
    mutual = np.sqrt(stretched * stretched.T)
    usual = np.exp(crowding.crowding(mutual))
    np.fill_diagonal(mutual, np.inf)
    if mutual.min() < _SAME_PERSON_SHARE * usual:
        one, other = np.unravel_index(mutual.argmin(), mutual.shape)
        _warn_of_twins(sources[one], sources[other])


def _of_unit_vectors(
    walks: dict[str, list[Cycle]], encoder: Encoder, hardware: Hardware, branches: tuple[int, ...]
) -> Calibration:
    """For a model that is not portable: how the helpers score against each other's enrolments."""
    manifest, count = encoder.manifest, len(walks)
    people = [encoder.embed(cycles) for cycles in walks.values()]
    pairs = [
        (first, (first + on) % count)
        for first in range(count)
        for on in range(1, min(count, _STRANGERS_EACH + 1))
    ]
    scores = [np.zeros(len(people[walker][0])) for _, walker in pairs]
    total = sum(manifest.branches[branch].weight for branch in branches)
    centres = {}
    for branch in branches:
        means = np.array([person[branch].mean(axis=0) for person in people])
        centres[branch] = tuple(_centre(means).tolist())
        # Later walkers will have had no part in the centre, so each pair is centred without its own.
        drafts: list[Template] = [
            without_svm(
                people[pair[0]][branch][:ENROLMENT_STEPS], View.plain(_centre(np.delete(means, pair, axis=0)))
            )
            for pair in pairs
        ]
        templates = with_svms(drafts, manifest.svm, from_middle=False)
        for fused, (_, walker), template in zip(scores, pairs, templates, strict=True):
            (shortfalls,) = SvmBank([template], manifest.svm.gamma).shortfalls(people[walker][branch])
            fused += (1 - shortfalls) * manifest.branches[branch].weight / total
    peaks = np.array([peak_evidence(running_means(each)) for each in scores])
    low, middle, high = np.quantile(peaks, [0.16, 0.5, 0.84])
    if peaks.max() > max(middle + _SAME_PERSON_SPREADS * (high - low) / 2, (1 + middle) / 2):
        _warn_of_twins(*(list(walks)[index] for index in pairs[int(peaks.argmax())]))
    used = [manifest.branches[branch] for branch in branches]
    usual = StrangerScores.fused([(each.weight / total, each.strangers) for each in used])
    return Calibration(hardware, count, centres, StrangerScores.fit(peaks, usual))


def _common_hardware(walks: Mapping[str, Sequence[Cycle]]) -> Hardware:
    if len(walks) < MIN_PEOPLE:
        raise InsoleError(
            f"got {len(walks)} different files, need {MIN_PEOPLE}; give one each of "
            f"{ENOUGH_HELPERS} people if you can"
        )
    if len(walks) < ENOUGH_HELPERS:
        warnings.warn(
            f"with under {ENOUGH_HELPERS} people a calibration can only make the gateway stricter",
            InsoleWarning,
            stacklevel=1,
        )
    for source, cycles in walks.items():
        _require_steps(source, cycles)
    kinds = {source: Hardware.of(cycles[:MAX_STEPS]) for source, cycles in walks.items()}
    for (source, kind), (other_source, other) in itertools.pairwise(kinds.items()):
        if not kind.same_kind(other):
            raise InsoleError(
                f"{source} ({kind}) and {other_source} ({other}) differ; calibrate each kind apart"
            )
    first = next(iter(kinds.values()))
    return Hardware(
        first.layout, first.modalities, first.coarse, max(each.dead_sensors for each in kinds.values())
    )


def _require_steps(source: str, cycles: Sequence[Cycle]) -> None:
    if len(cycles) < ENROLMENT_STEPS:
        raise InsoleError(
            f"{source}: found {len(cycles)} usable steps, need {ENROLMENT_STEPS}; record a longer walk"
        )


def _centre(means: Floats) -> Floats:
    """The people's mean, shrunk by as much of it as so few people would show by chance (James and Stein)."""
    mean = means.mean(axis=0)
    chance = means.var(axis=0, ddof=1).sum() / len(means)
    return np.asarray(mean * max(1 - _SHRINK * chance / (mean @ mean), 0))


def _warn_of_twins(one: str, other: str) -> None:
    message = f"{one} and {other} look like one person, which raises the threshold; leave one out"
    warnings.warn(message, InsoleWarning, stacklevel=1)
