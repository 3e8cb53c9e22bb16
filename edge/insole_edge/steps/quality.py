"""Whether a well-formed cycle is steady walking. Turns and shuffles cause most recognition errors."""

import math
import operator
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.samples import LEFT, RATE_HZ, RIGHT, Floats
from insole_edge.steps.phases import counting, interpolate, swings, tared_pressure
from insole_edge.steps.types import Cycle, Reason

MIN_STEP_S = 0.5
MAX_STEP_S = 3.0
MAX_DOUBLE_SUPPORT_S = 1.0
MIN_AIRBORNE_SHARE = 0.12
AIRBORNE_LOAD = 0.05  # of body weight

# How far a step may lie from the recent ones in pressure pattern, log duration, and rotation in degrees.
TOLERANCES = (0.2, 0.09, 25.0)
_HISTORY = 7
_SETTLED_HISTORY = 3
_PATTERN_POINTS = 20
_STARTING_FACTOR = 1.4  # the first steps are compared with too few others to know the usual one well
_REPEAT_FACTOR = 0.7
_UNSTEADY_FACTOR = 2.0  # an unsteady walker or a coarse sensor gets this multiple of their usual distance

# Without pressure. Ten metres and back are about 13 steps, of which an enrolment needs 10.
MAX_TURN_DEG = 60  # a straight step shows up to 30, as rotations about different axes do not add up
MOTION_TOLERANCES = (0.3, 0.2)  # pattern and log duration
MAX_LOSS_IN_VIGOUR = 0.3  # in the log of the mean speed of rotation
MAX_GAIN_IN_VIGOUR = 0.04  # over the most vigorous recent step
BRISK_DPS = 150  # a healthy foot averages about 200 at its usual pace


class _Distances(NamedTuple):
    pattern: float
    log_duration: float
    rotation_deg: float


class StepJudge:
    def __init__(self) -> None:
        self._by_pressure, self._by_motion = _PressureJudge(), _MotionJudge()

    def fault(self, cycle: Cycle) -> Reason | None:
        ticks = len(cycle.values)
        if max(cycle.right_off, cycle.left_off - cycle.right_strike) > MAX_DOUBLE_SUPPORT_S * RATE_HZ:
            return Reason.STANDING
        judge: _PressureJudge | _MotionJudge
        if "pressure" in cycle.alive:
            judge, curves = self._by_pressure, tared_pressure(cycle)
            unloaded = curves.reshape(2 * ticks, -1) @ np.ones(curves.shape[2]) < AIRBORNE_LOAD
            airborne = min(np.count_nonzero(unloaded[foot::2]) for foot in (LEFT, RIGHT))
        elif "gyro" in cycle.alive:
            judge, curves = self._by_motion, np.sqrt(np.linalg.norm(cycle.values[:, :, -3:], axis=2))
            airborne = min(swing.stop - swing.start for swing in swings(cycle))
        else:
            return Reason.GAP
        if ticks < MIN_STEP_S * RATE_HZ or airborne / ticks < MIN_AIRBORNE_SHARE:
            return Reason.SHUFFLING
        pattern = interpolate(
            curves.reshape(ticks, -1), counting(_PATTERN_POINTS) * ticks / _PATTERN_POINTS
        ).ravel()
        return judge.fault(cycle, pattern)


class _MotionJudge:
    """The gyroscope shows a turn outright, so a step needs no others before it to be usable.

    A step's signature is one vector: its pattern, its log duration, and its log vigour.
    """

    def __init__(self) -> None:
        self._recent: deque[Floats] = deque(maxlen=_HISTORY)

    def fault(self, cycle: Cycle, pattern: Floats) -> Reason | None:
        if _larger_turn_deg(_rotations_deg(cycle)) > MAX_TURN_DEG:
            return Reason.TURNING
        size = math.sqrt(pattern @ pattern) or 1
        vigour_dps = size**2 / len(pattern)
        signature = np.concatenate([pattern / size, [math.log(len(cycle.values)), math.log(vigour_dps)]])
        earlier = list(self._recent)
        self._recent.append(signature)
        if vigour_dps < BRISK_DPS and _is_gathering_pace(signature, earlier):
            return Reason.STARTING
        if len(earlier) < _SETTLED_HISTORY or _keeps_up(signature - earlier[-1]):
            return None
        return None if _keeps_up(signature - _median(np.array(earlier))) else Reason.TURNING


