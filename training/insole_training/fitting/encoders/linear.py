"""Fits a linear encoder in closed form, by regularised linear discriminant analysis (LDA)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from insole_edge.model.preprocessing import TIMING_VALUES, Inputs, Preprocessing
from insole_training.fitting.augment import mirrored, on_other_insoles, refitted, take
from insole_training.fitting.pairs import Pair
from insole_training.fitting.task import BranchTask, Fit
from insole_training.networks import as_tensors
from insole_training.networks.linear import LinearBranch
from insole_training.networks.portable import TIMING_WEIGHT, PortableBranch, read_without_acc, size_of
from insole_training.recipe import LinearNetwork, PaperNetwork, PortableNetwork

_PEOPLE_IN_PRIOR = 40  # in adapting, the starting model counts for this many people
_STEPS_IN_ALL = 150_000  # more would cost memory and change nothing
_MOST_STEPS_A_PERSON = 400
_PORTABLE_EVENING = 0.75
_PAIR_SHARE = 0.5  # a device's offset is only estimated, so the directions in which pairs differ count less
_FEWEST_PAIRS = 10
_RIDGE_ON_TOTAL_LOAD = 0.075


def regularised_lda(
    within: Tensor,
    means: Tensor,
    shrinkage: float,
    count: int,
    evening: float = 0.5,
    ridge_shape: Tensor | None = None,
) -> Tensor:
    """Return the `count` directions in which all steps vary most against the within-person covariance.

    That covariance gets a ridge of `shrinkage` times its mean variance. Unlike in plain LDA, the directions
    are then divided by that power of their variance which `evening` gives. Otherwise the few strongest would
    decide the cosine, and impostors who happen to agree in those would get in.
    """
    ridge = (
        shrinkage
        * within.diagonal().mean()
        * (torch.eye(len(within)) if ridge_shape is None else ridge_shape)
    )
    whitening = torch.linalg.inv(torch.linalg.cholesky(within + ridge))
    ratios, axes = torch.linalg.eigh(whitening @ (within + means.T.cov()) @ whitening.T)
    ratios, axes = ratios.flip(0)[:count], axes.flip(1)[:, :count]
    weight: Tensor = (axes / (1 + ratios) ** evening).T @ whitening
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
    """One person on one pair: their mean features, and the deviations of some steps from that.

    `changes` are those of the mean from one wearing to another.
    """

    person: str
    pair: int
    familiar: bool
    mean: Tensor
    deviations: Tensor
    changes: list[Tensor]


def on_pairs(task: BranchTask, pairs: Sequence[Pair], *, one_foot: bool) -> Fit:
    settings, start = task.recipe.network, task.starts.get(one_foot)
    assert isinstance(settings, PortableNetwork)
    has_pressure = "pressure" in task.modalities
    size = size_of(settings, task.preprocessing, task.modalities, one_foot)
    shrinkage = settings.shrinkage if has_pressure else settings.motion_shrinkage
    ridge_shape = _trusting_the_total_load(task.preprocessing) if has_pressure else None
    everyone = _wearers(task, settings, pairs)

    def fit(people: Collection[str], _: str) -> PortableBranch:
        wearers = [each for each in everyone if each.person in people]
        between, pair_means = _means_within_pairs(wearers)
        within = _step_covariance(wearers, equal_say=not has_pressure) + _wearing_covariance(wearers)
        if len(pair_means) >= _FEWEST_PAIRS:
            within += _PAIR_SHARE * pair_means.T.cov()
        if has_pressure:
            within[-TIMING_VALUES, -TIMING_VALUES] += (TIMING_WEIGHT * task.recipe.augmentation.pace) ** 2
        found = regularised_lda(within, between, shrinkage, size, _PORTABLE_EVENING, ridge_shape)
        if isinstance(start, PortableBranch):
            covariance = within + between.T.cov()
            mixed = blended(start.projection.weight.detach().double(), found, covariance, len(people))
            found = mixed * (found @ covariance @ found.T).trace().sqrt()
        centre = torch.stack([each.mean for each in wearers if each.familiar]).mean(dim=0).double()
        branch = PortableBranch(settings, task.preprocessing, task.modalities, size)
        branch.projection.load_state_dict({"weight": found, "bias": -found @ centre})
        return branch

    return fit


def _wearers(task: BranchTask, settings: PortableNetwork, pairs: Sequence[Pair]) -> list[_Wearer]:
    features = PortableBranch(settings, task.preprocessing, task.modalities, 2).features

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
            some = refitted(some, task.recipe.augmentation, task.preprocessing, rng)
            mean = read(inputs).mean(dim=0)
            changes = [
                read(each.again).mean(dim=0) - mean for each in pair.of([person]).excerpts if each.again
            ]
            wearers.append(_Wearer(person, number, pair.familiar, mean, read(some) - mean, changes))
    return wearers


def _step_covariance(wearers: Sequence[_Wearer], *, equal_say: bool) -> Tensor:
    """Pool the wearers' covariances. Without `equal_say`, the least steady one counts most."""
    deviations = torch.stack([each.deviations for each in wearers])
    if equal_say:
        sizes = deviations.norm(dim=(1, 2), keepdim=True).clamp(min=1e-9)
        deviations = deviations * (sizes.median() / sizes)
    steps = deviations.flatten(0, 1)
    return (steps.T @ steps).double() / len(steps)


def _wearing_covariance(wearers: Sequence[_Wearer]) -> Tensor:
    """Return the covariance of what a day or a fit adds to all its steps: speech's session variability."""
    if not (found := [change for each in wearers for change in each.changes]):
        return torch.zeros(())
    changes = torch.stack(found).double()
    return changes.T @ changes / (2 * len(changes))  # each is a difference of two wearings


def _means_within_pairs(wearers: Sequence[_Wearer]) -> tuple[Tensor, Tensor]:
    """Return each wearer's mean less that of all wearers of the same pair, and the means of the pairs."""
    by_pair: dict[int, list[Tensor]] = {}
    for each in wearers:
        by_pair.setdefault(each.pair, []).append(each.mean)
    means = [torch.stack(each).double() for each in by_pair.values()]
    pair_means = torch.stack([each.mean(dim=0) for each in means])
    return torch.cat([each - mean for each, mean in zip(means, pair_means, strict=True)]), pair_means


def _trusting_the_total_load(preprocessing: Preprocessing) -> Tensor:
    """Return a ridge's shape that is small along each foot's total load, which a refit hardly changes."""
    positions = len(preprocessing.positions)
    mean_of_positions = torch.full((positions, positions), 1 / positions)
    on_totals = torch.kron(torch.eye(2), torch.kron(mean_of_positions, torch.eye(preprocessing.points)))
    shape = torch.eye(len(on_totals) + TIMING_VALUES)
    shape[:-TIMING_VALUES, :-TIMING_VALUES] -= (1 - _RIDGE_ON_TOTAL_LOAD) * on_totals
    return shape
