"""The prototyping encoder-decoder of Moon et al. 2022, section 4.1.1."""

import itertools

import torch
from torch import Tensor, nn

from insole_edge.model.preprocessing import TIMING_VALUES, Preprocessing
from insole_training.networks.portable import LoadScale, MotionScale, read_without_acc
from insole_training.recipe import PaperNetwork

_LONG_KERNEL = 10


class Convolution(nn.Conv1d):
    """In training it goes through the FFT, which on a CPU is over twice as fast for a long kernel."""

    def forward(self, input: Tensor) -> Tensor:
        if not self.training or self.bias is None or self.kernel_size[0] < _LONG_KERNEL:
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
    def __init__(self, settings: PaperNetwork, preprocessing: Preprocessing, more_features: int = 0) -> None:
        super().__init__()
        self.branches = nn.ModuleDict(
            {
                name: nn.Sequential(*_stack([channels, *settings.filters], settings.kernel), nn.Flatten())
                for name, channels in preprocessing.channel_counts.items()
            }
        )
        features = len(self.branches) * settings.filters[-1] * preprocessing.points + more_features
        self.head = nn.Sequential(
            nn.Linear(features, settings.hidden),
            nn.ReLU(),
            nn.BatchNorm1d(settings.hidden),
            nn.Dropout(settings.dropout),
            nn.Linear(settings.hidden, settings.dimension),
        )

    def features(self, inputs: dict[str, Tensor]) -> list[Tensor]:
        return [branch(inputs[name]) for name, branch in self.branches.items()]

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        return nn.functional.normalize(self.head(torch.cat(self.features(inputs), dim=1)), dim=1)


class PortablePaperEncoder(PaperEncoder):
    """Reads what a `PortableBranch` does: scaled curves, and with pressure the step's timing."""

    read: Tensor
    centre: Tensor  # the gateway takes zero for the mean step on the training set's insoles

    def __init__(self, settings: PaperNetwork, preprocessing: Preprocessing) -> None:
        has_pressure = "pressure" in preprocessing.modalities
        super().__init__(settings, preprocessing, TIMING_VALUES * has_pressure)
        self.scale = LoadScale() if has_pressure else MotionScale()
        self.register_buffer("read", torch.from_numpy(read_without_acc()), persistent=False)
        self.register_buffer("centre", torch.zeros(settings.dimension))

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        return super().forward(inputs) - self.centre

    def features(self, inputs: dict[str, Tensor]) -> list[Tensor]:
        scaled = {name: self.scale(inputs[name]) for name in self.branches}
        if list(scaled) == ["gyro"]:
            scaled["gyro"] = scaled["gyro"] * self.read
        return super().features(scaled) + ([inputs["timing"]] if "pressure" in scaled else [])


def paper_encoder(settings: PaperNetwork, preprocessing: Preprocessing) -> PaperEncoder:
    kind = PortablePaperEncoder if preprocessing.alignment == "foot" else PaperEncoder
    return kind(settings, preprocessing)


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
