"""The portable scorer's part of a bundle: what it has learnt about insoles in general."""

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

DISTANCE_OFFSET = 0.1  # an LLR stops growing as the distance nears 0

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


class OffsetNetwork(Strict, frozen=True):
    """Estimates a device's offset: from one enrolment, the mean embedding of all who might wear that pair.

    It is a linear layer beside a perceptron with one hidden layer.
    """

    direct: Layer
    hidden: Layer
    output: Layer

    def __call__(self, summary: Floats) -> tuple[Floats, float]:
        """Return that centre, and the log odds that the signals are those of the training hardware."""
        found = self.direct(summary) + self.output(np.maximum(self.hidden(summary), 0))
        return found[:-1], float(found[-1])


class Estimator(Strict, frozen=True):
    """Estimates one branch's centre and score scale from an enrolment.

    Each of the `rules` is a linear map from the enrolment's traits to the log of its scale.
    `log_distance` is the median log of the scaled distance between two people's enrolments on one pair.
    Without a `network`, the centre is 0 if the branch is `centred`. Otherwise none is known, and distances
    are measured against the enrolment's own scatter.
    """

    rules: Annotated[tuple[Rule, ...], msgspec.Meta(min_length=1)]
    log_distance: Annotated[float, msgspec.Meta(ge=-100, le=100)] = msgspec.field(name="crowding")
    network: OffsetNetwork | None = None

    def log_scale(self, traits: dict[Trait, float]) -> float:
        """Return the log of the score scale by the strictest rule."""
        return max(sum(weight * traits.get(name, 0) for name, weight in rule.items()) for rule in self.rules)


class Evidence(Strict, frozen=True):
    """Calibrates one branch's scaled distance as a log-likelihood ratio (LLR), for another day or fit.

    At the distance `even`, the walker is as likely to be the user as an impostor.
    """

    slope: Annotated[float, msgspec.Meta(gt=0, le=100)]
    even: Annotated[float, msgspec.Meta(ge=0, le=10)]

    def llr(self, distances: Floats) -> Floats:
        return self.slope * np.log((self.even + DISTANCE_OFFSET) / (distances + DISTANCE_OFFSET))
