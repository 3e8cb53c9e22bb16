"""The classifiers that Yun et al. 2023 compare, each with the settings to search among."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from minisom import MiniSom
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin
from sklearn.svm import SVC, LinearSVC
from torch import nn

from insole_device.vocabulary.samples import Floats
from insole_training.networks.classifiers import dense, fcn, resnet
from insole_training.studies.learning import Schedule, fit_network, probabilities
from insole_training.studies.study import Preset
from insole_training.studies.waveforms import Curves, Indices

Predict = Callable[[Curves], Indices]
Settings = dict[str, float]
Build = Callable[[tuple[int, ...], int, Settings], nn.Module]
"""From a trial's shape, the number of classes and the settings."""


@dataclass(frozen=True)
class Model:
    """`fit` takes the curves, their labels, one of the settings and a seed."""

    fit: Callable[[Curves, Indices, Settings, int], Predict]
    grid: dict[str, tuple[float, ...]]
    is_network: bool = False

    @property
    def settings(self) -> list[Settings]:
        return [
            dict(zip(self.grid, values, strict=True)) for values in itertools.product(*self.grid.values())
        ]


def models(preset: Preset) -> dict[str, Model]:
    """The paper gives no widths; the published ones here come close to its numbers of parameters."""
    quick = preset == "quick"
    schedule = Schedule(32, 5e-3, updates=200) if quick else Schedule(64, 1e-3, epochs=200)
    grid = {"dropout": (0.1, 0.2, 0.5), "l1": (1e-5, 1e-4)}
    hidden, fcn_width, width, stride = ([100, 100], 24, 16, 4) if quick else ([200, 200], 46, 84, 1)

    def network(build: Build, schedule: Schedule, grid: dict[str, tuple[float, ...]]) -> Model:
        return Model(functools.partial(_network, build, schedule), grid, is_network=True)

    def mlp(shape: tuple[int, ...], classes: int, settings: Settings) -> nn.Module:
        return dense(shape[0] * shape[1], hidden, classes, "relu", settings["dropout"])

    def convolutional(layers: int, shape: tuple[int, ...], classes: int, settings: Settings) -> nn.Module:
        if not layers:
            return fcn(shape[0], fcn_width, classes, settings["dropout"])
        return resnet(shape[0], width, classes, settings["dropout"], layers, stride)

    costs = (0.01, 0.1, 1.0, 10.0)
    return {
        "majority": Model(_majority, {}),
        "k-means": Model(_k_means, {"clusters a class": (1, 4, 10)}),
        "som": Model(_som, {"side": (3, 5, 8)}),
        "linear-svm": Model(_linear_svm, {"cost": (0.001, *costs[:-1])}),
        "rbf-svm": Model(_rbf_svm, {"cost": (*costs[2:], 100.0), "gamma": (0.1, 0.3, 1.0)}),
        "mlp": network(
            mlp,
            replace(schedule, learning_rate=2e-3),
            {"dropout": (0.2, 0.5), "l1": (1e-4, 1e-3)} if quick else grid,
        ),
        **{
            name: network(
                functools.partial(convolutional, layers),
                schedule,
                {"dropout": (0.2,), "l1": (1e-4,)} if quick else grid,
            )
            for name, layers in (("fcn", 0), ("resnet-9", 9), ("resnet-45", 45))
        },
    }


def _flat(curves: Curves) -> Floats:
    return curves.reshape(len(curves), -1).astype(np.float64)


def _network(
    build: Build, schedule: Schedule, curves: Curves, labels: Indices, settings: Settings, seed: int
) -> Predict:
    made = functools.partial(build, curves.shape[1:], labels.max() + 1, settings)
    network = fit_network(made, curves, labels, replace(schedule, l1=settings["l1"]), seed)
    return lambda others: probabilities(network, others).argmax(axis=1)


def _majority(curves: Curves, labels: Indices, settings: Settings, seed: int) -> Predict:
    return lambda others: np.full(len(others), np.bincount(labels).argmax())


def _linear_svm(curves: Curves, labels: Indices, settings: Settings, seed: int) -> Predict:
    svm = LinearSVC(C=settings["cost"], dual=False, random_state=seed).fit(_flat(curves), labels)
    return lambda others: np.asarray(svm.predict(_flat(others)))


def _rbf_svm(curves: Curves, labels: Indices, settings: Settings, seed: int) -> Predict:
    gamma = settings["gamma"] / (_flat(curves).var(axis=0).sum() or 1)
    svm = SVC(C=settings["cost"], gamma=gamma).fit(_flat(curves), labels)
    return lambda others: np.asarray(svm.predict(_flat(others)))


def _k_means(curves: Curves, labels: Indices, settings: Settings, seed: int) -> Predict:
    count = min(int(settings["clusters a class"]) * (labels.max() + 1), len(labels))
    return _by_majority(
        KMeans(count, n_init=3, random_state=seed).fit(_flat(curves)).cluster_centers_, curves, labels
    )


def _som(curves: Curves, labels: Indices, settings: Settings, seed: int) -> Predict:
    side, trials = int(settings["side"]), _flat(curves)
    som = MiniSom(side, side, trials.shape[1], sigma=side / 3, random_seed=seed)
    som.random_weights_init(trials)
    som.train(trials, max(2000, len(trials)), random_order=True)
    return _by_majority(som.get_weights().reshape(side * side, -1), curves, labels)


def _by_majority(centres: Floats, curves: Curves, labels: Indices) -> Predict:
    """Each cluster takes the commonest label of its training trials."""
    votes = np.zeros((len(centres), labels.max() + 1))
    np.add.at(votes, (pairwise_distances_argmin(_flat(curves), centres), labels), 1)
    used = votes.any(axis=1)
    return lambda others: np.asarray(
        votes[used].argmax(axis=1)[pairwise_distances_argmin(_flat(others), centres[used])]
    )
