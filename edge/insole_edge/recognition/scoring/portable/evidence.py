"""Adds up evidence as log-likelihood ratios (LLRs): that of the branches, and that of a user's enrolments.

Speaker verification calibrates each system's score as an LLR, and adds those to fuse them (Brümmer et al.
2007). Here a branch's LLR is linear in the log of its distance, so their sum is a geometric mean of
distances. It departs in one way: no data has pressure and IMU of the same people, so the correlation of their
errors is assumed and not learnt.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import DISTANCE_OFFSET, Evidence
from insole_edge.model.manifest import HOUSEHOLD, ImpostorDistribution, Manifest, allowed_fmr

BRANCH_CORRELATION = 0.5

_TAIL_POWERS = (4, 20)
_LEAST_DISTANCE = 1e-3


def fused_distance(distances: Sequence[Floats], shares: Sequence[float], scale: float) -> Floats:
    """Return the distance that stands for the sum of the branches' LLRs. `shares` follow their slopes."""
    product: Floats | float = scale
    for distance, share in zip(distances, shares, strict=True):
        product = product * (np.maximum(distance, 0) + DISTANCE_OFFSET) ** share
    return np.maximum(product - DISTANCE_OFFSET, 0)


def fusion_scale(manifest: Manifest, shares: Mapping[int, float]) -> float:
    """Return the factor that gives the fused distance the FMR that each branch has alone.

    It is under 1, since an impostor is seldom lucky in all branches at once. In its tail, the log of each
    branch's distance is taken for normal.
    """
    spreads = [share * _tail_spread(manifest.branches[index].impostors) for index, share in shares.items()]
    variance = BRANCH_CORRELATION * sum(spreads) ** 2 + (1 - BRANCH_CORRELATION) * math.hypot(*spreads) ** 2
    return math.exp(NormalDist().inv_cdf(allowed_fmr("normal")) * (sum(spreads) - math.sqrt(variance)))


def fused_evidence(branches: Sequence[Evidence], scale: float) -> Evidence:
    """Return the LLR of the fused distance: the sum of the branches', less what their errors share."""
    slopes = [each.slope for each in branches]
    shares = [slope / sum(slopes) for slope in slopes]
    even = fused_distance([np.array(each.even) for each in branches], shares, scale)
    return Evidence(sum(slopes) / (1 + BRANCH_CORRELATION * (len(branches) - 1)), float(even))


def tail_power(impostors: ImpostorDistribution) -> float:
    """Return the power of the distance in proportion to which the FMR grows, near the threshold."""
    lenient, normal = _limits(impostors)
    power = math.log(allowed_fmr("lenient") / allowed_fmr("normal")) / math.log(lenient / normal)
    return min(max(power, _TAIL_POWERS[0]), _TAIL_POWERS[1])


def mixture_scores(scores: Floats, users: np.ndarray, user_count: int, power: float) -> Floats:
    """Return (user, n) scores from the (enrolment, n) ones. A user with no enrolment here gets -1.

    A person is a mixture of their enrolments, so the likelihood ratios are averaged. That has the FMR of one
    enrolment however many there are, and so nobody else's threshold need rise.
    """
    counts = np.bincount(users, minlength=user_count)
    by_user = np.full((user_count, scores.shape[1]), -1.0)
    by_user[users] = scores
    if counts.max() > 1:
        several, ratios = counts > 1, np.zeros_like(by_user)
        np.add.at(ratios, users, np.maximum(1 - scores, _LEAST_DISTANCE, dtype=np.float64) ** -power)
        by_user[several] = 1 - (ratios[several] / counts[several, None]) ** (-1 / power)
    return by_user


def _limits(impostors: ImpostorDistribution) -> tuple[float, float]:
    """Return the distances that `lenient` and `normal` allow in a household."""
    return 1 - impostors.threshold(HOUSEHOLD, "lenient"), max(1 - impostors.threshold(HOUSEHOLD), 1e-9)


def _tail_spread(impostors: ImpostorDistribution) -> float:
    lenient, normal = _limits(impostors)
    deviations = NormalDist().inv_cdf(allowed_fmr("lenient")) - NormalDist().inv_cdf(allowed_fmr("normal"))
    return math.log((lenient + DISTANCE_OFFSET) / (normal + DISTANCE_OFFSET)) / deviations
