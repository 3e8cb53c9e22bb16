"""How far out a threshold must lie when few people stand behind it."""

import math
from statistics import NormalDist

from scipy import stats

_MOST_CAUTION = 2.5  # two or three people would otherwise shut out everybody


def cautious_deviations(chance: float, people: int, couples: int) -> float:
    """The standard deviations that a new stranger exceeds by that `chance`: Student's prediction bound.

    Trials of the same `couples` of people are one piece of evidence, and couples that share a person
    are not independent.
    """
    evidence = min(couples, 2 * people)
    bound = stats.t.isf(chance, max(evidence - 1, 1)) * math.sqrt(1 + 1 / evidence)
    return float(min(bound, _MOST_CAUTION * NormalDist().inv_cdf(1 - chance)))
