"""Bounds how far out a threshold must lie when few people stand behind it."""

import math
from statistics import NormalDist

from scipy import stats

_MOST_CAUTION = 2.5  # two or three people would otherwise shut out everybody


def prediction_bound(fmr: float, people: int, couples: int) -> float:
    """Return Student's prediction bound: the standard deviations that a new impostor exceeds at that rate.

    Trials of the same `couples` of people are one piece of evidence, and couples that share a person
    are not independent.
    """
    evidence = min(couples, 2 * people)
    bound = stats.t.isf(fmr, max(evidence - 1, 1)) * math.sqrt(1 + 1 / evidence)
    return float(min(bound, _MOST_CAUTION * NormalDist().inv_cdf(1 - fmr)))