def _is_gathering_pace(signature: Floats, earlier: list[Floats]) -> bool:
    """Rotation changes far more with pace than pressure does, and a gentle walker has steps to spare."""
    return not earlier or signature[-1] - max(each[-1] for each in earlier) > MAX_GAIN_IN_VIGOUR


def _keeps_up(difference: Floats) -> bool:
    """A stumble, a hesitation or the step that ends a walk does not."""
    pattern, (log_duration, log_vigour) = difference[:-2], difference[-2:].tolist()
    distances = math.sqrt(pattern @ pattern), abs(log_duration)
    return all(map(operator.le, distances, MOTION_TOLERANCES)) and log_vigour >= -MAX_LOSS_IN_VIGOUR


class _PressureJudge:
    """A step's signature is one vector: its pattern, its log duration, and each foot's net rotation."""

    def __init__(self) -> None:
        self._recent: deque[Floats] = deque(maxlen=_HISTORY)
        self._distances: deque[_Distances] = deque(maxlen=3 * _HISTORY)

    def fault(self, cycle: Cycle, pattern: Floats) -> Reason | None:
        size = math.sqrt(pattern @ pattern) or 1
        signature = np.concatenate([pattern / size, [math.log(len(cycle.values)), *_rotations_deg(cycle)]])
        steady = self._is_steady(signature)
        settled = len(self._recent) >= _SETTLED_HISTORY
        self._recent.append(signature)
        if steady:
            return None
        return Reason.TURNING if settled else Reason.STARTING

    def _is_steady(self, signature: Floats) -> bool:
        if not self._recent:
            return False
        distances = _distances(signature - _median(np.array(self._recent)))
        limits = [_STARTING_FACTOR * each for each in TOLERANCES]
        if len(self._distances) > _SETTLED_HISTORY:
            usual = map(median, zip(*self._distances, strict=True))
            limits = [
                max(least, _UNSTEADY_FACTOR * each) for least, each in zip(TOLERANCES, usual, strict=True)
            ]
        self._distances.append(distances)
        if all(map(operator.le, distances, limits)):
            return True
        # A new pace or a new wearer need not wait for the median to follow; an even curve is still a turn.
        from_last = zip(_distances(signature - self._recent[-1]), limits, strict=True)
        return (
            all(each <= _REPEAT_FACTOR * limit for each, limit in from_last)
            and distances.rotation_deg <= limits[2]
        )


def _rotations_deg(cycle: Cycle) -> list[float]:
    """Over a whole cycle the foot's pitch and roll cancel, whatever the mounting, and the turn remains."""
    if not cycle.channels.gyro:
        return [0.0] * 6
    rates = cycle.values[:, :, -3:].reshape(-1, 6)
    rotations: list[float] = (np.full(len(rates), 1 / RATE_HZ) @ np.where(rates == rates, rates, 0)).tolist()
    return rotations


def _distances(difference: Floats) -> _Distances:
    pattern, (log_duration, *rotations) = difference[:-7], difference[-7:].tolist()
    return _Distances(math.sqrt(pattern @ pattern), abs(log_duration), _larger_turn_deg(rotations))


def _larger_turn_deg(rotations_deg: list[float]) -> float:
    return max(math.hypot(*rotations_deg[:3]), math.hypot(*rotations_deg[3:]))


def _median(values: Floats) -> Floats:
    """Along the first axis; np.median takes several times as long on so few rows."""
    values.sort(axis=0)
    return np.asarray((values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2)
