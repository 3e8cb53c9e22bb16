"""Fitting many models to many folds: alike networks together, and all of it side by side."""

import functools
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from torch import nn

from insole_training.studies.folds import Fold
from insole_training.studies.learning import Key, Labelled, fit_networks, probabilities, stacks_of
from insole_training.studies.models import Classic, Model, Network, Settings
from insole_training.studies.waveforms import Indices
from insole_training.studies.workers import Workers

_WATCHED_TRIALS = 2000


@dataclass(frozen=True)
class Attempt:
    """One fit. `fold` picks among `trials`, which many attempts share."""

    model: Model
    settings: Settings
    trials: Labelled
    fold: Fold


@dataclass
class Verdicts:
    """What the test trials were `called`; and if watched, rows of epochs, training and test accuracy."""

    called: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    learning: list[tuple[float, float, float]] = field(default_factory=list)


def carried_out(
    attempts: Mapping[Key, Attempt], seed: int, workers: Workers, what: str, *, watched: bool = False
) -> dict[Key, Verdicts]:
    def together(key: Key) -> int:
        model = attempts[key].model
        return model.schedule.together if isinstance(model, Network) else 1

    # The deep networks are last in the list. They go first, so that the workers end together.
    batches = stacks_of({key: _kind(each) for key, each in attempts.items()}, together)[::-1]
    jobs = (functools.partial(_carry_out, [attempts[key] for key in keys], seed, watched) for keys in batches)
    done = zip(batches, workers.run(jobs, what), strict=True)
    return {key: each for keys, verdicts in done for key, each in zip(keys, verdicts, strict=True)}


def _kind(attempt: Attempt) -> Hashable:
    model = attempt.model
    updates = model.schedule.updates_on(len(attempt.fold.training)) if isinstance(model, Network) else 0
    return id(model), tuple(attempt.settings.items()), attempt.trials.curves.shape[1:], updates


def _carry_out(attempts: list[Attempt], seed: int, watched: bool) -> list[Verdicts]:
    model = attempts[0].model
    if isinstance(model, Classic):
        return [_classic(model, each, seed) for each in attempts]
    return _networks(model, attempts, seed, watched)


def _classic(model: Classic, attempt: Attempt, seed: int) -> Verdicts:
    training, test = map(attempt.trials.take, attempt.fold)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return Verdicts(model.fit(training.curves, training.labels, attempt.settings, seed)(test.curves))


def _networks(model: Network, attempts: list[Attempt], seed: int, watched: bool) -> list[Verdicts]:
    first, found = attempts[0], [Verdicts() for _ in attempts]
    classes = int(first.trials.labels.max()) + 1
    build = functools.partial(model.build, first.trials.curves.shape[1:], classes, first.settings["dropout"])

    def watch(epochs: float, networks: Sequence[nn.Module]) -> None:
        for attempt, network, verdicts in zip(attempts, networks, found, strict=True):
            training, test = attempt.fold
            some = training[:: max(len(training) // _WATCHED_TRIALS, 1)]
            accuracies = [_accuracy(network, attempt.trials.take(trials)) for trials in (some, test)]
            verdicts.learning.append((epochs, accuracies[0], accuracies[1]))

    lessons = [each.trials.take(each.fold.training) for each in attempts]
    schedule = replace(model.schedule, l1=first.settings["l1"])
    networks = fit_networks(build, lessons, schedule, seed, watch if watched else None)
    for attempt, network, verdicts in zip(attempts, networks, found, strict=True):
        verdicts.called = probabilities(network, attempt.trials.take(attempt.fold.test).curves).argmax(axis=1)
    return found


def _accuracy(network: nn.Module, trials: Labelled) -> float:
    return float((probabilities(network, trials.curves).argmax(axis=1) == trials.labels).mean())
