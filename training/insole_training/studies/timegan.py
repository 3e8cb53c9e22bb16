"""Synthetic trials from TimeGAN (Yoon et al. 2019): an adversarial game in a learned latent sequence.

As published it learns nothing from a few hundred trials in seconds. So one network serves all classes, works
on whitened curves, and is also led by the distance between real and made batches.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss, one_hot, softplus
from torch.optim import Adam

from insole_training.studies.learning import Labelled, descend
from insole_training.studies.waveforms import Curves, Indices

SYNTHETIC_A_REAL = 2
TIME_STEPS = 4
_HIDDEN, _HEAD = 24, 96
_NOISE = 6  # values for each time step, and as many for the whole trial
_LEARNT_VARIANCE = 0.98
_ADVERSARY, _MOMENTS, _DISCREPANCY = 0.5, 1, 30  # the weights of the generator's losses
_ADVERSARIAL_BETAS = (0.5, 0.999)  # less momentum than usual, since each side's target moves
_KERNEL_WIDTHS = (0.1, 0.3, 1.0)  # of the mean squared distance between trials


@dataclass(frozen=True)
class GanSize:
    layers: int
    iterations: int
    batch: int
    learning_rate: float

    def lasting(self, epochs: int | None, trials: int) -> Self:
        return replace(self, iterations=epochs * math.ceil(trials / self.batch)) if epochs else self


SIZES = {"quick": GanSize(1, 500, 128, 1e-2), "published": GanSize(3, 10_000, 128, 1e-3)}


def synthesise(curves: Curves, labels: Indices, size: GanSize, seed: int) -> Labelled:
    """Two synthetic trials for each of these scaled ones."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    present, classes = np.unique(labels, return_inverse=True)
    means = np.array([curves[labels == label].mean(axis=0) for label in present])
    residues = (curves - means[classes]).reshape(len(curves), -1).astype(float)
    patterns, sizes, directions = np.linalg.svd(residues, full_matrices=False)
    variance = np.cumsum(sizes**2)
    learnt = min(int(np.searchsorted(variance, _LEARNT_VARIANCE * variance[-1])) + 1, _HIDDEN)
    scores = patterns * math.sqrt(len(curves))

    gan = _TimeGan(scores[:, :learnt], classes, directions[:learnt].reshape(learnt, *curves.shape[1:]), size)
    gan.train()
    sources = np.arange(len(curves)).repeat(SYNTHETIC_A_REAL)
    # The faint components are noise to the network. They get a real trial's sizes, with random signs.
    made = scores[sources] * rng.choice([-1, 1], (len(sources), scores.shape[1]))
    made[:, :learnt] = gan.sample(classes[sources])
    residues = made * sizes / math.sqrt(len(curves)) @ directions
    synthetic = residues.reshape(-1, *curves.shape[1:]) + means[classes[sources]]
    return Labelled(synthetic.astype(np.float32), labels[sources])


class _Recurrent(nn.Module):
    """Reads the class beside each time step."""

    def __init__(self, inputs: int, outputs: int, layers: int, *, deep_head: bool = False) -> None:
        super().__init__()
        self.gru = nn.GRU(inputs, _HIDDEN, layers, batch_first=True)
        width = _HIDDEN + inputs
        hidden = [nn.Linear(width, _HEAD), nn.LeakyReLU(0.2)] if deep_head else []
        self.head = nn.Sequential(*hidden, nn.Linear(_HEAD if deep_head else width, outputs))

    def forward(self, sequences: Tensor, classes: Tensor) -> Tensor:
        return self.continued(sequences, classes, None)[0]

    def continued(self, sequences: Tensor, classes: Tensor, state: Tensor | None) -> tuple[Tensor, Tensor]:
        inputs = torch.cat([sequences, classes[:, None].expand(-1, sequences.shape[1], -1)], dim=2)
        outputs, last = self.gru(inputs, state)
        return self.head(torch.cat([outputs, inputs], dim=2)), last


