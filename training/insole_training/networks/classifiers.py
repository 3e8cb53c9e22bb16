"""The networks of the gait studies. Each maps (trial, channel, point) to one score a class."""

import itertools
from collections.abc import Sequence

from torch import Tensor, nn

_KERNELS = (7, 5, 3)


def dense(
    inputs: int, hidden: Sequence[int], classes: int, kind: str = "tanh", dropout: float = 0
) -> nn.Module:
    """Dropout comes before every layer, the first too."""
    layers: list[nn.Module] = [nn.Flatten(), *_dropout(dropout)]
    widths = [inputs, *hidden]
    for before, after in itertools.pairwise(widths):
        linear = nn.Linear(before, after)
        if kind == "tanh":  # with torch's default the signal dies out within ten layers
            nn.init.xavier_normal_(linear.weight)
        layers += [linear, nn.Tanh() if kind == "tanh" else nn.ReLU(), *_dropout(dropout)]
    return nn.Sequential(*layers, nn.Linear(widths[-1], classes))


def _dropout(rate: float) -> list[nn.Module]:
    return [nn.Dropout(rate)] if rate else []


def _block(inputs: int, outputs: int, kernel: int, stride: int = 1) -> list[nn.Module]:
    return [nn.Conv1d(inputs, outputs, kernel, stride, kernel // 2), nn.BatchNorm1d(outputs), nn.ReLU()]


def _head(width: int, classes: int) -> list[nn.Module]:
    return [nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(width, classes)]


def fcn(channels: int, width: int, classes: int, dropout: float) -> nn.Module:
    first, second, third = _KERNELS
    return nn.Sequential(
        *_dropout(dropout),
        *_block(channels, width, first, stride=2),
        *_block(width, 2 * width, second),
        *_block(2 * width, width, third),
        *_head(width, classes),
    )


class Residual(nn.Module):
    def __init__(self, inputs: int, width: int, stride: int, dropout: float = 0) -> None:
        super().__init__()
        first, second, third = _KERNELS
        last, norm, _ = _block(width, width, third)
        nn.init.constant_(norm.get_parameter("weight"), 0.2)  # near the identity, so that 15 of them train
        self.blocks = nn.Sequential(
            *_block(inputs, width, first, stride),
            *_dropout(dropout),
            *_block(width, width, second),
            last,
            norm,
        )
        self.shortcut = (
            nn.Identity() if (inputs, stride) == (width, 1) else nn.Conv1d(inputs, width, 1, stride)
        )

    def forward(self, curves: Tensor) -> Tensor:
        summed: Tensor = self.blocks(curves) + self.shortcut(curves)
        return summed.relu()


def resnet(
    channels: int, width: int, classes: int, dropout: float, layers: int, stride: int = 1
) -> nn.Module:
    later = (Residual(width, width, 1) for _ in range(layers // len(_KERNELS) - 1))
    return nn.Sequential(Residual(channels, width, stride, dropout), *later, *_head(width, classes))
