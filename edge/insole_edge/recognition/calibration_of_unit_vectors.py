"""Calibrating a model that is not portable: how the helpers score against each other's enrolments."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.encoder import Encoder
from insole_edge.model.hardware import Hardware
from insole_edge.model.manifest import SvmSettings
from insole_edge.model.thresholds import StrangerScores
from insole_edge.recognition.decisions import peak_evidence, running_means
from insole_edge.recognition.svm import SvmBank
from insole_edge.recognition.templates import (
    ENROLMENT_STEPS,
    Calibration,
    with_svms,
    without_svm,
)
from insole_edge.recognition.view import View
from insole_edge.steps.types import Cycle

_STRANGERS_EACH = 16
_SAME_PERSON_SPREADS = 4
_SHRINK = 1.3  # above 1, so that on familiar insoles the centre stays at zero


class _Trial(NamedTuple):
    """One helper walks as a stranger past another's enrolment."""

    enrolled: int
    walker: int


def measure(
    walks: Sequence[Sequence[Cycle]], encoder: Encoder, hardware: Hardware, branches: tuple[int, ...]
) -> tuple[Calibration, tuple[int, int] | None]:
    """The calibration, and two helpers who look like one person, if there are any."""
    manifest = encoder.manifest
    total = sum(manifest.branches[branch].weight for branch in branches)
    weights = {branch: manifest.branches[branch].weight / total for branch in branches}
    embedded = [encoder.embed_by_branch(cycles) for cycles in walks]
    trials = _trials(len(walks))

    centres = {}
    fused = {trial: np.zeros(len(walks[trial.walker])) for trial in trials}
    for branch in branches:
        helpers = [by_branch[branch] for by_branch in embedded]
        means = np.array([steps.mean(axis=0) for steps in helpers])
        centres[branch] = tuple(_centre(means).tolist())
        for trial, scores in zip(trials, _scores(trials, helpers, means, manifest.svm), strict=True):
            fused[trial] += weights[branch] * scores

    peaks = np.array([peak_evidence(running_means(fused[trial])) for trial in trials])
    usual = StrangerScores.fused([(weights[each], manifest.branches[each].strangers) for each in branches])
    calibration = Calibration(hardware, len(walks), centres, StrangerScores.fit(peaks, usual))
    return calibration, trials[int(peaks.argmax())] if _has_an_outlier(peaks) else None


def _trials(helpers: int) -> list[_Trial]:
    return [
        _Trial(enrolled, (enrolled + offset) % helpers)
        for enrolled in range(helpers)
        for offset in range(1, min(helpers, _STRANGERS_EACH + 1))
    ]


def _scores(trials: list[_Trial], helpers: list[Floats], means: Floats, svm: SvmSettings) -> list[Floats]:
    """For each trial, the score of each of the walker's steps in one branch."""
    drafts = []
    for trial in trials:
        # Later walkers will have had no part in the centre, so each trial is centred without its own two.
        view = View.plain(_centre(np.delete(means, trial, axis=0)))
        drafts.append(without_svm(helpers[trial.enrolled][:ENROLMENT_STEPS], view))
    templates = with_svms(drafts, svm, from_middle=False)
    return [
        1 - SvmBank([template], svm.gamma).shortfalls(helpers[trial.walker])[0]
        for trial, template in zip(trials, templates, strict=True)
    ]


def _has_an_outlier(peaks: Floats) -> bool:
    low, middle, high = np.quantile(peaks, [0.16, 0.5, 0.84])
    spread = (high - low) / 2
    halfway_to_perfect = (1 + middle) / 2
    return bool(peaks.max() > max(middle + _SAME_PERSON_SPREADS * spread, halfway_to_perfect))


def _centre(means: Floats) -> Floats:
    """The people's mean, shrunk by as much of it as so few people would show by chance (James and Stein)."""
    mean = means.mean(axis=0)
    chance = means.var(axis=0, ddof=1).sum() / len(means)
    return np.asarray(mean * max(1 - _SHRINK * chance / (mean @ mean), 0))
