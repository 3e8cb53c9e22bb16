"""A branch that gives unit vectors, with the thresholds of the insoles that it is trained on."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import NormalDist

import msgspec
import numpy as np
import torch

from insole_device.vocabulary.samples import Floats, Modality
from insole_edge.model.manifest import ENOUGH_FOR_THRESHOLDS, Branch
from insole_edge.model.preprocessing import Preprocessing
from insole_edge.model.thresholds import StrangerScores
from insole_edge.recognition.decisions import peak_evidence, running_means
from insole_edge.recognition.svm import SvmBank, spread
from insole_edge.recognition.templates import ENROLMENT_STEPS, with_svms, without_svm
from insole_edge.recognition.view import View
from insole_training.datasets.walks import Dataset, Walk
from insole_training.fitting.augment import mirrored
from insole_training.fitting.discriminant import Discriminant
from insole_training.fitting.doubt import cautious_deviations
from insole_training.fitting.gradient import Descent
from insole_training.networks import embed
from insole_training.networks.linear import LinearBranch
from insole_training.progress import Progress, counted
from insole_training.recipe import LinearNetwork, PaperNetwork, Recipe

_TIGHTEST_SHARE = 0.02
_USUAL_CHANCE = 0.001
_LEAST_SPREAD_OF_FEW = 0.2
_MOST_CAUTIOUS_THRESHOLD = 0.85  # a higher one would shut out the owners too

Fit = Callable[[Sequence[str], str], torch.nn.Module]
"""From the groups to train on, and a name for the checkpoint, to a branch."""


def fitter(
    recipe: Recipe,
    preprocessing: Preprocessing,
    modalities: tuple[Modality, ...],
    part: Dataset,
    folder: Path,
    progress: Progress,
    start: torch.nn.Module | None,
) -> Fit:
    network = recipe.network
    if isinstance(network, LinearNetwork):
        linear_start = start if isinstance(start, LinearBranch) else None
        discriminant = Discriminant(
            network, recipe, preprocessing, modalities[0], part.cycles_by_group, linear_start
        )
        return lambda groups, _: discriminant.fit(groups)

    assert isinstance(network, PaperNetwork)

    def descend(groups: Sequence[str], stage: str) -> torch.nn.Module:
        people = [preprocessing(cycles) for cycles in part.only(groups).cycles_by_group.values()]
        people += [mirrored(person) for person in people] if recipe.augmentation.mirror else []
        descent = Descent(network, recipe, preprocessing, people, start)
        return descent.run(folder / f"checkpoint-{stage}.npz", progress)

    return descend


def unit_branch(
    recipe: Recipe,
    preprocessing: Preprocessing,
    modalities: tuple[Modality, ...],
    part: Dataset,
    fit: Fit,
    progress: Progress,
) -> tuple[torch.nn.Module, Branch]:
    name, own = "+".join(modalities), msgspec.structs.replace(preprocessing, modalities=modalities)
    count = min(recipe.thresholds.folds, len(part.groups) // 2)
    peaks, spreads = [], []
    folds = part.folds(count, recipe.seed)[: count if recipe.thresholds.cross_validate else 1]
    for number, fold in enumerate(counted(folds, f"{name}: setting the thresholds, fold", progress), 1):
        module = fit(part.without(fold).groups, str(number))
        walks = {
            walk: embed(module, own(walk.cycles))
            for walk in part.only(fold).walks
            if len(walk.cycles) >= ENROLMENT_STEPS
        }
        peaks += _stranger_peaks(walks, recipe)
        spreads += [max(spread(steps[:ENROLMENT_STEPS]), 0) for steps in walks.values()]
    if recipe.thresholds.cross_validate:
        progress(f"{name}: training on all {len(part.people)} people")
        module = fit(part.groups, "all")
    weight = recipe.network.weights.get(modalities[0], 1) if isinstance(recipe.network, LinearNetwork) else 1
    size = next(iter(walks.values())).shape[1]
    least, usual = np.quantile(spreads, [_TIGHTEST_SHARE, 0.5]).tolist()
    strangers = _cautious(StrangerScores.fit(np.array(peaks)), folds)
    return module, Branch(modalities, size, float(weight), strangers, least, usual, sum(map(len, folds)))


def _stranger_peaks(walks: dict[Walk, Floats], recipe: Recipe) -> list[float]:
    """Every walk's best evidence against the enrolment of every other person."""
    firsts = [walk for walk in walks if walk.file.occasion == "first"]
    view = View.plain(np.zeros(walks[firsts[0]].shape[1]))
    drafts = [without_svm(walks[walk][:ENROLMENT_STEPS], view) for walk in firsts]
    bank = SvmBank(with_svms(drafts, recipe.svm, from_middle=False), recipe.svm.gamma)
    return [
        peak
        for walk, steps in walks.items()
        for first, peak in zip(
            firsts, peak_evidence(running_means(1 - bank.shortfalls(steps).T)).tolist(), strict=True
        )
        if first.file.group != walk.file.group
    ]


def _cautious(strangers: StrangerScores, folds: list[list[str]]) -> StrangerScores:
    """Widened by what so few people leave in doubt."""
    people, couples = sum(map(len, folds)), sum(len(fold) * (len(fold) - 1) // 2 for fold in folds)
    deviations = NormalDist().inv_cdf(1 - _USUAL_CHANCE)
    widening = cautious_deviations(_USUAL_CHANCE, people, couples) / deviations
    least = _LEAST_SPREAD_OF_FEW * (people < ENOUGH_FOR_THRESHOLDS)
    widest = (math.atanh(_MOST_CAUTIOUS_THRESHOLD) - strangers.mean) / deviations
    widened = min(max(strangers.spread, least) * widening, widest)
    return StrangerScores(strangers.mean, max(widened, strangers.spread))
