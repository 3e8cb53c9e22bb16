"""The score that a walker must reach, from how strangers score and how many people are enrolled."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Annotated, Self

import msgspec
import numpy as np

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.samples import Floats
from insole_edge.settings.strictness import FALSE_ACCEPTS_A_WALK, Strictness

_SMALLEST_GALLERY = 5  # fewer people get no laxer a threshold
HOUSEHOLD = 3  # the same for a portable model, whose thresholds were measured in homes of this size
_TAIL_QUANTILES = (0.8, 0.99)
_PAIRS_FOR_TAIL = 300
_MIN_SPREAD = 0.1
_BRANCH_CORRELATION = 0.5  # assumed: no data has pressure and IMU of the same people
_USUAL_GALLERY = 10


class StrangerScores(Strict, frozen=True):
    """How well strangers score.

    A normal distribution of atanh(the best evidence in a stranger's whole walk against one enrolment).
    """

    mean: Annotated[float, msgspec.Meta(ge=-10, le=10)]
    spread: Annotated[float, msgspec.Meta(gt=0, le=10)]

    @classmethod
    def fit(cls, peaks: Floats, usual: "StrangerScores | None" = None) -> Self:
        """Only the upper tail matters, so the curve is laid through it where there are enough pairs.

        A few people's spread swings with who they happen to be, so it is drawn halfway to the `usual` one.
        """
        values = np.arctanh(np.clip(peaks, -0.999, 0.999))
        if len(values) < _PAIRS_FOR_TAIL:
            spread, doubt = max(float(values.std()), _MIN_SPREAD), 1 / math.sqrt(len(values))
            if usual:
                spread, doubt = math.sqrt(spread * usual.spread), doubt / 4
            return cls(float(values.mean()), spread * (1 + doubt))
        low, high = np.quantile(values, _TAIL_QUANTILES).tolist()
        z_low, z_high = map(NormalDist().inv_cdf, _TAIL_QUANTILES)
        spread = max((high - low) / (z_high - z_low), _MIN_SPREAD)
        return cls(high - z_high * spread, spread)

    @classmethod
    def fused(cls, parts: Sequence[tuple[float, "StrangerScores"]]) -> Self:
        """Of a weighted mean of scores."""
        spreads = [weight * each.spread for weight, each in parts]
        variance = (
            _BRANCH_CORRELATION * sum(spreads) ** 2 + (1 - _BRANCH_CORRELATION) * math.hypot(*spreads) ** 2
        )
        return cls(sum(weight * each.mean for weight, each in parts), math.sqrt(variance))

    def stretch_to(self, reference: "StrangerScores") -> float:
        """The factor on 1 - score that moves these strangers' threshold to the reference's."""
        return (1 - reference.threshold(_USUAL_GALLERY)) / max(1 - self.threshold(_USUAL_GALLERY), 1e-6)

    def threshold(
        self, enrolments: int, strictness: Strictness = "normal", fewest: int = _SMALLEST_GALLERY
    ) -> float:
        """Every enrolment is one more chance for a stranger, so each gets a share of the allowed rate."""
        chance = FALSE_ACCEPTS_A_WALK[strictness] / max(enrolments, fewest)
        return math.tanh(NormalDist(self.mean, self.spread).inv_cdf(1 - chance))
