import functools

import numpy as np
import pytest
from torch import nn

from insole_training.networks.classifiers import dense, fcn
from insole_training.studies.learning import Labelled, Schedule, fit_networks, probabilities
from insole_training.studies.models import network

RNG = np.random.default_rng(0)
CURVES = RNG.normal(size=(32, 2, 12)).astype("f4")
LABELS = RNG.integers(2, size=(2, 32))


@pytest.mark.parametrize("build", [functools.partial(fcn, 2, 4, 2, 0), functools.partial(dense, 24, [8], 2)])
def test_a_network_learns_in_a_stack_what_it_learns_alone(build):
    lessons, schedule = [Labelled(CURVES, each) for each in LABELS], Schedule(32, 1e-2, updates=60, l1=1e-3)
    first, second = (probabilities(each, CURVES) for each in fit_networks(build, lessons, schedule, 0))
    np.testing.assert_allclose(
        first, probabilities(*fit_networks(build, lessons[:1], schedule, 0), CURVES), atol=0.05
    )
    assert (second.argmax(axis=1) == LABELS[1]).mean() > 0.8


def test_the_penalty_shrinks_the_weights_and_training_ends_once_it_has_converged():
    def trained(**more):
        seen, build = [], functools.partial(dense, 24, [50], 2)
        schedule = Schedule(16, 1e-2, epochs=100, **more)
        (found,) = fit_networks(
            build, [Labelled(CURVES, LABELS[0])], schedule, 0, lambda at, _: seen.append(at)
        )
        return found[1].weight.abs().sum(), seen[-1]

    size, epochs = trained()
    assert trained(l1=1e-2)[0] < size / 3
    assert trained(converged=0.01)[1] < 50 < epochs == 100


@pytest.mark.parametrize(
    ("name", "pca", "thousands"),
    [
        ("mlp", False, 358), ("mlp", True, 81), ("fcn", False, 118), ("fcn", True, 35),
        ("resnet-9", False, 380), ("resnet-9", True, 317), ("resnet-45", True, 1585),
    ],
)  # fmt: skip
def test_the_published_networks_have_yuns_sizes_and_dropout(name, pca, thousands):
    built = network(name, "published", None, pca=pca).build((5, 40 if pca else 101), 5, 0.5)
    assert sum(each.numel() for each in built.parameters()) == pytest.approx(1000 * thousands, rel=0.02)
    kinds = [type(each) for each in built.modules() if isinstance(each, nn.Conv1d | nn.Linear | nn.Dropout)]
    places = [index for index, kind in enumerate(kinds) if kind is nn.Dropout]
    assert places == {"mlp": [0, 2, 4], "fcn": [0]}.get(name, [1])
