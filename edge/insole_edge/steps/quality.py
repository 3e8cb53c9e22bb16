"""Whether a well-formed cycle is steady walking. Turns and shuffles cause most recognition errors."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from insole_device.samples import RATE_HZ, Floats
from insole_edge.steps.phases import interpolate, tared_pressure
from insole_edge.steps.types import Cycle, Reason

MIN_STEP_S = 0.5
MAX_STEP_S = 3.0
MAX_DOUBLE_SUPPORT_S = 1.0
MIN_AIRBORNE_SHARE = 0.12
AIRBORNE_LOAD = 0.05  # of body weight

# How far a step may lie from the recent ones in pressure pattern, log duration, and rotation in degrees.
TOLERANCES = np.array([0.2, 0.09, 25.0])
_HISTORY = 7
_SETTLED_HISTORY = 3
_PATTERN_POINTS = 20
_STARTING_FACTOR = 1.4  # the first steps are compared with too few others to know the usual one well
_UNSTEADY_FACTOR = 2.0  # an unsteady walker or a coarse sensor gets this multiple of their usual distance


class _Signature(NamedTuple):
    pattern: Floats
    log_duration: Floats
    rotation_deg: Floats


class StepJudge:
    def __init__(self) -> None:
        self._recent: deque[_Signature] = deque(maxlen=_HISTORY)
        self._distances: deque[Floats] = deque(maxlen=3 * _HISTORY)

    def fault(self, cycle: Cycle) -> Reason | None:
        ticks = len(cycle.values)
        if max(cycle.right_off, cycle.left_off - cycle.right_strike) > MAX_DOUBLE_SUPPORT_S * RATE_HZ:
            return Reason.STANDING
        pressure = tared_pressure(cycle)
        airborne = (pressure.sum(axis=2) < AIRBORNE_LOAD).mean(axis=0)
        if ticks < MIN_STEP_S * RATE_HZ or airborne.min() < MIN_AIRBORNE_SHARE:
            return Reason.SHUFFLING
        signature = _signature(cycle, pressure)
        steady = self._is_steady(signature)
        settled = len(self._recent) >= _SETTLED_HISTORY
        self._recent.append(signature)
        if steady:
            return None
        return Reason.TURNING if settled else Reason.STARTING

    def _is_steady(self, signature: _Signature) -> bool:
        if not self._recent:
            return False
        usual = _Signature(*(_median(np.array(part)) for part in zip(*self._recent, strict=True)))
        distances = _distances(signature, usual)
        limits = _STARTING_FACTOR * TOLERANCES
        if len(self._distances) > _SETTLED_HISTORY:
            limits = np.maximum(TOLERANCES, _UNSTEADY_FACTOR * _median(np.array(self._distances)))
        self._distances.append(distances)
        if (distances <= limits).all():
            return True
        # A new pace or a new wearer need not wait for the median to follow; an even curve is still a turn.
        repeats = (_distances(signature, self._recent[-1]) <= 0.7 * limits).all()
        return bool(repeats and distances[2] <= limits[2])


def _signature(cycle: Cycle, pressure: Floats) -> _Signature:
    ticks = len(cycle.values)
    pattern = interpolate(pressure.reshape(ticks, -1), np.arange(_PATTERN_POINTS) * ticks / _PATTERN_POINTS)
    gyro = cycle.channels.columns.get("gyro", slice(0))
    # Over a whole cycle the foot's pitch and roll cancel, whatever the mounting, and the turn remains.
    rotation_deg = np.nansum(cycle.values[:, :, gyro], axis=0, dtype=np.float64) / RATE_HZ
    return _Signature(
        pattern / (np.linalg.norm(pattern) or 1), np.array(math.log(ticks)), np.asarray(rotation_deg)
    )


def _distances(one: _Signature, other: _Signature) -> Floats:
    return np.array(
        [
            np.linalg.norm(one.pattern - other.pattern),
            abs(one.log_duration - other.log_duration),
            np.linalg.norm(one.rotation_deg - other.rotation_deg, axis=1).max(),
        ]
    )


def _median(values: Floats) -> Floats:
    """Along the first axis; np.median takes several times as long on so few rows."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2)
