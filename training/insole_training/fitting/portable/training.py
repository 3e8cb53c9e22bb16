"""The branches of a portable model: for each modality, one for both feet and one for a foot alone."""

import functools
import itertools
from collections.abc import Iterator

import msgspec
import torch

from insole_device.vocabulary.samples import Modality
from insole_edge.model.hardware import Hardware
from insole_edge.model.manifest import ENOUGH_FOR_THRESHOLDS, Branch
from insole_edge.model.preprocessing import Preprocessing
from insole_training.datasets import Progress
from insole_training.datasets.walks import Dataset
from insole_training.fitting.portable.branch import BranchFitting
from insole_training.fitting.portable.pairs import Pairs
from insole_training.fitting.portable.projection import Projection
from insole_training.networks.portable import PortableBranch, size_of
from insole_training.recipe import MIN_PEOPLE, PortableNetwork, Recipe

BRANCHES: tuple[tuple[Modality, ...], ...] = (("pressure",), ("acc", "gyro"), ("gyro",))
_MOST_FOR_ALL_COUPLES = 10


def portable_branches(
    recipe: Recipe,
    preprocessing: Preprocessing,
    modalities: tuple[Modality, ...],
    part: Dataset,
    usual: Hardware,
    starts: dict[bool, torch.nn.Module],
    progress: Progress,
) -> Iterator[tuple[torch.nn.Module, Branch]]:
    """`starts` holds the branches to adapt, by whether they are of one foot."""
    settings = recipe.network
    assert isinstance(settings, PortableNetwork)
    pairs = Pairs(msgspec.structs.replace(preprocessing, modalities=modalities), usual)
    people = len(part.groups)
    folds = part.folds(min(recipe.thresholds.folds, people // 2), recipe.seed)
    if people <= _MOST_FOR_ALL_COUPLES:  # a few folds would hold only a few of the couples
        folds = list(map(list, itertools.combinations(part.groups, 2)))
    if "pressure" in modalities and people >= ENOUGH_FOR_THRESHOLDS and settings.pairs_a_person:
        pairs.render(part, folds, settings.pairs_a_person * people, recipe.seed, progress)
    else:
        pairs.add(part.walks, familiar=True)
    shrinkage = settings.shrinkage if "pressure" in modalities else settings.motion_shrinkage
    weight = sum(settings.weights.get(name, 1) for name in modalities)
    for one_foot, own in ((False, pairs.both), (True, pairs.lone)):
        if len({person for pair in own for person in pair.people}) < MIN_PEOPLE:
            continue
        name, start = "+".join(modalities) + " of one foot" * one_foot, starts.get(one_foot)
        assert start is None or isinstance(start, PortableBranch)
        size = size_of(settings, preprocessing, modalities, one_foot)
        learnt_from = own + [pair.mirrored() for pair in own if recipe.augmentation.mirror and not one_foot]
        projection = Projection(learnt_from, preprocessing, modalities, recipe.augmentation, recipe.seed)
        project = functools.partial(projection.fit, size=size, shrinkage=shrinkage, start=start)
        fitting = BranchFitting(own, learnt_from, project, recipe.svm, recipe.seed)
        module, estimator, strangers = fitting.run(folds, functools.partial(_about, progress, name))
        yield (
            module,
            Branch(modalities, size, weight, strangers, 0, 0, len(fitting.people), one_foot, estimator),
        )


def _about(progress: Progress, branch: str, message: str) -> None:
    progress(f"{branch}: {message}")
