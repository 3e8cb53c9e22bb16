"""How each kind of layer passes relevance back: the epsilon rule of Bach et al. 2015.

With a reference, a rule shares out by the differences from the reference's activations, as in Shrikumar
et al. 2017. Biases then cancel, and a sensor that wrongly reads nothing can still get relevance.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class Layer:
    """One call of `function`. Every tensor has the step as its first axis."""

    function: Callable[..., Tensor]
    inputs: list[Tensor]
    reference: list[Tensor] | None
    epsilon: float


Shares = tuple[list[Tensor], Tensor]
"""Each input's relevance, and by step what the layer absorbed."""

Rule = Callable[[Layer, Tensor], Shares]


def affine(layer: Layer, relevance: Tensor) -> Shares:
    """Dense layers, convolutions, batch norm, sums and mean pooling: by each input's part in the output."""
    roots = layer.reference or [torch.zeros_like(each[:1]) for each in layer.inputs]
    at_root = layer.function(*roots)
    inputs = [each.detach().requires_grad_() for each in layer.inputs]
    output = layer.function(*inputs)
    shared, bias = (output - at_root, 0) if layer.reference else (output, at_root)
    stabiliser = _stabiliser(shared, layer.epsilon)
    ratio = (relevance / (shared + stabiliser)).detach()
    gradients = torch.autograd.grad(output, inputs, ratio)
    shares = [(each - root) * back for each, root, back in zip(layer.inputs, roots, gradients, strict=True)]
    return shares, _by_step(ratio * (bias + stabiliser))


def unchanged(layer: Layer, relevance: Tensor) -> Shares:
    """Where each output has one input: activations, dropout and constant factors."""
    return [relevance], relevance.new_zeros(len(relevance))


def routed(layer: Layer, relevance: Tensor) -> Shares:
    """Where outputs are copies of inputs: reshaping, padding, joining branches and max pooling."""
    inputs = [each.detach().requires_grad_() for each in layer.inputs]
    shares = torch.autograd.grad(layer.function(*inputs), inputs, relevance)
    return list(shares), relevance.new_zeros(len(relevance))


def normalisation(layer: Layer, relevance: Tensor) -> Shares:
    """The length counts as a constant (Ali et al. 2022), since by the gradient nothing would pass.

    Between a step and its reference, the change of the unit vector is exactly linear in that of the input.
    """
    if not layer.reference:
        return unchanged(layer, relevance)
    (vector,), (root,) = layer.inputs, layer.reference
    length, root_length = vector.norm(dim=1, keepdim=True), root.norm(dim=1, keepdim=True)
    lengthening = (vector + root) / (length + root_length)

    def secant(values: Tensor) -> Tensor:
        moved: Tensor = values - root / root_length * (lengthening * values).sum(dim=1, keepdim=True)
        return moved.div(length)

    return affine(Layer(secant, layer.inputs, layer.reference, layer.epsilon), relevance)


def _stabiliser(values: Tensor, epsilon: float) -> Tensor:
    return torch.where(values < 0, -1, 1).to(values.dtype) * epsilon


def _by_step(values: Tensor) -> Tensor:
    return values.flatten(1).sum(dim=1)
