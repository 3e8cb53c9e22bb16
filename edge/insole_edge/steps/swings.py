"""Strikes and lift-offs from a foot's gyroscope alone, however it is mounted.

A walking foot lies flat, tips forward until it lifts off, turns back through the swing, and tips forward
again as it lands. The first tip shows the axis, so nothing needs to be known or learnt.
"""

import math
from collections.abc import Sequence

from insole_device.samples import RATE_HZ
from insole_edge.steps.contacts import Edge

FLAT_DPS = 50
STILL_DPS = 15
MIN_TIP_DEG = 6
MIN_RETURN_SHARE = 0.6  # of the tip, before a pause in the swing can be the landing
_FLAT_TICKS = 6
_ABANDON_TICKS = 40
_MIN_SWING_TICKS = 12

Vector = tuple[float, float, float]
_NONE: Vector = (0.0, 0.0, 0.0)


class SwingDetector:
    """One foot. After each landing it must lie flat, or a wobble could be taken for the next tip."""

    def __init__(self) -> None:
        self._slow = 0
        self._tip_deg: Vector | None = None
        self._axis: Vector | None = None
        self._to_return_deg = 0.0
        self._off = 0
        self._strike: int | None = None

    def push(self, tick: int, gyro_dps: Sequence[float]) -> Edge | None:
        speed = math.hypot(*gyro_dps)
        if not math.isfinite(speed):
            self._slow, self._tip_deg, self._axis, self._strike = 0, None, None, None
            return None
        self._slow = self._slow + 1 if speed < FLAT_DPS else 0
        if self._axis:
            return self._swing(tick, _dot(gyro_dps, self._axis))
        if self._tip_deg is None or (speed < STILL_DPS and self._slow >= _FLAT_TICKS):
            self._tip_deg = _NONE if self._slow >= _FLAT_TICKS else None
            return None
        x, y, z = (angle + rate / RATE_HZ for angle, rate in zip(self._tip_deg, gyro_dps, strict=True))
        self._tip_deg, size = (x, y, z), math.hypot(x, y, z)
        if size < MIN_TIP_DEG or _dot(gyro_dps, self._tip_deg) > -STILL_DPS * size:
            return None
        self._axis, self._to_return_deg = (x / size, y / size, z / size), MIN_RETURN_SHARE * size
        since, self._strike, self._off = self._strike, None, tick
        return Edge(tick, strike=False, since=since)

    def _swing(self, tick: int, tipping_dps: float) -> Edge | None:
        self._to_return_deg += tipping_dps / RATE_HZ
        landed = (
            self._to_return_deg <= 0 and tipping_dps > -STILL_DPS and tick - self._off >= _MIN_SWING_TICKS
        )
        if landed or self._slow >= _ABANDON_TICKS or tick - self._off > 2 * RATE_HZ:
            self._axis = self._tip_deg = None
        if not landed:
            return None
        self._strike = tick
        return Edge(tick, strike=True)


def _dot(one: Sequence[float], other: Sequence[float]) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]
