"""Judges whether a well-formed cycle is steady walking. Turns and shuffles cause most recognition errors."""

import math
from collections import deque
from collections.abc import Collection, Iterable
from statistics import median
from typing import NamedTuple, Self

import numpy as np

from insole_device.vocabulary.samples import LEFT, RATE_HZ, RIGHT, Floats
from insole_edge.steps.phases import counting, interpolate, swings, tared_pressure
from insole_edge.steps.types import Cycle, Reason

MIN_STEP_S = 0.5
MAX_STEP_S = 3.0
MAX_DOUBLE_SUPPORT_S = 1.0
MIN_AIRBORNE_SHARE = 0.12
AIRBORNE_LOAD = 0.05  # of body weight

# How far a step may lie from the recent ones.
PATTERN_TOLERANCE = 0.2
LOG_DURATION_TOLERANCE = 0.09
ROTATION_TOLERANCE_DEG = 25.0
_HISTORY = 7
_SETTLED_HISTORY = 3
_PATTERN_POINTS = 20
_STARTING_FACTOR = 1.4  # the first steps are compared with too few others to know the usual one well
_REPEAT_FACTOR = 0.7
_UNSTEADY_FACTOR = 2.0  # an unsteady walker or a coarse sensor gets this multiple of their usual distance

# Without pressure. Ten metres and back are about 13 steps, of which an enrolment needs 10.
MAX_TURN_DEG = 60  # a straight step shows up to 30, as rotations about different axes do not add up
MOTION_PATTERN_TOLERANCE = 0.3
MOTION_LOG_DURATION_TOLERANCE = 0.2
MAX_LOSS_IN_VIGOUR = 0.3  # in the log of the mean speed of rotation
MAX_GAIN_IN_VIGOUR = 0.04  # over the most vigorous recent step
BRISK_DPS = 150  # a healthy foot averages about 200 at its usual pace


class StepJudge:
    """Judges the steps of one source in turn: by pressure where there is any, and else by rotation."""

    def __init__(self) -> None:
        self._by_pressure = _PressureJudge()
        self._by_motion = _MotionJudge()

    def reason_against(self, cycle: Cycle) -> Reason | None:
        """Return why the step is not usable, or None if it is."""
        longest_double_support = max(cycle.right_off, cycle.left_off - cycle.right_strike)
        if longest_double_support > MAX_DOUBLE_SUPPORT_S * RATE_HZ:
            return Reason.STANDING
        if "pressure" in cycle.alive:
            pressure = tared_pressure(cycle)
            if _shuffles(cycle, _unloaded_ticks(pressure)):
                return Reason.SHUFFLING
            return self._by_pressure.reason_against(cycle, _pattern(pressure))
        if "gyro" in cycle.alive:
            if _shuffles(cycle, min(swing.stop - swing.start for swing in swings(cycle))):
                return Reason.SHUFFLING
            squares = np.square(cycle.values[:, :, -3:])
            speeds_dps = np.sqrt(squares[..., 0] + squares[..., 1] + squares[..., 2])
            return self._by_motion.reason_against(cycle, _pattern(np.sqrt(speeds_dps)))
        return Reason.GAP


def _unloaded_ticks(pressure: Floats) -> int:
    """Return the ticks in the air of the foot that has fewer."""
    ticks, feet, sensors = pressure.shape
    loads = (pressure.reshape(-1, sensors) @ np.ones(sensors)).reshape(ticks, feet)
    unloaded = loads < AIRBORNE_LOAD
    return int(min(np.count_nonzero(unloaded[:, LEFT]), np.count_nonzero(unloaded[:, RIGHT])))


def _shuffles(cycle: Cycle, airborne_ticks: int) -> bool:
    ticks = len(cycle.values)
    return ticks < MIN_STEP_S * RATE_HZ or airborne_ticks / ticks < MIN_AIRBORNE_SHARE


def _pattern(curves: Floats) -> Floats:
    """Sample all channels at a few evenly spaced moments, and return that as one vector."""
    ticks = len(curves)
    moments = counting(_PATTERN_POINTS) * ticks / _PATTERN_POINTS
    return interpolate(curves.reshape(ticks, -1), moments).ravel()


def _length(vector: Floats) -> float:
    return math.sqrt(vector @ vector)


class _MotionJudge:
    """Judges by rotation. That shows a turn outright, so a step needs no others before it to be usable.

    A step's signature is one vector: its pattern, its log duration, and its log vigour.
    """

    def __init__(self) -> None:
        self._recent: deque[Floats] = deque(maxlen=_HISTORY)

    def reason_against(self, cycle: Cycle, pattern: Floats) -> Reason | None:
        if _larger_turn_deg(_rotations_deg(cycle)) > MAX_TURN_DEG:
            return Reason.TURNING
        size = _length(pattern) or 1
        vigour_dps = size**2 / len(pattern)
        signature = np.concatenate([pattern / size, [math.log(len(cycle.values)), math.log(vigour_dps)]])
        earlier = list(self._recent)
        self._recent.append(signature)
        if vigour_dps < BRISK_DPS and _is_gathering_pace(signature, earlier):
            return Reason.STARTING
        if len(earlier) < _SETTLED_HISTORY or _keeps_up(signature - earlier[-1]):
            return None
        return None if _keeps_up(signature - median_of_rows(earlier)) else Reason.TURNING


