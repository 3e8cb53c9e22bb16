"""Strikes and lift-offs from a foot's gyroscope alone, however it is mounted.

A walking foot lies flat, tips forward until it lifts off, turns back through the swing, and tips forward
again as it lands. On a straight path the first tip shows the axis. In a turn the foot also spins about the
vertical, and that never comes back, so there the axis of the straight strides before is used.
"""

import itertools
import math
from collections.abc import Sequence

from insole_device.vocabulary.samples import RATE_HZ
from insole_edge.steps.contacts import Edge

# What is compared with a float at each tick is a float, which Python does faster.
FLAT_DPS = 50.0
FLAT_SHARE = 0.5  # of the mean speed, if that is more: a brisk foot never quite rests
STILL_DPS = 15.0
MAX_DPS = 10_000.0  # no gyroscope reads more
MIN_TIP_DEG = 6.0
MIN_SPIN_DEG = 45.0  # a foot that ends up turned this far has stepped, even with no tip
MIN_RETURN_SHARE = 0.6  # of the tip, before a pause in the swing can be the landing
_TURNING_TIP_DEG = 4.0  # about a known axis, less is needed
_TURNING_RETURN_SHARE = 0.4  # some of a turn's spin passes for tipping
_TICK_S = 1 / RATE_HZ
_FLAT_TICKS = 6
_REVERSING_TICKS = 15
_STANDING_TICKS = 40
_MIN_SWING_TICKS = 12
_MAX_SWING_TICKS = 2 * RATE_HZ
_SETTLING_TICKS = 30  # after a landing, a wobble could be taken for the next tip
_MEAN_SPEED_TICKS = 100.0
_DRIFT_KEPT = 0.9  # per tick of standing, so that a gyroscope's bias adds up to no tip
_CLEAR_TIP_DEG = 25.0  # a smaller one may be the toes rising before a landing
_CLOSED_SHARE = 0.5  # of the tip: a straight stride passes this near to flat again
_USUAL_KEPT = 0.4  # per stride; under a half, so that one stride outweighs all before it
_MAX_VOTE_DEG = 40  # and so that an ordinary stride outweighs a wild one
_STRAIGHT_COSINE = math.cos(math.radians(18))
_SAME_AXIS_COSINE = math.cos(math.radians(45))

Vector = tuple[float, float, float]
_LEVEL: Vector = (0.0, 0.0, 0.0)


class _Tilt:
    """How a foot has turned since it lay flat, and the axis about which it usually tips.

    It is told nothing of the swings that were found, so a wrong one cannot confirm itself.
    `angle_deg` is None while it waits for the foot to lie flat.
    """

    def __init__(self) -> None:
        self.flat_ticks = 0
        self.angle_deg: Vector | None = None
        self.size_deg = 0.0
        self.usual_axis: Vector | None = None
        self._mean_dps = 0.0
        self._farthest_deg, self._reach_deg = _LEVEL, 0.0
        self._votes_deg = _LEVEL

    def lose_track(self) -> None:
        self.flat_ticks, self.angle_deg, self.size_deg = 0, None, 0.0

    def stay_level(self) -> None:
        self.flat_ticks += 1
        self._mean_dps -= self._mean_dps / _MEAN_SPEED_TICKS

    def push(self, x_dps: float, y_dps: float, z_dps: float, speed: float) -> Vector | None:
        """Take one sample. If the foot has just come back from a clear tip, return its usual axis."""
        self._mean_dps = mean = self._mean_dps + (speed - self._mean_dps) / _MEAN_SPEED_TICKS
        if speed < FLAT_DPS or speed < FLAT_SHARE * mean:
            self.flat_ticks += 1
            if self.flat_ticks >= _FLAT_TICKS and self._lies_level(speed):
                self.angle_deg, self.size_deg, self._reach_deg = _LEVEL, 0.0, 0.0
                return None
        else:
            self.flat_ticks = 0
        if self.angle_deg is None:
            return None
        x, y, z = self.angle_deg
        if self.flat_ticks >= _STANDING_TICKS:
            x, y, z = _DRIFT_KEPT * x, _DRIFT_KEPT * y, _DRIFT_KEPT * z
        x, y, z = x + x_dps * _TICK_S, y + y_dps * _TICK_S, z + z_dps * _TICK_S
        self.angle_deg = angle = x, y, z
        self.size_deg = size = math.hypot(x, y, z)
        if size > self._reach_deg:
            self._farthest_deg, self._reach_deg = angle, size
        elif size < _CLOSED_SHARE * self._reach_deg and self._reach_deg >= _CLEAR_TIP_DEG:
            self._vote()
            self.angle_deg, self.size_deg = None, 0.0
            return self.usual_axis
        return None

    def _lies_level(self, speed: float) -> bool:
        return (
            self.angle_deg is None
            # A small angle may be a gentle tip that is about to reverse. A large one was left by a turn.
            or (speed < STILL_DPS and (self.size_deg < MIN_TIP_DEG or self.flat_ticks > _REVERSING_TICKS))
            or (self.flat_ticks == _FLAT_TICKS and self._reach_deg >= _CLEAR_TIP_DEG)
        )

    def _vote(self) -> None:
        weight = min(1, _MAX_VOTE_DEG / self._reach_deg)
        x, y, z = (
            _USUAL_KEPT * old + weight * new
            for old, new in zip(self._votes_deg, self._farthest_deg, strict=True)
        )
        self._votes_deg = x, y, z
        self.usual_axis = _unit(self._votes_deg)


