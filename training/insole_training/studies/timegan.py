"""Synthetic trials from TimeGAN (Yoon et al. 2019): an adversarial game in a learned latent sequence."""

import itertools
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss

from insole_training.studies.waveforms import Curves, Indices

SYNTHETIC_A_REAL = 2
_HIDDEN = 24
# Yoon et al.'s weights on the reconstruction, and on the supervised and the moment loss.
_RECONSTRUCTION, _SUPERVISED, _MOMENTS = 10, 100, 100
_GOOD_ENOUGH_JUDGE = 0.15


@dataclass(frozen=True)
class GanSize:
    """Each time step holds `points_a_step` points of every channel; more make the sequence shorter."""

    layers: int
    iterations: int
    batch: int
    learning_rate: float
    points_a_step: int


SIZES = {"quick": GanSize(1, 60, 48, 2e-2, 15), "published": GanSize(3, 10_000, 128, 1e-3, 1)}


class _Recurrent(nn.Module):
    def __init__(self, inputs: int, outputs: int, layers: int, *, bounded: bool = True) -> None:
        super().__init__()
        self.gru, self.out = nn.GRU(inputs, _HIDDEN, layers, batch_first=True), nn.Linear(_HIDDEN, outputs)
        self.bounded = bounded

    def forward(self, sequences: Tensor) -> Tensor:
        output: Tensor = self.out(self.gru(sequences)[0])
        return output.sigmoid() if self.bounded else output


class _TimeGan:
    def __init__(self, real: Tensor, size: GanSize) -> None:
        self._real, self._size = real, size
        width, layers = real.shape[2], size.layers
        self._embed, self._recover = (
            _Recurrent(width, _HIDDEN, layers),
            _Recurrent(_HIDDEN, width, layers, bounded=False),
        )
        self._generate = _Recurrent(_HIDDEN, _HIDDEN, layers)
        self._supervise = _Recurrent(_HIDDEN, _HIDDEN, max(layers - 1, 1))
        self._judge = _Recurrent(_HIDDEN, 1, layers, bounded=False)

    def train(self) -> None:
        coding, making, judging = (
            torch.optim.Adam(
                itertools.chain(*(each.parameters() for each in nets)), self._size.learning_rate, fused=True
            )
            for nets in ((self._embed, self._recover), (self._generate, self._supervise), (self._judge,))
        )
        for _ in range(2 * self._size.iterations):
            _descend(coding, self._coding_loss(supervised=0))
        for _ in range(self._size.iterations):
            _descend(making, self._supervised_loss(self._embed(self._batch()).detach()))
        for _ in range(self._size.iterations):
            for _ in range(2):
                _descend(making, self._making_loss())
            _descend(coding, self._coding_loss(supervised=0.1))
            if (loss := self._judging_loss()) > _GOOD_ENOUGH_JUDGE:
                _descend(judging, loss)

    def sample(self, count: int) -> Tensor:
        with torch.no_grad():
            made: Tensor = self._recover(self._latents(count)[1])
        return made

    def _batch(self) -> Tensor:
        return self._real[torch.randint(len(self._real), (self._size.batch,))]

    def _latents(self, count: int) -> tuple[Tensor, Tensor]:
        """As generated, and after the supervisor."""
        generated = self._generate(torch.randn(count, self._real.shape[1], _HIDDEN))
        return generated, self._supervise(generated)

    def _supervised_loss(self, latent: Tensor) -> Tensor:
        return mse_loss(self._supervise(latent)[:, :-1], latent[:, 1:])

    def _coding_loss(self, supervised: float) -> Tensor:
        real = self._batch()
        latent = self._embed(real)
        loss = _RECONSTRUCTION * (mse_loss(self._recover(latent), real) + 1e-9).sqrt()
        return loss + supervised * self._supervised_loss(latent) if supervised else loss

    def _making_loss(self) -> Tensor:
        real, latents = self._batch(), self._latents(self._size.batch)
        made = self._recover(latents[1])
        spread, real_spread = ((each.var(dim=0) + 1e-6).sqrt() for each in (made, real))
        moments = (made.mean(dim=0) - real.mean(dim=0)).abs().mean() + (spread - real_spread).abs().mean()
        supervised = (self._supervised_loss(self._embed(real).detach()) + 1e-9).sqrt()
        loss: Tensor = (
            2 * self._fooling(torch.cat(latents), 1) + _SUPERVISED * supervised + _MOMENTS * moments
        )
        return loss

    def _judging_loss(self) -> Tensor:
        with torch.no_grad():
            real, made = self._embed(self._batch()), torch.cat(self._latents(self._size.batch))
        return self._fooling(real, 1) + 2 * self._fooling(made, 0)

    def _fooling(self, latents: Tensor, target: float) -> Tensor:
        verdicts = self._judge(latents)
        return binary_cross_entropy_with_logits(verdicts, torch.full_like(verdicts, target))


def _descend(optimiser: torch.optim.Optimizer, loss: Tensor) -> None:
    optimiser.zero_grad()
    torch.autograd.backward(loss, inputs=optimiser.param_groups[0]["params"])
    optimiser.step()


def synthesise(curves: Curves, labels: Indices, size: GanSize, seed: int) -> tuple[Curves, Indices]:
    """Two synthetic trials for each of these scaled ones, from one TimeGAN a class."""
    torch.manual_seed(seed)
    _, channels, points = curves.shape
    a_step = min(size.points_a_step, points // 2)
    padded = np.pad(curves, ((0, 0), (0, 0), (0, -points % a_step)), "edge")
    sequences = torch.from_numpy(padded).transpose(1, 2).reshape(len(curves), -1, a_step * channels)
    made = []
    for label in np.unique(labels):
        real = sequences[torch.from_numpy(labels == label)]
        gan = _TimeGan(real - real.mean(dim=0), size)
        gan.train()
        made.append(gan.sample(SYNTHETIC_A_REAL * len(real)) + real.mean(dim=0))
    synthetic = torch.cat(made).reshape(-1, padded.shape[2], channels).transpose(1, 2)[..., :points]
    return synthetic.contiguous().numpy(), np.sort(labels).repeat(SYNTHETIC_A_REAL)