def _is_gathering_pace(signature: Floats, earlier: list[Floats]) -> bool:
    """Say whether the walker is still speeding up, which changes rotation far more than pressure."""
    if not earlier:
        return True
    log_vigour, highest_so_far = signature[-1], max(each[-1] for each in earlier)
    return bool(log_vigour - highest_so_far > MAX_GAIN_IN_VIGOUR)


def _keeps_up(difference: Floats) -> bool:
    """Say whether two signatures are alike. A stumble, a hesitation or the step that ends a walk is not."""
    log_duration, log_vigour = difference[-2:].tolist()
    return bool(
        _length(difference[:-2]) <= MOTION_PATTERN_TOLERANCE
        and abs(log_duration) <= MOTION_LOG_DURATION_TOLERANCE
        and log_vigour >= -MAX_LOSS_IN_VIGOUR
    )


class _Distances(NamedTuple):
    """How far apart two steps are, or may be."""

    pattern: float
    log_duration: float
    rotation_deg: float

    @classmethod
    def between(cls, one: Floats, other: Floats) -> Self:
        difference = one - other
        log_duration, *rotations_deg = difference[-7:].tolist()
        return cls(_length(difference[:-7]), abs(log_duration), _larger_turn_deg(rotations_deg))

    @classmethod
    def median(cls, some: Collection[Self]) -> Self:
        return cls(*(median(column) for column in zip(*some, strict=True)))

    def times(self, factor: float) -> "_Distances":
        return _Distances(factor * self.pattern, factor * self.log_duration, factor * self.rotation_deg)

    def at_least(self, least: "_Distances") -> "_Distances":
        return _Distances(*map(max, self, least))

    def within(self, limits: "_Distances") -> bool:
        return (
            self.pattern <= limits.pattern
            and self.log_duration <= limits.log_duration
            and self.rotation_deg <= limits.rotation_deg
        )


_TOLERANCES = _Distances(PATTERN_TOLERANCE, LOG_DURATION_TOLERANCE, ROTATION_TOLERANCE_DEG)


class _PressureJudge:
    """Judges by how a step differs from the recent ones.

    A step's signature is one vector: its pattern, its log duration, and each foot's net rotation.
    """

    def __init__(self) -> None:
        self._recent: deque[Floats] = deque(maxlen=_HISTORY)
        self._distances: deque[_Distances] = deque(maxlen=3 * _HISTORY)

    def reason_against(self, cycle: Cycle, pattern: Floats) -> Reason | None:
        size = _length(pattern) or 1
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
        from_usual = _Distances.between(signature, median_of_rows(self._recent))
        limits = _TOLERANCES if from_usual.within(_TOLERANCES) else self._limits()  # those are never lower
        self._distances.append(from_usual)
        if from_usual.within(limits):
            return True
        # A new pace or a new wearer need not wait for the median to follow; an even curve is still a turn.
        from_last = _Distances.between(signature, self._recent[-1])
        repeats_the_last = from_last.within(limits.times(_REPEAT_FACTOR))
        return repeats_the_last and from_usual.rotation_deg <= limits.rotation_deg

    def _limits(self) -> _Distances:
        if len(self._distances) <= _SETTLED_HISTORY:
            return _TOLERANCES.times(_STARTING_FACTOR)
        return _Distances.median(self._distances).times(_UNSTEADY_FACTOR).at_least(_TOLERANCES)


def _rotations_deg(cycle: Cycle) -> list[float]:
    """Return each foot's net rotation about its three axes.

    Over a whole cycle the foot's pitch and roll cancel, whatever the mounting, and the turn remains.
    """
    if not cycle.channels.gyro:
        return [0.0] * 6
    rates_dps = cycle.values[:, :, -3:].reshape(-1, 6)
    known_dps = rates_dps if "gyro" in cycle.alive else np.where(np.isnan(rates_dps), 0, rates_dps)
    rotations: list[float] = (np.full(len(known_dps), 1 / RATE_HZ) @ known_dps).tolist()
    return rotations


def _larger_turn_deg(rotations_deg: list[float]) -> float:
    left, right = rotations_deg[:3], rotations_deg[3:]
    return max(math.hypot(*left), math.hypot(*right))


def median_of_rows(rows: Iterable[Floats]) -> Floats:
    """Return the median along the first axis. np.median takes several times as long on so few rows."""
    values = np.array(rows)
    values.sort(axis=0)
    return np.asarray((values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2)
