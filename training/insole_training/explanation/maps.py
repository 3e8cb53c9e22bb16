"""The common maps of Moon et al. 2022, equations 10 and 11: means over dimensions and over steps."""

import copy
from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor, nn

from insole_device.vocabulary.samples import Floats
from insole_edge.model.preprocessing import Inputs
from insole_training.explanation.lrp import Lrp, Tensors
from insole_training.networks import as_tensors

Map = dict[str, Floats]
"""By modality, (channel, point)."""

_BATCH_STEPS = 64
_EPSILON = 0.01  # large enough to absorb weak and contradictory relevance, as the paper wants of it


def sensitivity(module: nn.Module, inputs: Tensors) -> Tensors:
    """Equation 8: each step's absolute gradient, averaged over the output's dimensions."""
    inputs = {name: values.detach().requires_grad_() for name, values in inputs.items()}
    output = module(inputs)
    sums = {name: torch.zeros_like(values) for name, values in inputs.items()}
    for dimension in output.unbind(dim=1):
        gradients = torch.autograd.grad(
            dimension.sum(), list(inputs.values()), retain_graph=True, materialize_grads=True
        )
        for total, gradient in zip(sums.values(), gradients, strict=True):
            total += gradient.abs()
    return {name: total / output.shape[1] for name, total in sums.items()}


def sensitivity_map(module: nn.Module, inputs: Inputs) -> Map:
    module = copy.deepcopy(module).eval().requires_grad_(False)
    return _common(lambda batch: sensitivity(module, batch), inputs)


def relevance_map(module: nn.Module, inputs: Inputs) -> Map:
    """LRP is linear in what it starts from, so one pass gives the mean over all dimensions."""
    lrp = Lrp(module, _EPSILON)

    def mean_of_dimensions(output: Tensor) -> Tensor:
        return output / output.shape[1]

    return _common(lambda batch: lrp(batch, mean_of_dimensions).inputs, inputs)


def ranked(values: Floats) -> np.ndarray:
    """Each value's place, from 0 for the greatest; of equal ones the earlier comes first."""
    return np.argsort(np.argsort(-values, axis=None, kind="stable")).reshape(values.shape)


def _common(method: Callable[[Tensors], Tensors], inputs: Inputs) -> Map:
    sums = {name: np.zeros(values.shape[1:]) for name, values in inputs.items() if name != "timing"}
    for maps in map(method, _batches(inputs)):
        for name, total in sums.items():
            total += maps[name].sum(dim=0).numpy()
    return {name: total / len(inputs["timing"]) for name, total in sums.items()}


def _batches(inputs: Inputs) -> Iterator[Tensors]:
    for start in range(0, len(inputs["timing"]), _BATCH_STEPS):
        yield as_tensors({name: values[start : start + _BATCH_STEPS] for name, values in inputs.items()})
