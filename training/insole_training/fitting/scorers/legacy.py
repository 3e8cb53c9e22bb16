"""Fits the legacy scorer: how impostors score on the training insoles, and how tight enrolments are there."""

import math
from statistics import NormalDist

import numpy as np
from torch import nn

from insole_device.vocabulary.samples import Floats
from insole_edge.model.manifest import ENOUGH_FOR_THRESHOLDS, Branch, ImpostorDistribution, SvmSettings
from insole_edge.recognition.decisions import DEFAULT_RULE
from insole_edge.recognition.scoring.legacy.calibration import centred_draft, fit_impostors
from insole_edge.recognition.scoring.legacy.scorer import spread
from insole_edge.recognition.scoring.svm import SvmBank, with_svms
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_training.datasets.walks import Walk
from insole_training.fitting.scorers.bounds import prediction_bound
from insole_training.fitting.task import BranchTask, EncoderFitting
from insole_training.networks import embed
from insole_training.progress import counted

_TIGHTEST_SHARE = 0.02
_USUAL_FMR = 0.001
_LEAST_SPREAD_OF_FEW = 0.2
_MOST_CAUTIOUS_THRESHOLD = 0.85  # a higher one would shut out the owners too


def fit_branches(task: BranchTask, encoder: EncoderFitting) -> list[tuple[nn.Module, Branch]]:
    """Fit one branch, for both feet. Its thresholds come from folds of people whom it was not fitted to."""
    recipe, dataset, name = task.recipe, task.dataset, "+".join(task.modalities)
    fit = encoder.on_people(task)
    count = min(recipe.thresholds.folds, len(dataset.groups) // 2)
    folds = dataset.folds(count, recipe.seed)[: count if recipe.thresholds.cross_validate else 1]
    peaks, spreads = [], []
    for number, fold in enumerate(counted(folds, f"{name}: setting the thresholds, fold", task.progress), 1):
        module = fit(dataset.without(fold).groups, str(number))
        walks = {
            walk: embed(module, task.preprocessing(walk.cycles))
            for walk in dataset.only(fold).walks
            if len(walk.cycles) >= ENROLMENT_STEPS
        }
        peaks += _impostor_peaks(walks, recipe.svm)
        spreads += [max(spread(steps[:ENROLMENT_STEPS]), 0) for steps in walks.values()]
    if recipe.thresholds.cross_validate:
        task.progress(f"{name}: training on all {len(dataset.people)} people")
        module = fit(dataset.groups, "all")
    size, people = next(iter(walks.values())).shape[1], sum(map(len, folds))
    least, usual = np.quantile(spreads, [_TIGHTEST_SHARE, 0.5]).tolist()
    impostors = _cautious(fit_impostors(np.array(peaks)), folds)
    return [(module, Branch(task.modalities, size, encoder.weight(task), impostors, least, usual, people))]


def _impostor_peaks(walks: dict[Walk, Floats], svm: SvmSettings) -> list[float]:
    """Return every walk's peak evidence against the enrolment of every other person."""
    firsts = [walk for walk in walks if walk.file.occasion == "first"]
    bank = SvmBank(
        with_svms([centred_draft(walks[each][:ENROLMENT_STEPS]) for each in firsts], svm), svm.gamma
    )
    peaks = []
    for walk, steps in walks.items():
        against = zip(firsts, DEFAULT_RULE.peak_evidence(1 - bank.distances(steps).T).tolist(), strict=True)
        peaks += [peak for first, peak in against if first.file.group != walk.file.group]
    return peaks


def _cautious(impostors: ImpostorDistribution, folds: list[list[str]]) -> ImpostorDistribution:
    """Widen the distribution by the uncertainty that so few people leave."""
    people, couples = sum(map(len, folds)), sum(math.comb(len(fold), 2) for fold in folds)
    deviations = NormalDist().inv_cdf(1 - _USUAL_FMR)
    widening = prediction_bound(_USUAL_FMR, people, couples) / deviations
    least = _LEAST_SPREAD_OF_FEW if people < ENOUGH_FOR_THRESHOLDS else 0
    widest = (math.atanh(_MOST_CAUTIOUS_THRESHOLD) - impostors.mean) / deviations
    widened = min(max(impostors.spread, least) * widening, widest)
    return ImpostorDistribution(impostors.mean, max(widened, impostors.spread))
