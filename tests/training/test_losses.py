import itertools

import numpy as np
import pytest
import torch

from insole_training.fitting.losses import prototype_loss, triplet_loss


def test_triplet_loss_is_the_mean_hinge_over_all_triplets():
    points, people = np.random.default_rng(0).normal(size=(6, 3)), [0, 0, 0, 1, 1, 2]
    hinges = [
        max(((points[a] - points[p]) ** 2).sum() - ((points[a] - points[n]) ** 2).sum() + 1.25, 0)
        for a, p, n in itertools.permutations(range(6), 3)
        if people[a] == people[p] != people[n]
    ]
    assert triplet_loss(torch.tensor(points), torch.tensor(people), 1.25).item() == pytest.approx(
        np.mean(hinges)
    )


def test_with_pairs_only_those_on_one_pair_are_each_others_negatives():
    points = torch.randn(8, 3, generator=torch.Generator().manual_seed(0))
    people, pairs = torch.arange(8) // 2, torch.arange(8) // 4
    apart = [triplet_loss(points[pairs == pair], people[pairs == pair], 1).item() for pair in (0, 1)]
    assert triplet_loss(points, people, 1, pairs).item() == pytest.approx(np.mean(apart))


def test_prototype_loss_compares_shapes_and_not_sizes():
    curves = torch.randn(4, 3, 20, generator=torch.Generator().manual_seed(0))
    assert prototype_loss({"acc": 5 * curves}, {"acc": curves}).item() == pytest.approx(0, abs=1e-9)
    assert prototype_loss({"acc": -curves}, {"acc": curves}).item() == pytest.approx(4)
