"""Whether a well-formed cycle is steady walking. Turns and shuffles cause most recognition errors."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from insole_device.samples import RATE_HZ, Floats
from insole_edge.steps.phases import interpolate, swings, tared_pressure
from insole_edge.steps.types import Cycle, Reason

MIN_STEP_S = 0.5
MAX_STEP_S = 3.0
MAX_DOUBLE_SUPPORT_S = 1.0
MIN_AIRBORNE_SHARE = 0.12
AIRBORNE_LOAD = 0.05  # of body weight

# How far a step may lie from the recent ones in pressure pattern, log duration, and rotation in degrees.
TOLERANCES = np.array([0.2, 0.09, 25.0])
MAX_GAIN_IN_VIGOUR = 0.1
_HISTORY = 7
_SETTLED_HISTORY = 3
_PATTERN_POINTS = 20
_STARTING_FACTOR = 1.4  # the first steps are compared with too few others to know the usual one well
_UNSTEADY_FACTOR = 2.0  # an unsteady walker or a coarse sensor gets this multiple of their usual distance


class _Signature(NamedTuple):
    pattern: Floats
    log_duration: Floats
    rotation_deg: Floats
    log_vigour: Floats


class StepJudge:
    def __init__(self) -> None:
        self._recent: deque[_Signature] = deque(maxlen=_HISTORY)
        self._distances: deque[Floats] = deque(maxlen=3 * _HISTORY)

    def fault(self, cycle: Cycle) -> Reason | None:
        ticks = len(cycle.values)
        if max(cycle.right_off, cycle.left_off - cycle.right_strike) > MAX_DOUBLE_SUPPORT_S * RATE_HZ:
            return Reason.STANDING
        if "pressure" in cycle.alive:
            pattern = tared_pressure(cycle)
            airborne = (pattern.sum(axis=2) < AIRBORNE_LOAD).mean(axis=0).min()
        elif "gyro" in cycle.alive:
            pattern = np.sqrt(np.linalg.norm(cycle.values[:, :, -3:], axis=2))
            airborne = min(swing.stop - swing.start for swing in swings(cycle)) / ticks
        else:
            return Reason.GAP
        if ticks < MIN_STEP_S * RATE_HZ or airborne < MIN_AIRBORNE_SHARE:
            return Reason.SHUFFLING
        signature = _signature(cycle, pattern)
        if self._recent and self._recent[-1].pattern.shape != signature.pattern.shape:
            self._recent.clear()
        steady = self._is_steady(signature)
        settled = len(self._recent) >= _SETTLED_HISTORY
        self._recent.append(signature)
        if steady and "pressure" not in cycle.alive and self._is_gathering_pace():
            return Reason.STARTING
        if steady:
            return None
        return Reason.TURNING if settled else Reason.STARTING

    def _is_gathering_pace(self) -> bool:
        """Rotation changes far more with pace than pressure does."""
        vigours = [each.log_vigour for each in self._recent]
        return len(vigours) < _SETTLED_HISTORY or bool(vigours[-1] - np.mean(vigours) > MAX_GAIN_IN_VIGOUR)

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


def _signature(cycle: Cycle, curves: Floats) -> _Signature:
    ticks = len(cycle.values)
    pattern = interpolate(curves.reshape(ticks, -1), np.arange(_PATTERN_POINTS) * ticks / _PATTERN_POINTS)
    gyro = cycle.channels.columns.get("gyro", slice(0))
    # Over a whole cycle the foot's pitch and roll cancel, whatever the mounting, and the turn remains.
    rotation_deg = np.nansum(cycle.values[:, :, gyro], axis=0, dtype=np.float64) / RATE_HZ
    size = np.linalg.norm(pattern) or 1
    return _Signature(
        pattern / size, np.array(math.log(ticks)), np.asarray(rotation_deg), np.array(2 * math.log(size))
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
