"""Fits a linear encoder in closed form, by regularised linear discriminant analysis (LDA)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from insole_edge.model.preprocessing import Inputs
from insole_training.fitting.augment import mirrored, on_other_insoles, refitted, take
from insole_training.fitting.pairs import Pair
from insole_training.fitting.task import BranchTask, Fit
from insole_training.networks import as_tensors
from insole_training.networks.linear import LinearBranch
from insole_training.networks.portable import PortableBranch, read_without_acc, size_of
from insole_training.recipe import LinearNetwork, PaperNetwork, PortableNetwork

_PEOPLE_IN_PRIOR = 40  # in adapting, the starting model counts for this many people
_STEPS_IN_ALL = 150_000  # more would cost memory and change nothing
_MOST_STEPS_A_PERSON = 400


def regularised_lda(within: Tensor, means: Tensor, shrinkage: float, count: int) -> Tensor:
    """Return the `count` directions in which all steps vary most against the within-person covariance.

    That covariance gets a ridge of `shrinkage` times its mean variance. Unlike in plain LDA, the directions
    are then scaled to like size. Otherwise the few strongest would decide the cosine, and impostors who
    happen to agree in those would get in.
    """
    ridge = shrinkage * within.diagonal().mean() * torch.eye(len(within))
    whitening = torch.linalg.inv(torch.linalg.cholesky(within + ridge))
    ratios, axes = torch.linalg.eigh(whitening @ (within + means.T.cov()) @ whitening.T)
    ratios, axes = ratios.flip(0)[:count], axes.flip(1)[:, :count]
    weight: Tensor = (axes / (1 + ratios).sqrt()).T @ whitening
    # LAPACK's signs are arbitrary; no score depends on them, but a rerun should look alike.
    return weight * weight.gather(1, weight.abs().argmax(dim=1, keepdim=True)).sign()


def blended(start: Tensor, own: Tensor, covariance: Tensor, people: int) -> Tensor:
    """Stack two linear maps, weighted by their people, and reduce them to the size of one by PCA."""
    trust = people / (people + _PEOPLE_IN_PRIOR)
    both = torch.cat(
        [
            each * (share / (each @ covariance @ each.T).trace()).sqrt()
            for each, share in ((start, 1 - trust), (own, trust))
        ]
    )
    nearest: Tensor = torch.linalg.eigh(both @ covariance @ both.T)[1][:, -len(start) :].T @ both
    return nearest


def weight(task: BranchTask) -> float:
    assert not isinstance(task.recipe.network, PaperNetwork)
    return sum(task.recipe.network.weights.get(each, 1.0) for each in task.modalities)


def on_people(task: BranchTask) -> Fit:
    settings, start = task.recipe.network, task.starts.get(False)
    assert isinstance(settings, LinearNetwork)
    classes = _augmented_classes(task, settings)

    def fit(people: Collection[str], _: str) -> LinearBranch:
        chosen = [steps for person in people for steps in classes[person]]
        means = torch.stack([steps.mean(dim=0) for steps in chosen]).double()
        within = sum((steps.T.cov().double() for steps in chosen), torch.zeros(())) / len(chosen)
        branch = LinearBranch(settings, task.preprocessing, task.modalities[0])
        found = regularised_lda(within, means, settings.shrinkage, branch.projection.out_features)
        if isinstance(start, LinearBranch):
            earlier = start.projection.weight.detach().double()
            found = blended(earlier, found, within + means.T.cov(), len(people))
        branch.projection.load_state_dict({"weight": found, "bias": -found @ means.mean(dim=0)})
        return branch

    return fit


def _augmented_classes(task: BranchTask, settings: LinearNetwork) -> dict[str, list[Tensor]]:
    """Draw the features of each person's augmented steps. A mirrored person is a class of their own."""
    preprocessing, augmentation = task.preprocessing, task.recipe.augmentation
    features = LinearBranch(settings, preprocessing, task.modalities[0]).features
    rng, classes = np.random.default_rng(task.recipe.seed), {}
    for person, cycles in task.dataset.cycles_by_group.items():
        order = np.resize(rng.permutation(len(cycles)), settings.steps_a_person)
        if "pressure" in task.modalities and augmentation.other_insoles and not task.starts:
            drawn = [cycles[step] for step in order.tolist()]
            inputs = preprocessing(on_other_insoles(drawn, augmentation.other_insoles, rng))
        else:
            inputs = take(preprocessing(cycles), order)
        versions = [inputs, mirrored(inputs)] if augmentation.mirror else [inputs]
        classes[person] = [
            features(as_tensors(refitted(each, augmentation, preprocessing, rng))) for each in versions
        ]
    return classes


