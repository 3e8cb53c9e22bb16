"""The shipped encoder: linear maps that keep an embedding's length, so that offsets can be taken off."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from insole_device.vocabulary.samples import Modality
from insole_edge.model.foot_frame import GYRO_CURVES, WITHOUT_ACC
from insole_edge.model.preprocessing import TIMING_VALUES, Preprocessing
from insole_training.recipe import PortableNetwork

_LOAD_OFFSET = 3e-3  # keeps a power under 1 from magnifying noise near zero load
TIMING_WEIGHT = 7.0  # four values among hundreds would otherwise vanish under the shrinkage
_LINEAR_MOTION = 0.05


class LoadScale(nn.Module):
    """With a power under 1, lightly loaded sensors get more of a say. Those change most in a refit."""

    def __init__(self, power: float = 0.7) -> None:
        super().__init__()
        self.power = power

    def forward(self, loads: Tensor) -> Tensor:
        return (loads + _LOAD_OFFSET) ** self.power


class MotionScale(nn.Module):
    """A signed root that is linear near zero, so that the strike's jolt does not drown the rest."""

    def forward(self, values: Tensor) -> Tensor:
        return values / ((values.abs() + _LINEAR_MOTION).sqrt() + math.sqrt(_LINEAR_MOTION))


class PortableBranch(nn.Module):
    def __init__(
        self,
        settings: PortableNetwork,
        preprocessing: Preprocessing,
        modalities: tuple[Modality, ...],
        size: int,
    ) -> None:
        super().__init__()
        self.modalities = modalities
        self.scale = LoadScale(settings.load_power) if "pressure" in modalities else MotionScale()
        self.projection = nn.Linear(width(preprocessing, modalities), size)

    def features(self, inputs: dict[str, Tensor]) -> Tensor:
        curves: Tensor = self.scale(torch.cat([inputs[name].flatten(1) for name in self.modalities], dim=1))
        if "pressure" not in self.modalities:
            return curves
        return torch.cat([curves, TIMING_WEIGHT * inputs["timing"]], dim=1)

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        embeddings: Tensor = self.projection(self.features(inputs))
        return embeddings


def read_without_acc() -> np.ndarray:
    """(channel, 1): 1 for the gyroscope's curves that need no accelerometer, and 0 for the others."""
    read = np.zeros((2, len(GYRO_CURVES)), np.float32)
    read[:, WITHOUT_ACC] = 1
    return read.reshape(-1, 1)


def width(preprocessing: Preprocessing, modalities: tuple[Modality, ...]) -> int:
    curves = sum(preprocessing.channel_counts[name] for name in modalities)
    return curves * preprocessing.points + TIMING_VALUES * ("pressure" in modalities)


def size_of(
    settings: PortableNetwork, preprocessing: Preprocessing, modalities: tuple[Modality, ...], one_foot: bool
) -> int:
    """One foot has half as much to tell, and so has a gyroscope without its accelerometer."""
    size = min(settings.dimension, width(preprocessing, modalities))
    if modalities == ("gyro",):
        size = min(size, width(preprocessing, modalities) // 2)
    return max(size * 3 // 4 if "pressure" in modalities else size // 2, 2) if one_foot else size
