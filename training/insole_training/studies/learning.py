"""Training networks with Adam on the cross entropy, one alone or several of one shape together."""

import copy
import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeVar

import torch
from torch import Tensor, nn
from torch.func import functional_call, stack_module_state, vmap

from insole_device.vocabulary.samples import Floats
from insole_training.studies.waveforms import Curves, Indices
from insole_training.studies.workers import device

LOOKS = 20
_WARM_UP = 0.1

Key = TypeVar("Key", bound=Hashable)
Watch = Callable[[float, Sequence[nn.Module]], None]
"""Is shown the networks during training, and after how many epochs."""


class Labelled(NamedTuple):
    curves: Curves
    labels: Indices

    def take(self, chosen: Indices) -> "Labelled":
        return Labelled(self.curves[chosen], self.labels[chosen])


@dataclass(frozen=True)
class Schedule:
    """Training ends after `epochs` or `updates`, or once an epoch's mean loss is under `converged`.

    `l1` penalises the weights' sizes. An `annealed` learning rate rises at first, and then falls to zero.
    Up to `together` alike networks train as one stack.
    """

    batch: int
    learning_rate: float
    epochs: float = math.inf
    updates: float = math.inf
    converged: float = 0
    l1: float = 0
    annealed: bool = True
    together: int = 1

    def lasting(self, epochs: int | None) -> Self:
        return replace(self, epochs=epochs, updates=math.inf) if epochs else self

    def updates_on(self, trials: int) -> int:
        return int(min(self.epochs * math.ceil(trials / self.batch), self.updates))

    def rate_at(self, done: float) -> float:
        return self.learning_rate * (min(done / _WARM_UP, 1 - done) if self.annealed else 1)


class _Stack:
    """Runs all networks in one call. Small ones spend their time on calls, so ten cost as much as three."""

    def __init__(self, networks: list[nn.Module]) -> None:
        self._template = copy.deepcopy(networks[0])
        self._state = stack_module_state(networks)
        for weights in (each for each in self.parameters() if each.dim() == 3):
            weights.data = weights.data.mT.contiguous().mT  # as a dense layer's gradient lies in memory
        stacked = self._state[0] | self._state[1]
        for index, network in enumerate(networks):
            for name, tensor in network.state_dict(keep_vars=True).items():
                tensor.data = stacked[name].data[index]  # a view, so the network follows the training

    def parameters(self) -> list[Tensor]:
        return list(self._state[0].values())

    def __call__(self, batches: Tensor) -> Tensor:
        scores: Tensor = vmap(self._one, randomness="different")(self._state, batches)
        return scores

    def _one(self, state: tuple[dict[str, Tensor], ...], batch: Tensor) -> Tensor:
        scores: Tensor = functional_call(self._template, state, (batch,))
        return scores


def stacks_of(kinds: Mapping[Key, Hashable], most: Callable[[Key], int]) -> list[list[Key]]:
    """The keys in lists of one kind, each as long as `most` allows for its members."""
    alike: dict[Hashable, list[Key]] = {}
    for key, kind in kinds.items():
        alike.setdefault(kind, []).append(key)
    stacks = []
    for keys in alike.values():
        size = most(keys[0])
        stacks += [keys[start : start + size] for start in range(0, len(keys), size)]
    return stacks


def fit_networks(
    build: Callable[[], nn.Module],
    lessons: Sequence[Labelled],
    schedule: Schedule,
    seed: int,
    watch: Watch | None = None,
) -> list[nn.Module]:
    """One for each lesson. They share the number of updates, and nothing that they learn."""
    torch.manual_seed(seed)
    networks = [build().to(device()) for _ in lessons]
    stack = _Stack(networks) if len(networks) > 1 else None
    parameters = list((stack or networks[0]).parameters())
    weights = [each for each, own in zip(parameters, networks[0].parameters(), strict=True) if own.dim() > 1]
    optimiser = torch.optim.Adam(parameters, fused=True)

    trials = min(len(lesson.labels) for lesson in lessons)
    size, updates = min(schedule.batch, trials), schedule.updates_on(trials)
    streams = [_batches(lesson, size) for lesson in lessons]
    last_epoch: deque[float] = deque(maxlen=math.ceil(trials / size))
    for update in range(1, updates + 1):
        curves, labels = map(torch.stack, zip(*map(next, streams), strict=True))
        scores = stack(curves).flatten(0, 1) if stack else networks[0].train()(curves[0])
        loss = nn.functional.cross_entropy(scores, labels.flatten()) * len(networks)
        penalty = schedule.l1 * sum(each.abs().sum() for each in weights) if schedule.l1 else 0
        descend(optimiser, loss + penalty, schedule.rate_at((update - 0.5) / updates))
        if watch and update * LOOKS % updates < LOOKS:
            watch(update * size / trials, [each.eval() for each in networks])
        if schedule.converged:
            last_epoch.append(loss.item())
            if (
                len(last_epoch) == last_epoch.maxlen
                and sum(last_epoch) / len(last_epoch) < schedule.converged
            ):
                break
    return [each.cpu().eval() for each in networks]


def descend(optimiser: torch.optim.Optimizer, loss: Tensor, learning_rate: float) -> None:
    """Take one step down the loss. Only the optimiser's own parameters get gradients."""
    (group,) = optimiser.param_groups
    group["lr"] = learning_rate
    optimiser.zero_grad()
    torch.autograd.backward(loss, inputs=group["params"])
    optimiser.step()


def _batches(lesson: Labelled, size: int) -> Iterator[tuple[Tensor, Tensor]]:
    """Without end. What is left of one epoch begins the next batch."""
    curves, labels = (torch.from_numpy(each).to(device()) for each in lesson)
    waiting = torch.empty(0, dtype=torch.long)
    while True:
        if len(waiting) < size:
            waiting = torch.cat([waiting, torch.randperm(len(labels))])
        yield curves[waiting[:size]], labels[waiting[:size]]
        waiting = waiting[size:]


def probabilities(network: nn.Module, curves: Curves) -> Floats:
    place = next(network.parameters()).device
    with torch.no_grad():
        scores = [network(batch.to(place)).cpu() for batch in torch.split(torch.from_numpy(curves), 512)]
    return torch.cat(scores).double().softmax(dim=1).numpy()
