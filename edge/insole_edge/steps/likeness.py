"""Tells whether some steps are walking at all. The segmenter cuts any rhythm, also cycling or a test signal.

Each limit lies beyond all first walks of gaitpdb on many kinds of modelled insoles, or of the two IMU sets.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from insole_edge.steps.phases import even_parts, tared_pressure
from insole_edge.steps.types import Cycle

_POINTS = 32
_MIN_DURATION_SPREAD = 0.004  # of the mean; the steadiest walker showed 0.006
_MIN_PRESSURE_SPREAD = 0.02
_MIN_ROLL = 0.08  # a foot's second singular value over its first, which is 0 if all sensors rise together
_MIN_SWING_DPS = 60
_MAX_REST_SHARE = 0.2  # a foot's slowest rotation, over its fastest


def unlike_walking(cycles: Sequence[Cycle]) -> list[str]:
    """Return the ways in which these steps are unlike anyone's, if any."""
    with_pressure, with_rotation = (
        [each for each in cycles if name in each.alive] for name in ("pressure", "gyro")
    )
    found = [*_by_pressure(with_pressure), *_by_rotation(with_rotation)]
    durations = np.array([len(cycle.values) for cycle in cycles])
    if durations.std() < _MIN_DURATION_SPREAD * durations.mean():
        found.append("every step takes the same time")
    return found


def _by_pressure(cycles: Sequence[Cycle]) -> Iterator[str]:
    if len(cycles) < 2:
        return
    curves = np.array(
        [tared_pressure(each).transpose(1, 2, 0) @ even_parts(len(each.values), _POINTS) for each in cycles]
    )
    mean = curves.mean(axis=0)
    strengths = np.linalg.svd(mean, compute_uv=False)
    if strengths.shape[1] > 1 and (strengths[:, 1] < _MIN_ROLL * strengths[:, 0]).all():
        yield "the load does not roll from the heel to the toes"
    if np.linalg.norm(curves - mean) < _MIN_PRESSURE_SPREAD * np.linalg.norm(curves):
        yield "the pressure repeats exactly"


def _by_rotation(cycles: Sequence[Cycle]) -> Iterator[str]:
    if not cycles:
        return
    speeds = [
        np.percentile(np.linalg.norm(each.values[:, :, -3:], axis=2), (15, 95), axis=0) for each in cycles
    ]
    slowest, fastest = np.median(speeds, axis=0)
    if fastest.max() < _MIN_SWING_DPS:
        yield "the feet hardly swing"
    elif (slowest > _MAX_REST_SHARE * fastest).all():
        yield "the feet never rest on the ground"
