import itertools
import re

import numpy as np
import pytest
import torch

from insole_edge.model.preprocessing import Preprocessing
from insole_training.fitting.encoders.losses import prototype_loss, triplet_loss
from insole_training.fitting.encoders.paper import Descent
from insole_training.networks import as_tensors
from insole_training.recipe import PaperNetwork, Recipe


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
    both = prototype_loss({"acc": curves, "gyro": -curves[:, :1]}, {"acc": curves, "gyro": curves[:, :1]})
    assert both.item() == pytest.approx(1)  # every channel counts alike


def descended(tmp_path, people, pairs=None, **settings):
    """On made-up people, each with a curve of their own under noise.

    Gives the last triplet loss, and how what is decoded correlates with those curves.
    """
    rng, lines = np.random.default_rng(0), []
    own = rng.normal(size=(4, 6, 8))
    steps = [
        {"acc": (own[person] + rng.normal(0, 1, (32, 6, 8))).astype("f4"), "timing": np.zeros((32, 4), "f4")}
        for person in people
    ]
    sizes = {"filters": (8,), "kernel": 3, "hidden": 32, "dimension": 8, "dropout": 0, "people_a_batch": 8}
    network = PaperNetwork(**sizes, epochs=25, learning_rate=0.01, **settings)
    descent = Descent(Recipe("", network), Preprocessing(("acc",), (), 8, "cycle"), steps, None, pairs)
    descent.run(tmp_path / "checkpoint.npz", lines.append)
    with torch.no_grad():
        decoded = [
            descent._decoder.eval()(descent.encoder.eval()(as_tensors(each)))["acc"].mean(dim=0)
            for each in steps
        ]
    return float(re.findall(r"triplet loss ([\d.]+)", lines[-1])[0]), np.corrcoef(
        np.reshape(decoded, (len(steps), -1)), own.reshape(4, -1)
    )


def test_the_triplet_loss_alone_parts_people_but_only_those_on_one_pair(tmp_path):
    twins = [0, 1, 2, 3] * 2
    assert descended(tmp_path, twins, [[0, 1, 2, 3], [4, 5, 6, 7]], prototype_weight=0)[0] < 0.02


def test_the_decoder_learns_each_persons_own_prototype(tmp_path):
    likeness = descended(tmp_path, range(4))[1][:4, 4:]
    assert likeness.argmax(axis=1).tolist() == [0, 1, 2, 3]
    assert likeness.diagonal().min() > 0.6
