"""The prototyping encoder-decoder of Moon et al. 2022, section 4.1.1."""

import itertools

import torch
from torch import Tensor, nn

from insole_edge.model.preprocessing import Preprocessing
from insole_training.recipe import PaperNetwork


class Convolution(nn.Conv1d):
    """In training it goes through the FFT, which on a CPU is over twice as fast for so long a kernel."""

    def forward(self, input: Tensor) -> Tensor:
        if not self.training or self.bias is None:
            return super().forward(input)
        length = input.shape[2]
        padded = length + length % 2
        signals = torch.fft.rfft(input, padded).permute(2, 0, 1).contiguous()
        kernels = torch.fft.rfft(self.weight, padded).conj().permute(2, 1, 0).contiguous()
        output: Tensor = torch.fft.irfft((signals @ kernels).permute(1, 2, 0), padded)
        return output[..., : length - self.kernel_size[0] + 1] + self.bias[:, None]


def _convolution(inputs: int, outputs: int, kernel: int) -> list[nn.Module]:
    """Keeps the length, also for an even kernel."""
    return [nn.ZeroPad1d(((kernel - 1) // 2, kernel // 2)), Convolution(inputs, outputs, kernel)]


def _stack(widths: list[int], kernel: int) -> list[nn.Module]:
    return [
        layer
        for inputs, outputs in itertools.pairwise(widths)
        for layer in (*_convolution(inputs, outputs, kernel), nn.ReLU(), nn.BatchNorm1d(outputs))
    ]


class PaperEncoder(nn.Module):
    def __init__(self, settings: PaperNetwork, preprocessing: Preprocessing) -> None:
        super().__init__()
        self.branches = nn.ModuleDict(
            {
                name: nn.Sequential(*_stack([channels, *settings.filters], settings.kernel), nn.Flatten())
                for name, channels in preprocessing.channel_counts.items()
            }
        )
        self.head = nn.Sequential(
            nn.Linear(len(self.branches) * settings.filters[-1] * preprocessing.points, settings.hidden),
            nn.ReLU(),
            nn.BatchNorm1d(settings.hidden),
            nn.Dropout(settings.dropout),
            nn.Linear(settings.hidden, settings.dimension),
        )

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        features = torch.cat([branch(inputs[name]) for name, branch in self.branches.items()], dim=1)
        return nn.functional.normalize(self.head(features), dim=1)


class PaperDecoder(nn.Module):
    """The encoder's layers in reverse order. It serves the prototype loss only, and is not exported."""

    def __init__(self, settings: PaperNetwork, preprocessing: Preprocessing) -> None:
        super().__init__()
        widths = list(reversed(settings.filters))
        self.head = nn.Sequential(nn.Linear(settings.dimension, settings.hidden), nn.ReLU())
        self.branches = nn.ModuleDict(
            {
                name: nn.Sequential(
                    nn.Linear(settings.hidden, widths[0] * preprocessing.points),
                    nn.ReLU(),
                    nn.Unflatten(1, (widths[0], preprocessing.points)),
                    *_stack(widths, settings.kernel),
                    *_convolution(widths[-1], channels, settings.kernel),
                )
                for name, channels in preprocessing.channel_counts.items()
            }
        )

    def forward(self, embeddings: Tensor) -> dict[str, Tensor]:
        hidden = self.head(embeddings)
        return {name: branch(hidden) for name, branch in self.branches.items()}
