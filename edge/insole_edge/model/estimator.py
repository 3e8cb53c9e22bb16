"""What a bundle knows of insoles in general: how to tell, from one enrolment, how strangers would score."""

from typing import Annotated, Literal, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.samples import Floats

Trait = Literal[
    "constant",
    "size",
    "scatter",
    "scatter rank",
    "offset",
    "alignment",
    "sharpness",
    "roughness",
    "sensor rank",
    "detail",
    "sensors",
    "familiar",
]
Rule = dict[Trait, Annotated[float, msgspec.Meta(ge=-1e3, le=1e3)]]

_WEIGHT_TYPE = np.dtype("<f4")


class Layer(Strict, frozen=True):
    """One dense layer.

    `weights` are little-endian float32: a row for each input, and a last one for the bias.
    """

    outputs: Annotated[int, msgspec.Meta(ge=1)]
    weights: bytes

    def __post_init__(self) -> None:
        if not np.isfinite(self.matrix).all():
            raise ValueError("a layer's weights are not all numbers")

    @classmethod
    def of(cls, weights: Floats, bias: Floats) -> Self:
        return cls(len(bias), np.vstack([weights, bias]).astype(_WEIGHT_TYPE).tobytes())

    @property
    def matrix(self) -> NDArray[np.float32]:
        return np.frombuffer(self.weights, _WEIGHT_TYPE).reshape(-1, self.outputs)

    def __call__(self, inputs: Floats) -> Floats:
        matrix = self.matrix
        return np.asarray(inputs.astype(np.float32) @ matrix[:-1] + matrix[-1], dtype=np.float64)


class PairNetwork(Strict, frozen=True):
    """Guesses what a pair of insoles adds to everybody's steps.

    From an enrolment's mean step to the mean embedding of all who might wear that pair.
    """

    direct: Layer
    hidden: Layer
    output: Layer

    def __call__(self, summary: Floats) -> tuple[Floats, float]:
        """That centre, and the log odds that the signals are those of the training hardware."""
        found = self.direct(summary) + self.output(np.maximum(self.hidden(summary), 0))
        return found[:-1], float(found[-1])


class Estimator(Strict, frozen=True):
    """How a portable branch fits its scale to an enrolment.

    Each of the `rules` weighs an enrolment's traits into the log of its stretch; the strictest holds.

    `crowding` is the usual log of the stretched shortfall between two people's enrolments on one pair.
    Without a `network` no centre is known, and distances are measured against the enrolment's own scatter.
    """

    rules: Annotated[tuple[Rule, ...], msgspec.Meta(min_length=1)]
    crowding: Annotated[float, msgspec.Meta(ge=-100, le=100)]
    network: PairNetwork | None = None

    def log_stretch(self, traits: dict[Trait, float]) -> float:
        return max(sum(weight * traits.get(name, 0) for name, weight in rule.items()) for rule in self.rules)
