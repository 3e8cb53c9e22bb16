"""Measures how impostors score with the legacy scorer: in training, and on a calibration's cohort."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.manifest import ImpostorDistribution, Manifest, SvmSettings
from insole_edge.recognition.decisions import DEFAULT_RULE
from insole_edge.recognition.scoring.normalising import EmbeddingNormaliser
from insole_edge.recognition.scoring.svm import SvmBank, with_svms
from insole_edge.recognition.scoring.templates import (
    ENROLMENT_STEPS,
    Calibration,
    Cohort,
    Lookalikes,
    Template,
)

_TAIL_QUANTILES = (0.8, 0.99)
_TRIALS_FOR_TAIL = 300
_MIN_SPREAD = 0.1
_BRANCH_CORRELATION = 0.5  # assumed: no data has pressure and IMU of the same people
_IMPOSTORS_EACH = 16
_SAME_PERSON_SPREADS = 4
_SHRINK = 1.3  # above 1, so that on familiar insoles the centre stays at zero


class _Trial(NamedTuple):
    """One member of the cohort walks as an impostor against another's enrolment."""

    enrolled: int
    walker: int


def fit_impostors(peaks: Floats, usual: ImpostorDistribution | None = None) -> ImpostorDistribution:
    """Fit the distribution to impostors' peak evidence, through its upper tail if there are enough trials.

    The spread of a few people swings with who they happen to be, so it is drawn halfway to the `usual` one.
    """
    values = np.arctanh(np.clip(peaks, -0.999, 0.999))
    if len(values) < _TRIALS_FOR_TAIL:
        spread, error = max(float(values.std()), _MIN_SPREAD), 1 / math.sqrt(len(values))
        if usual:
            spread, error = math.sqrt(spread * usual.spread), error / 4
        return ImpostorDistribution(float(values.mean()), spread * (1 + error))
    low, high = np.quantile(values, _TAIL_QUANTILES).tolist()
    z_low, z_high = map(NormalDist().inv_cdf, _TAIL_QUANTILES)
    spread = max((high - low) / (z_high - z_low), _MIN_SPREAD)
    return ImpostorDistribution(high - z_high * spread, spread)


def fused_impostors(manifest: Manifest, weights: dict[int, float]) -> ImpostorDistribution:
    """Return the distribution of a weighted sum of these branches' scores."""
    parts = [(weight, manifest.branches[index].impostors) for index, weight in weights.items()]
    spreads = [weight * each.spread for weight, each in parts]
    variance = _BRANCH_CORRELATION * sum(spreads) ** 2 + (1 - _BRANCH_CORRELATION) * math.hypot(*spreads) ** 2
    return ImpostorDistribution(sum(weight * each.mean for weight, each in parts), math.sqrt(variance))


def centred_draft(embeddings: Floats, centre: Floats | None = None) -> Template:
    """Return a draft of the template. Without a `centre`, the encoder's own origin serves."""
    centre = np.zeros(embeddings.shape[1]) if centre is None else centre
    return Template.draft(embeddings, EmbeddingNormaliser.centring(centre))


def calibrate(cohort: Cohort) -> tuple[Calibration, Lookalikes | None]:
    """Measure each branch's centre, and how the members score against each other's enrolments."""
    manifest, people = cohort.encoder.manifest, len(cohort.walks)
    weights = manifest.weights(cohort.branches)
    embedded = [cohort.encoder.embed_by_branch(walk) for walk in cohort.walks]
    trials = [
        _Trial(enrolled, (enrolled + offset) % people)
        for enrolled in range(people)
        for offset in range(1, min(people, _IMPOSTORS_EACH + 1))
    ]
    centres = {}
    fused = {trial: np.zeros(len(cohort.walks[trial.walker])) for trial in trials}
    for branch, weight in weights.items():
        walks = [by_branch[branch] for by_branch in embedded]
        means = np.array([steps.mean(axis=0) for steps in walks])
        centres[branch] = tuple(_shrunk_mean(means).tolist())
        for trial, scores in zip(trials, _step_scores(trials, walks, means, manifest.svm), strict=True):
            fused[trial] += weight * scores

    peaks = np.array([DEFAULT_RULE.peak_evidence(fused[trial]) for trial in trials])
    impostors = fit_impostors(peaks, fused_impostors(manifest, weights))
    lookalikes = trials[int(peaks.argmax())] if _has_an_outlier(peaks) else None
    return Calibration(cohort.hardware, people, centres, impostors), lookalikes


def _step_scores(
    trials: Sequence[_Trial], walks: Sequence[Floats], means: Floats, svm: SvmSettings
) -> list[Floats]:
    """Return, for each trial, the score of each of the walker's steps in one branch."""
    # Later walkers will have had no part in the centre, so each trial is centred without its own two.
    drafts = [
        centred_draft(walks[trial.enrolled][:ENROLMENT_STEPS], _shrunk_mean(np.delete(means, trial, axis=0)))
        for trial in trials
    ]
    return [
        1 - SvmBank([template], svm.gamma).distances(walks[trial.walker])[0]
        for trial, template in zip(trials, with_svms(drafts, svm), strict=True)
    ]


def _has_an_outlier(peaks: Floats) -> bool:
    low, middle, high = np.quantile(peaks, [0.16, 0.5, 0.84])
    spread = (high - low) / 2
    halfway_to_perfect = (1 + middle) / 2
    return bool(peaks.max() > max(middle + _SAME_PERSON_SPREADS * spread, halfway_to_perfect))


def _shrunk_mean(means: Floats) -> Floats:
    """Return the James-Stein estimate: the people's mean, less what so few would show by chance."""
    mean = means.mean(axis=0)
    chance = means.var(axis=0, ddof=1).sum() / len(means)
    return np.asarray(mean * max(1 - _SHRINK * chance / (mean @ mean), 0))