class _TimeGan:
    """Learns `scores`: each trial's parts of some `directions` (component, channel, point), whitened."""

    def __init__(self, scores: np.ndarray, classes: Indices, directions: np.ndarray, size: GanSize) -> None:
        self._size, self._scores = size, torch.from_numpy(scores).float()
        self._classes = one_hot(torch.from_numpy(classes)).float()
        padded = np.pad(directions, ((0, 0), (0, 0), (0, -directions.shape[2] % TIME_STEPS)))
        self._frames = torch.from_numpy(padded).float().transpose(1, 2).reshape(len(padded), TIME_STEPS, -1)
        width, kinds, layers = self._frames.shape[2], self._classes.shape[1], size.layers
        self._embed = _Recurrent(width + kinds, _HIDDEN, layers)
        self._recover = _Recurrent(_HIDDEN + kinds, width, layers)
        self._supervise = _Recurrent(_HIDDEN + kinds, _HIDDEN, max(layers - 1, 1))
        self._generate = _Recurrent(2 * _NOISE + kinds, _HIDDEN, layers, deep_head=True)
        self._judge = _Recurrent(_HIDDEN + kinds, 1, layers, deep_head=True)
        self._gain = math.sqrt(TIME_STEPS * width / len(padded))  # brings the sequences' values near 1

    def train(self) -> None:
        coding = Adam(itertools.chain(self._embed.parameters(), self._recover.parameters()), fused=True)
        for rate in self._rates(0.5):
            scores, classes = self._batch()
            descend(coding, mse_loss(self._decoded(self._latents(scores, classes), classes), scores), rate)
        self._embed.requires_grad_(False)

        supervising = Adam(self._supervise.parameters(), fused=True)
        for rate in self._rates(0.2):
            scores, classes = self._batch()
            latents = self._latents(scores, classes)
            before = torch.cat([torch.zeros_like(latents[:, :1]), latents[:, :-1]], dim=1)
            descend(supervising, mse_loss(self._supervise(before, classes), latents), rate)

        making = Adam(self._generate.parameters(), betas=_ADVERSARIAL_BETAS, fused=True)
        judging = Adam(self._judge.parameters(), betas=_ADVERSARIAL_BETAS, fused=True)
        for rate in self._rates(1):
            scores, classes = self._batch()
            latents = self._generated(classes)
            made = self._decoded(latents, classes)
            fooling = softplus(-self._judge(latents, classes)).mean()
            likeness = _MOMENTS * _moment_loss(made, scores) + _DISCREPANCY * _discrepancy(
                made, scores, classes
            )
            descend(making, _ADVERSARY * fooling + likeness, rate)
            both = torch.cat([self._latents(scores, classes), latents.detach()])
            on_real, on_made = self._judge(both, classes.repeat(2, 1)).chunk(2)
            descend(judging, softplus(-on_real).mean() + softplus(on_made).mean(), rate)

    def sample(self, classes: Indices) -> np.ndarray:
        wanted = one_hot(torch.from_numpy(classes), self._classes.shape[1]).float()
        with torch.no_grad():
            return self._decoded(self._generated(wanted), wanted).numpy()

    def _rates(self, share: float) -> list[float]:
        """For a phase with that share of the iterations."""
        count = math.ceil(share * self._size.iterations)
        return [self._size.learning_rate * (1 - done / count) for done in range(count)]

    def _batch(self) -> tuple[Tensor, Tensor]:
        chosen = torch.randperm(len(self._scores))[: self._size.batch]
        return self._scores[chosen], self._classes[chosen]

    def _latents(self, scores: Tensor, classes: Tensor) -> Tensor:
        latents: Tensor = self._embed(torch.tensordot(scores, self._frames, 1) * self._gain, classes)
        return latents.tanh()

    def _decoded(self, latents: Tensor, classes: Tensor) -> Tensor:
        sequences: Tensor = self._recover(latents, classes)
        return sequences.flatten(1) @ self._frames.flatten(1).T / self._gain

    def _generated(self, classes: Tensor) -> Tensor:
        """The supervisor says what to expect after the steps so far, and the generator adds the news."""
        lasting = torch.randn(len(classes), 1, _NOISE).expand(-1, TIME_STEPS, -1)
        news = self._generate(torch.cat([lasting, torch.randn_like(lasting)], dim=2), classes)
        steps, state = [torch.zeros(len(classes), 1, _HIDDEN)], None
        for step in news.split(1, dim=1):
            expected, state = self._supervise.continued(steps[-1], classes, state)
            steps.append(expected + step)
        return torch.cat(steps[1:], dim=1)


def _moment_loss(made: Tensor, real: Tensor) -> Tensor:
    """Whitened scores have no mean, and the identity as their covariance."""
    covariance = made.T @ made / len(made) - torch.eye(real.shape[1])
    return (made.mean(dim=0).square().sum() + covariance.square().sum()) / real.shape[1]


def _discrepancy(made: Tensor, real: Tensor, classes: Tensor) -> Tensor:
    """The maximum mean discrepancy (Gretton et al. 2012), less its constant part, mostly within a class."""
    pairs = (classes @ classes.T + 0.5) * (1 - torch.eye(len(made)))

    def closeness(others: Tensor) -> Tensor:
        squares = made.square().sum(dim=1)[:, None] + others.square().sum(dim=1) - 2 * made @ others.T
        kernels = torch.stack([(-squares / (width * 2 * real.shape[1])).exp() for width in _KERNEL_WIDTHS])
        return (kernels * pairs).sum() / pairs.sum().clamp(min=1)

    return closeness(made) - 2 * closeness(real)