class SwingDetector:
    """Finds one foot's strikes and lift-offs in its rotation.

    `_axis` is that of its latest swing, and tipping forward about it counts as positive.
    A foot that is `_lifted` is also `_swinging`, unless it has only spun so far.
    """

    def __init__(self) -> None:
        self._tilt = _Tilt()
        self._lifted = self._swinging = False
        self._axis = _LEVEL
        self._tipped_deg = self._to_return_deg = 0.0
        self._off = self._settled = 0
        self._strike: int | None = None

    def follow(self, first: int, rates_dps: Sequence[Sequence[float]]) -> list[tuple[int, Edge]]:
        """Take the (axis, time) rates from tick `first` on. Return each edge, and the tick that showed it."""
        found, tilt, speeds = [], self._tilt, map(math.hypot, *rates_dps)
        for tick, speed, x, y, z in zip(itertools.count(first), speeds, *rates_dps, strict=False):
            if speed < STILL_DPS and tilt.angle_deg is _LEVEL and not self._lifted:  # most ticks of a day
                tilt.stay_level()
                continue
            turned_deg = tilt.size_deg
            if not speed < MAX_DPS:  # or it is missing
                tilt.lose_track()
                edge = self._put_down(tick, strike=None)
            elif (usual := tilt.push(x, y, z, speed)) and _dot(self._axis, usual) < _SAME_AXIS_COSINE:
                edge = self._start_swing(tick, usual, 0.0)  # a plain swing overrules what was believed
            elif tilt.angle_deg is _LEVEL:
                edge = self._lie_flat(tick, x, y, z, turned_deg)
            elif self._swinging:
                edge = self._swing(tick, x, y, z)
            elif tick >= self._settled:
                edge = self._stance(tick, x, y, z)
            else:
                continue
            if edge:
                found.append((tick, edge))
        return found

    def _lie_flat(self, tick: int, x: float, y: float, z: float, turned_deg: float) -> Edge | None:
        if self._lifted and turned_deg >= MIN_SPIN_DEG and tick - self._off >= _MIN_SWING_TICKS:
            return self._put_down(tick, strike=tick - _FLAT_TICKS)
        if self._swinging:
            return self._swing(tick, x, y, z)
        self._lifted, self._tipped_deg = False, 0.0
        return None

    def _stance(self, tick: int, x: float, y: float, z: float) -> Edge | None:
        usual = self._tilt.usual_axis
        tipping_dps = x * usual[0] + y * usual[1] + z * usual[2] if usual else 0
        self._tipped_deg += tipping_dps * _TICK_S
        if tipping_dps > FLAT_DPS:  # the heel is still rising
            return None
        tip, size = self._tilt.angle_deg, self._tilt.size_deg
        if tip and size >= MIN_TIP_DEG and (usual is None or _dot(tip, usual) >= _STRAIGHT_COSINE * size):
            reversing = _dot((x, y, z), tip) <= -STILL_DPS * size
            return self._start_swing(tick, _unit(tip), MIN_RETURN_SHARE * size) if reversing else None
        if usual is None:
            return None
        if self._tipped_deg >= _TURNING_TIP_DEG and tipping_dps <= -STILL_DPS:
            return self._start_swing(tick, usual, max(MIN_TIP_DEG, _TURNING_RETURN_SHARE * self._tipped_deg))
        if self._tipped_deg <= -_TURNING_TIP_DEG and tipping_dps <= -FLAT_DPS:  # lifted flat, with no tip
            return self._start_swing(tick, usual, _TURNING_TIP_DEG)
        return self._lift(tick) if size >= MIN_SPIN_DEG and self._tipped_deg < _CLEAR_TIP_DEG else None

    def _start_swing(self, tick: int, axis: Vector, to_return_deg: float) -> Edge | None:
        self._swinging, self._axis, self._to_return_deg = True, axis, to_return_deg
        return self._lift(tick)

    def _lift(self, tick: int) -> Edge | None:
        if self._lifted:
            return None
        since, self._strike, self._lifted, self._off = self._strike, None, True, tick
        return Edge(tick, strike=False, since=since)

    def _swing(self, tick: int, x: float, y: float, z: float) -> Edge | None:
        axis = self._axis
        tipping_dps = x * axis[0] + y * axis[1] + z * axis[2]
        self._to_return_deg += tipping_dps * _TICK_S
        if tipping_dps > -STILL_DPS and self._to_return_deg <= 0.0 and tick - self._off >= _MIN_SWING_TICKS:
            return self._put_down(tick, strike=tick)
        if self._tilt.flat_ticks >= _STANDING_TICKS or tick - self._off > _MAX_SWING_TICKS:
            return self._put_down(tick, strike=None)
        return None

    def _put_down(self, tick: int, strike: int | None) -> Edge | None:
        self._lifted = self._swinging = False
        self._strike, self._tipped_deg, self._settled = strike, 0.0, tick + _SETTLING_TICKS
        return None if strike is None else Edge(strike, strike=True)


def _dot(one: Sequence[float], other: Sequence[float]) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


def _unit(vector: Vector) -> Vector:
    size = math.hypot(*vector) or 1
    return vector[0] / size, vector[1] / size, vector[2] / size
