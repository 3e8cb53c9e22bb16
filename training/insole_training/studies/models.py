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

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import Floats
from insole_training.networks.classifiers import dense, fcn, resnet
from insole_training.studies.learning import Schedule
from insole_training.studies.study import Preset
from insole_training.studies.waveforms import Curves, Indices

Predict = Callable[[Curves], Indices]
Settings = dict[str, float]
Grid = dict[str, tuple[float, ...]]

NETWORKS = ("mlp", "fcn", "resnet-9", "resnet-45")
# Without and with PCA. The paper gives no numbers of filters; these give its numbers of parameters.
_PUBLISHED_FILTERS = {"fcn": (84, 45), "resnet-9": (99, 90), "resnet-45": (85, 85)}
_QUICK_FILTERS = {"fcn": 24, "resnet-9": 16, "resnet-45": 16}


@dataclass(frozen=True)
class Classic:
    """`fit` takes the curves, their labels, one of the settings and a seed."""

    fit: Callable[[Curves, Indices, Settings, int], Predict]
    grid: Grid


@dataclass(frozen=True)
class Network:
    """`build` takes a trial's shape, the number of classes and the dropout."""

    build: Callable[[tuple[int, ...], int, float], nn.Module]
    schedule: Schedule
    grid: Grid


Model = Classic | Network


def settings_of(model: Model) -> list[Settings]:
    return [dict(zip(model.grid, values, strict=True)) for values in itertools.product(*model.grid.values())]


def check_names(names: list[str], known: list[str]) -> None:
    if unknown := [name for name in names if name not in known]:
        raise InsoleError(f"there is no model {unknown[0]!r}; choose from {', '.join(known)}")


def models(preset: Preset, epochs: int | None = None, *, pca: bool = False) -> dict[str, Model]:
    costs = (0.01, 0.1, 1.0, 10.0)
    return {
        "majority": Classic(_majority, {}),
        "k-means": Classic(_k_means, {"clusters a class": (1, 4, 10)}),
        "som": Classic(_som, {"side": (3, 5, 8)}),
        "linear-svm": Classic(_linear_svm, {"cost": (0.001, *costs[:-1])}),
        "rbf-svm": Classic(_rbf_svm, {"cost": (*costs[2:], 100.0), "gamma": (0.1, 0.3, 1.0)}),
        **{name: network(name, preset, epochs, pca=pca) for name in NETWORKS},
    }


def network(name: str, preset: Preset, epochs: int | None, *, pca: bool) -> Network:
    found = _quick(name) if preset == "quick" else _published(name, pca)
    return replace(found, schedule=found.schedule.lasting(epochs))


def _quick(name: str) -> Network:
    if name == "mlp":
        grid: Grid = {"dropout": (0.2, 0.5), "l1": (1e-4, 1e-3)}
        return Network(
            functools.partial(_mlp, (100, 100)), Schedule(32, 2e-3, updates=200, together=15), grid
        )
    build = functools.partial(_convolutional, name, _QUICK_FILTERS[name], 4)
    return Network(build, Schedule(32, 5e-3, updates=200, together=10), {"dropout": (0.2,), "l1": (1e-4,)})


def _published(name: str, pca: bool) -> Network:
    if name == "mlp":
        build = functools.partial(_mlp, (None, 200))
    else:
        build = functools.partial(_convolutional, name, _PUBLISHED_FILTERS[name][pca], 1)
    schedule = Schedule(64, 1e-3, epochs=200, annealed=False)
    return Network(build, schedule, {"dropout": (0.1, 0.2, 0.5), "l1": (1e-5, 1e-4)})


def _mlp(hidden: tuple[int | None, ...], shape: tuple[int, ...], classes: int, dropout: float) -> nn.Module:
    """None is as wide as the input: the paper's first layer has 505 neurons, and 200 after PCA."""
    inputs = shape[0] * shape[1]
    return dense(inputs, [width or inputs for width in hidden], classes, "relu", dropout)


def _convolutional(
    name: str, filters: int, stride: int, shape: tuple[int, ...], classes: int, dropout: float
) -> nn.Module:
    if name == "fcn":
        return fcn(shape[0], filters, classes, dropout)
    return resnet(shape[0], filters, classes, dropout, int(name.removeprefix("resnet-")), stride)


def _flat(curves: Curves) -> Floats:
    return curves.reshape(len(curves), -1).astype(np.float64)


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
