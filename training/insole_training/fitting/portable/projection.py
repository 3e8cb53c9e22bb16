"""Fitting a portable branch's linear map, in closed form."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from insole_device.vocabulary.samples import Modality
from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_training.fitting.augment import join, refitted, take
from insole_training.fitting.discriminant import blended, directions
from insole_training.fitting.portable.pairs import Pair
from insole_training.networks import as_tensors
from insole_training.networks.portable import PortableBranch, read_without_acc
from insole_training.recipe import Augmentation

_STEPS_IN_ALL = 150_000  # more would cost memory and change nothing
_MOST_STEPS_A_PERSON = 400


@dataclass(frozen=True)
class _Wearer:
    """One person on one pair: their mean features, and how some of their steps lie about that."""

    person: str
    pair: int
    familiar: bool
    mean: Tensor
    scatter: Tensor


class Projection:
    """Works out each wearer's features once, and then fits any subset of the people.

    People are compared with others on the same pair only, so a pair's own offset plays no part.
    """

    def __init__(
        self,
        pairs: Sequence[Pair],
        preprocessing: Preprocessing,
        modalities: tuple[Modality, ...],
        augmentation: Augmentation,
        seed: int,
    ) -> None:
        self._preprocessing, self._modalities = preprocessing, modalities
        self._features = PortableBranch(preprocessing, modalities, 2).features
        self._wearers = []
        rng = np.random.default_rng(seed)
        count = min(
            _STEPS_IN_ALL // max(sum(len(pair.people) for pair in pairs), 1) + 1, _MOST_STEPS_A_PERSON
        )
        for number, pair in enumerate(pairs):
            for person in sorted(pair.people):
                inputs = join([each.inputs for each in pair.of([person]).excerpts])
                some = take(inputs, np.resize(rng.permutation(len(inputs["timing"])), count))
                mean = self._read(inputs).mean(dim=0)
                scatter = self._read(refitted(some, augmentation, preprocessing, rng)) - mean
                self._wearers.append(_Wearer(person, number, pair.familiar, mean, scatter))

    def _read(self, inputs: Inputs) -> Tensor:
        if self._modalities == ("gyro",):  # so that the curves which need an accelerometer get no weight
            inputs = inputs | {"gyro": inputs["gyro"] * read_without_acc()}
        return self._features(as_tensors(inputs))

    def fit(
        self, people: Collection[str], size: int, shrinkage: float, start: PortableBranch | None
    ) -> PortableBranch:
        wearers = [each for each in self._wearers if each.person in people]
        scatters = torch.stack([each.scatter for each in wearers])
        if "pressure" not in self._modalities:  # or the least steady walker would decide what is noise
            sizes = scatters.norm(dim=(1, 2), keepdim=True).clamp(min=1e-9)
            scatters = scatters * (sizes.median() / sizes)
        steps = scatters.flatten(0, 1)
        within = (steps.T @ steps).double() / len(steps)
        by_pair: dict[int, list[Tensor]] = {}
        for each in wearers:
            by_pair.setdefault(each.pair, []).append(each.mean)
        means = [torch.stack(each).double() for each in by_pair.values()]
        apart = torch.cat([each - each.mean(dim=0) for each in means])
        weight = directions(within, apart, shrinkage, size)
        if start:
            covariance = within + apart.T.cov()
            mixed = blended(start.projection.weight.detach().double(), weight, covariance, len(people))
            weight = mixed * (weight @ covariance @ weight.T).trace().sqrt()
        centre = torch.stack([each.mean for each in wearers if each.familiar]).mean(dim=0).double()
        branch = PortableBranch(self._preprocessing, self._modalities, size)
        branch.projection.load_state_dict({"weight": weight, "bias": -weight @ centre})
        return branch
