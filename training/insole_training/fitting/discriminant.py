"""Fitting a linear branch in closed form."""

from collections.abc import Mapping, Sequence

import msgspec
import numpy as np
import torch
from torch import Tensor

from insole_device.vocabulary.samples import Modality
from insole_edge.model.preprocessing import Preprocessing
from insole_edge.steps.types import Cycle
from insole_training.fitting.augment import mirrored, on_other_insoles, refitted, take
from insole_training.networks import as_tensors
from insole_training.networks.linear import LinearBranch
from insole_training.recipe import LinearNetwork, Recipe

_PEOPLE_IN_PRIOR = 40  # in adapting, the starting model counts for this many people


class Discriminant:
    """Draws each person's augmented steps once, and then fits any subset of the people."""

    def __init__(
        self,
        settings: LinearNetwork,
        recipe: Recipe,
        preprocessing: Preprocessing,
        modality: Modality,
        people: Mapping[str, Sequence[Cycle]],
        start: LinearBranch | None = None,
    ) -> None:
        self._settings, self._start, self._modality = settings, start, modality
        self._preprocessing = msgspec.structs.replace(preprocessing, modalities=(modality,))
        features = self._new_branch().features
        augmentation, rng = recipe.augmentation, np.random.default_rng(recipe.seed)
        self._classes: dict[str, list[Tensor]] = {}
        for name, cycles in people.items():
            order = np.resize(rng.permutation(len(cycles)), settings.steps_a_person)
            if modality == "pressure" and augmentation.other_insoles and start is None:
                inputs = self._preprocessing(
                    on_other_insoles([cycles[n] for n in order.tolist()], augmentation.other_insoles, rng)
                )
            else:
                inputs = take(self._preprocessing(cycles), order)
            versions = [inputs, mirrored(inputs)] if augmentation.mirror else [inputs]
            self._classes[name] = [
                features(as_tensors(refitted(each, augmentation, preprocessing, rng))) for each in versions
            ]

    def _new_branch(self) -> LinearBranch:
        return LinearBranch(self._settings, self._preprocessing, self._modality)

    def fit(self, names: Sequence[str]) -> LinearBranch:
        classes = [steps for name in names for steps in self._classes[name]]
        means = torch.stack([steps.mean(dim=0) for steps in classes]).double()
        within = sum((steps.T.cov().double() for steps in classes), torch.zeros(())) / len(classes)
        branch = self._new_branch()
        weight = directions(within, means, self._settings.shrinkage, branch.projection.out_features)
        if self._start:
            start = self._start.projection.weight.detach().double()
            weight = blended(start, weight, within + means.T.cov(), len(names))
        branch.projection.load_state_dict({"weight": weight, "bias": -weight @ means.mean(dim=0)})
        return branch


def directions(within: Tensor, means: Tensor, shrinkage: float, count: int) -> Tensor:
    """Those in which all steps vary most against one person's, each scaled to like size.

    Plain LDA stops at the first half. Its few strongest directions then decide the cosine, and
    strangers who happen to agree in those get in.
    """
    ridge = shrinkage * within.diagonal().mean() * torch.eye(len(within))
    whitening = torch.linalg.inv(torch.linalg.cholesky(within + ridge))
    ratios, axes = torch.linalg.eigh(whitening @ (within + means.T.cov()) @ whitening.T)
    ratios, axes = ratios.flip(0)[:count], axes.flip(1)[:, :count]
    weight: Tensor = (axes / (1 + ratios).sqrt()).T @ whitening
    # LAPACK's signs are arbitrary; no score depends on them, but a rerun should look alike.
    return weight * weight.gather(1, weight.abs().argmax(dim=1, keepdim=True)).sign()


def blended(start: Tensor, own: Tensor, covariance: Tensor, people: int) -> Tensor:
    """The one map of their size that comes nearest, on these steps, to using both side by side."""
    trust = people / (people + _PEOPLE_IN_PRIOR)
    both = torch.cat(
        [
            each * (share / (each @ covariance @ each.T).trace()).sqrt()
            for each, share in ((start, 1 - trust), (own, trust))
        ]
    )
    nearest: Tensor = torch.linalg.eigh(both @ covariance @ both.T)[1][:, -len(start) :].T @ both
    return nearest
