"""Fitting a model's scale to other insoles, from the walks of a few people."""

import itertools
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from insole_device.errors import InsoleError, InsoleWarning
from insole_device.samples import Floats
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.decisions import peak_evidence
from insole_edge.recognition.enrolment import ENROLMENT_STEPS
from insole_edge.recognition.hardware import Hardware
from insole_edge.recognition.svm import SvmBank
from insole_edge.recognition.svm_fit import fit_templates
from insole_edge.recognition.templates import Calibration, centred
from insole_edge.recognition.thresholds import StrangerScores
from insole_edge.steps.types import Cycle

MIN_PEOPLE = 4
ENOUGH_PEOPLE = 8
MAX_STEPS = 120  # about the two minutes for which false accepts are counted
_STRANGERS_EACH = 16
_SAME_PERSON_SPREADS = 4
_SHRINK = 1.3  # above 1, so that on familiar insoles the centre stays at zero


def calibrate(walks: Mapping[str, Sequence[Cycle]], encoder: Encoder) -> Calibration:
    """`walks` holds the usable steps of one source a person."""
    hardware = _common_hardware(walks)
    manifest = encoder.manifest
    branches = manifest.usable(hardware.modalities)
    if not branches:
        raise InsoleError(f"model {manifest.name!r} cannot use these insoles ({hardware}); use another")
    steps = [
        [each for each in cycles[:MAX_STEPS] if manifest.usable(each.alive) == branches]
        for cycles in walks.values()
    ]
    for source, cycles in zip(walks, steps, strict=True):
        _require_steps(source, cycles)
    people = [encoder.embed(cycles) for cycles in steps]
    count = len(people)
    pairs = [
        (first, (first + on) % count)
        for first in range(count)
        for on in range(1, min(count, _STRANGERS_EACH + 1))
    ]
    scores = [np.zeros(len(steps[walker])) for _, walker in pairs]
    total = sum(manifest.branches[branch].weight for branch in branches)
    centres = {}
    for branch in branches:
        means = np.array([person[branch].mean(axis=0) for person in people])
        centres[branch] = tuple(_centre(means).tolist())
        # Later walkers will have had no part in the centre, so each pair is centred without its own.
        others = [_centre(np.delete(means, pair, axis=0)) for pair in pairs]
        enrolments = [
            centred(people[first][branch][:ENROLMENT_STEPS], centre)
            for (first, _), centre in zip(pairs, others, strict=True)
        ]
        for fused, (_, walker), centre, template in zip(
            scores, pairs, others, fit_templates(enrolments, manifest.svm), strict=True
        ):
            own = SvmBank([template], manifest.svm.gamma).scores(centred(people[walker][branch], centre))
            fused += own[:, 0] * manifest.branches[branch].weight / total
    peaks = np.array([peak_evidence(each) for each in scores])
    _warn_of_twins(list(walks), pairs, peaks)
    used = [manifest.branches[branch] for branch in branches]
    usual = StrangerScores.fused([(each.weight / total, each.strangers) for each in used])
    return Calibration(hardware, count, centres, StrangerScores.fit(peaks, usual))


def _common_hardware(walks: Mapping[str, Sequence[Cycle]]) -> Hardware:
    if len(walks) < MIN_PEOPLE:
        raise InsoleError(
            f"got {len(walks)} different files, need {MIN_PEOPLE}; give one each of "
            f"{ENOUGH_PEOPLE} people if you can"
        )
    if len(walks) < ENOUGH_PEOPLE:
        warnings.warn(
            f"with under {ENOUGH_PEOPLE} people the calibration is rough", InsoleWarning, stacklevel=1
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


def _warn_of_twins(sources: list[str], pairs: list[tuple[int, int]], peaks: Floats) -> None:
    low, middle, high = np.quantile(peaks, [0.16, 0.5, 0.84])
    if peaks.max() > max(middle + _SAME_PERSON_SPREADS * (high - low) / 2, (1 + middle) / 2):
        one, other = (sources[index] for index in pairs[int(peaks.argmax())])
        message = f"{one} and {other} look like one person, which raises the threshold; leave one out"
        warnings.warn(message, InsoleWarning, stacklevel=1)
