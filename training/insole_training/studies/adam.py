"""Adam, without the second and a half that torch's optimiser classes spend on importing its compiler."""

from collections.abc import Iterable

import torch
from torch import Tensor
from torch.optim.adam import adam


class Adam:
    """`l1` penalises the sizes of the `weights`, which are some of the parameters."""

    def __init__(
        self,
        parameters: Iterable[Tensor],
        momentum: float = 0.9,
        l1: float = 0,
        weights: Iterable[Tensor] = (),
    ) -> None:
        self._parameters, self._momentum, self._l1 = list(parameters), momentum, l1
        self._weights = set(weights) if l1 else set()
        self._means = list(map(torch.zeros_like, self._parameters))
        self._squares = list(map(torch.zeros_like, self._parameters))
        self._steps = [each.new_zeros(()) for each in self._parameters]

    def descend(self, loss: Tensor, learning_rate: float) -> None:
        gradients = list(map(_laid_out_as, self._parameters, torch.autograd.grad(loss, self._parameters)))
        with torch.no_grad():
            for parameter, gradient in zip(self._parameters, gradients, strict=True):
                if parameter in self._weights:
                    gradient.add_(parameter.sign(), alpha=self._l1)
            adam(
                self._parameters, gradients, self._means, self._squares, [], self._steps, fused=True,
                lr=learning_rate, beta1=self._momentum, beta2=0.999, eps=1e-8, weight_decay=0,
                amsgrad=False, maximize=False,
            )  # fmt: skip


def _laid_out_as(parameter: Tensor, gradient: Tensor) -> Tensor:
    """The fused kernel walks through memory, and takes no notice of strides."""
    if gradient.stride() == parameter.stride():
        return gradient
    return torch.empty_like(parameter).copy_(gradient)
