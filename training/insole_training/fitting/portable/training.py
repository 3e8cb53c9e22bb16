"""The branches of a portable model: for each modality, one for both feet and one for a foot alone."""

import functools
import itertools
from collections.abc import Callable, Collection
from pathlib import Path

import msgspec
from torch import nn

from insole_device.vocabulary.samples import Modality
from insole_edge.model.hardware import Hardware
from insole_edge.model.manifest import ENOUGH_FOR_THRESHOLDS, Branch
from insole_edge.model.preprocessing import Preprocessing
from insole_training.datasets.walks import Dataset
from insole_training.fitting.portable.branch import BranchFitting
from insole_training.fitting.portable.convolutional import Convolutional
from insole_training.fitting.portable.pairs import Pair, Pairs
from insole_training.fitting.portable.projection import Projection
from insole_training.networks.portable import PortableBranch, size_of
from insole_training.progress import Progress
from insole_training.recipe import MIN_PEOPLE, LinearNetwork, PaperNetwork, PortableNetwork, Recipe

BRANCHES: tuple[tuple[Modality, ...], ...] = (("pressure",), ("acc", "gyro"), ("gyro",))
_MOST_FOR_ALL_COUPLES = 10


class PortableTraining:
    """Renders the pairs of these modalities once, for both of their branches."""

    def __init__(
        self,
        recipe: Recipe,
        preprocessing: Preprocessing,
        modalities: tuple[Modality, ...],
        part: Dataset,
        usual: Hardware,
        checkpoints: Path,
        progress: Progress,
    ) -> None:
        assert not isinstance(recipe.network, LinearNetwork)
        self._recipe, self._settings = recipe, recipe.network
        self._preprocessing = msgspec.structs.replace(preprocessing, modalities=modalities)
        self._checkpoints, self._progress = checkpoints, progress
        people = len(part.groups)
        self._folds = part.folds(min(recipe.thresholds.folds, people // 2), recipe.seed)
        # A few folds would hold only a few of the couples. So many fits are too slow for a deep network.
        if people <= _MOST_FOR_ALL_COUPLES and isinstance(self._settings, PortableNetwork):
            self._folds = list(map(list, itertools.combinations(part.groups, 2)))
        pairs, modelled = Pairs(self._preprocessing, usual), self._settings.pairs_a_person * people
        if "pressure" in modalities and people >= ENOUGH_FOR_THRESHOLDS and modelled:
            pairs.render(part, self._folds, modelled, recipe.seed, progress)
        else:
            pairs.add(part.walks, familiar=True)
        self._pairs = {False: pairs.both, True: pairs.lone}

    def can_fit(self, one_foot: bool) -> bool:
        return len({person for pair in self._pairs[one_foot] for person in pair.people}) >= MIN_PEOPLE

    def branch(self, one_foot: bool, start: nn.Module | None) -> tuple[nn.Module, Branch]:
        """`start` is the branch to adapt."""
        recipe, modalities, own = self._recipe, self._preprocessing.modalities, self._pairs[one_foot]
        name = "+".join(modalities) + " of one foot" * one_foot
        learnt_from = own + [pair.mirrored() for pair in own if recipe.augmentation.mirror and not one_foot]
        fit, size = self._fitter(learnt_from, name, one_foot, start)
        fitting = BranchFitting(own, learnt_from, fit, recipe.svm, recipe.seed)
        module, estimator, strangers = fitting.run(self._folds, name, self._progress)
        weights = (PortableNetwork() if isinstance(self._settings, PaperNetwork) else self._settings).weights
        weight = sum(weights.get(each, 1) for each in modalities)
        people = len(fitting.people)
        return module, Branch(modalities, size, weight, strangers, 0, 0, people, one_foot, estimator)

    def _fitter(
        self, pairs: list[Pair], name: str, one_foot: bool, start: nn.Module | None
    ) -> tuple[Callable[[Collection[str]], nn.Module], int]:
        """What fits the network to some of the people, and the size of its embedding."""
        recipe, settings, preprocessing = self._recipe, self._settings, self._preprocessing
        if isinstance(settings, PaperNetwork):
            network = Convolutional(pairs, recipe, preprocessing, start)
            return functools.partial(network.fit, self._checkpoints, name, self._progress), settings.dimension
        assert start is None or isinstance(start, PortableBranch)
        modalities = preprocessing.modalities
        size = size_of(settings, preprocessing, modalities, one_foot)
        shrinkage = settings.shrinkage if "pressure" in modalities else settings.motion_shrinkage
        projection = Projection(pairs, preprocessing, modalities, recipe.augmentation, recipe.seed)
        return functools.partial(projection.fit, size=size, shrinkage=shrinkage, start=start), size
