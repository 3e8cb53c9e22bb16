"""The shipped encoder: one linear map of the square-rooted pressure curves and the step's timing."""

import torch
from torch import Tensor, nn

from insole_edge.model.preprocessing import TIMING_VALUES, Preprocessing
from insole_training.recipe import LinearNetwork

_ROOT_OFFSET = 1e-3  # keeps the root from magnifying noise near zero load
_TIMING_WEIGHT = 3.0  # four values among hundreds would otherwise vanish under the shrinkage


class LinearEncoder(nn.Module):
    def __init__(self, settings: LinearNetwork, preprocessing: Preprocessing) -> None:
        super().__init__()
        self.modalities = preprocessing.modalities
        width = sum(preprocessing.channel_counts.values()) * preprocessing.points + TIMING_VALUES
        self.projection = nn.Linear(width, min(settings.dimension, width))

    def features(self, inputs: dict[str, Tensor]) -> Tensor:
        curves = [
            (inputs[name] + _ROOT_OFFSET).sqrt() if name == "pressure" else inputs[name]
            for name in self.modalities
        ]
        return torch.cat([*(curve.flatten(1) for curve in curves), _TIMING_WEIGHT * inputs["timing"]], dim=1)

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        return nn.functional.normalize(self.projection(self.features(inputs)), dim=1)
