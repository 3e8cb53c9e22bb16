"""The encoders that recipes can name."""

import numpy as np
import torch

from insole_device.samples import Floats
from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_training.networks.linear import LinearEncoder
from insole_training.networks.paper import PaperEncoder
from insole_training.recipe import LinearNetwork, PaperNetwork


def build_encoder(settings: PaperNetwork | LinearNetwork, preprocessing: Preprocessing) -> torch.nn.Module:
    if isinstance(settings, PaperNetwork):
        return PaperEncoder(settings, preprocessing)
    return LinearEncoder(settings, preprocessing)


def as_tensors(inputs: Inputs) -> dict[str, torch.Tensor]:
    return {name: torch.from_numpy(values) for name, values in inputs.items()}


def embed(encoder: torch.nn.Module, inputs: Inputs) -> Floats:
    with torch.no_grad():
        return np.asarray(encoder.eval()(as_tensors(inputs)).numpy(), dtype=np.float64)