@dataclass(frozen=True)
class _Wearer:
    """One person on one pair: their mean features, and the deviations of some augmented steps from that."""

    person: str
    pair: int
    familiar: bool
    mean: Tensor
    deviations: Tensor


def on_pairs(task: BranchTask, pairs: Sequence[Pair], *, one_foot: bool) -> Fit:
    settings, start, has_pressure = (
        task.recipe.network,
        task.starts.get(one_foot),
        "pressure" in task.modalities,
    )
    assert isinstance(settings, PortableNetwork)
    size = size_of(settings, task.preprocessing, task.modalities, one_foot)
    shrinkage = settings.shrinkage if has_pressure else settings.motion_shrinkage
    everyone = _wearers(task, pairs)

    def fit(people: Collection[str], _: str) -> PortableBranch:
        wearers = [each for each in everyone if each.person in people]
        within, between = (
            _within_covariance(wearers, equal_say=not has_pressure),
            _means_within_pairs(wearers),
        )
        found = regularised_lda(within, between, shrinkage, size)
        if isinstance(start, PortableBranch):
            covariance = within + between.T.cov()
            mixed = blended(start.projection.weight.detach().double(), found, covariance, len(people))
            found = mixed * (found @ covariance @ found.T).trace().sqrt()
        centre = torch.stack([each.mean for each in wearers if each.familiar]).mean(dim=0).double()
        branch = PortableBranch(task.preprocessing, task.modalities, size)
        branch.projection.load_state_dict({"weight": found, "bias": -found @ centre})
        return branch

    return fit


def _wearers(task: BranchTask, pairs: Sequence[Pair]) -> list[_Wearer]:
    features = PortableBranch(task.preprocessing, task.modalities, 2).features

    def read(inputs: Inputs) -> Tensor:
        if task.modalities == ("gyro",):  # so that the curves which need an accelerometer get no weight
            inputs = inputs | {"gyro": inputs["gyro"] * read_without_acc()}
        return features(as_tensors(inputs))

    rng, wearers = np.random.default_rng(task.recipe.seed), []
    count = min(_STEPS_IN_ALL // max(sum(len(pair.people) for pair in pairs), 1) + 1, _MOST_STEPS_A_PERSON)
    for number, pair in enumerate(pairs):
        for person in sorted(pair.people):
            inputs = pair.steps_of(person)
            some = take(inputs, np.resize(rng.permutation(len(inputs["timing"])), count))
            mean = read(inputs).mean(dim=0)
            deviations = read(refitted(some, task.recipe.augmentation, task.preprocessing, rng)) - mean
            wearers.append(_Wearer(person, number, pair.familiar, mean, deviations))
    return wearers


def _within_covariance(wearers: Sequence[_Wearer], *, equal_say: bool) -> Tensor:
    """Pool the wearers' covariances. Without `equal_say`, the least steady one counts most."""
    deviations = torch.stack([each.deviations for each in wearers])
    if equal_say:
        sizes = deviations.norm(dim=(1, 2), keepdim=True).clamp(min=1e-9)
        deviations = deviations * (sizes.median() / sizes)
    steps = deviations.flatten(0, 1)
    return (steps.T @ steps).double() / len(steps)


def _means_within_pairs(wearers: Sequence[_Wearer]) -> Tensor:
    """Return each wearer's mean less that of all wearers of the same pair."""
    by_pair: dict[int, list[Tensor]] = {}
    for each in wearers:
        by_pair.setdefault(each.pair, []).append(each.mean)
    means = [torch.stack(each).double() for each in by_pair.values()]
    return torch.cat([each - each.mean(dim=0) for each in means])
