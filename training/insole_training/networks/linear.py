"""For each modality, one linear map of its curves to a unit vector."""

import math

import torch
from torch import Tensor, nn

from insole_device.vocabulary.samples import Modality
from insole_edge.model.preprocessing import TIMING_VALUES, Preprocessing
from insole_training.recipe import LinearNetwork

ROOT_OFFSET = 1e-3  # keeps the root from magnifying noise near zero load
_TIMING_WEIGHT = 3.0  # four values among hundreds would otherwise vanish under the shrinkage


class LinearBranch(nn.Module):
    """Pressure enters by its square root, and with the step's timing."""

    def __init__(self, settings: LinearNetwork, preprocessing: Preprocessing, modality: Modality) -> None:
        super().__init__()
        self.modality = modality
        width = preprocessing.channel_counts[modality] * preprocessing.points
        width += TIMING_VALUES * (modality == "pressure")
        self.projection = nn.Linear(width, min(settings.dimension, width))

    def features(self, inputs: dict[str, Tensor]) -> Tensor:
        curves = inputs[self.modality].flatten(1)
        if self.modality != "pressure":
            return curves
        return torch.cat([(curves + ROOT_OFFSET).sqrt(), _TIMING_WEIGHT * inputs["timing"]], dim=1)

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        return nn.functional.normalize(self.projection(self.features(inputs)), dim=1)


class Joined(nn.Module):
    """The embeddings of several branches, as one. It is of unit length if theirs are."""

    def __init__(self, branches: list[nn.Module]) -> None:
        super().__init__()
        self.branches = nn.ModuleList(branches)

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        return torch.cat([branch(inputs) for branch in self.branches], dim=1) / math.sqrt(len(self.branches))
