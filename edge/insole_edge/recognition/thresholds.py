"""The score that a walker must reach, from how strangers score and how many people are enrolled."""

import math
from statistics import NormalDist
from typing import Annotated, Self

import msgspec
import numpy as np

from insole_device.samples import Floats
from insole_device.tomlfile import Strict

FALSE_ACCEPTS_A_WALK = 0.005
_SMALLEST_GALLERY = 5  # fewer people get no laxer a threshold
_TAIL_QUANTILES = (0.8, 0.99)
_PAIRS_FOR_TAIL = 300
_MIN_SPREAD = 0.1


class StrangerScores(Strict, frozen=True):
    """A normal distribution of atanh(the best evidence in a stranger's whole walk against one enrolment)."""

    mean: Annotated[float, msgspec.Meta(ge=-10, le=10)]
    spread: Annotated[float, msgspec.Meta(gt=0, le=10)]

    @classmethod
    def fit(cls, peaks: Floats) -> Self:
        """Only the upper tail matters, so the curve is laid through it where there are enough pairs."""
        values = np.arctanh(np.clip(peaks, -0.999, 0.999))
        if len(values) < _PAIRS_FOR_TAIL:
            uncertainty = 1 + 2 / math.sqrt(len(values))
            return cls(float(values.mean()), max(float(values.std()), _MIN_SPREAD) * uncertainty)
        low, high = np.quantile(values, _TAIL_QUANTILES).tolist()
        z_low, z_high = map(NormalDist().inv_cdf, _TAIL_QUANTILES)
        spread = max((high - low) / (z_high - z_low), _MIN_SPREAD)
        return cls(high - z_high * spread, spread)

    def threshold(self, enrolments: int) -> float:
        """Every enrolment is one more chance for a stranger, so each gets a share of the allowed rate."""
        chance = FALSE_ACCEPTS_A_WALK / max(enrolments, _SMALLEST_GALLERY)
        return math.tanh(NormalDist(self.mean, self.spread).inv_cdf(1 - chance))
