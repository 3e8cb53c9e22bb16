"""From an insole's own clock to the gateway's.

A packet can arrive late but never early. So the line under all (insole time, delay) points gives the
clock's offset and drift, whatever bursts lie above it.
"""

import itertools
import math
from collections import deque
from collections.abc import Sequence

from insole_device.drivers.base import Reading

MAX_DELAY_S = 1.0  # a later sample is given up
_WARM_UP_S = 0.5  # the first packet may itself be late, so samples wait for a better guess
_MAX_HELD = 5000
_BIN_S = 1.0
_BINS = 30
_BINS_FOR_DRIFT = 3
_MAX_DRIFT = 0.02  # a chip's own RC oscillator; ORPHE's packets come 0.5 % faster than nominal
_MAX_SLEW = 0.03
_LEAP_FORWARD_S, _LEAP_BACK_S = 0.5, 0.045
_SHIFT_S, _SHIFT_BINS = 0.06, 4  # this much later for this long is no burst: the clock has slipped
_LATE_FOR_S = 2.0

Timed = tuple[float, Sequence[float]]


class Clock:
    """Moves one foot's readings from the insole's time to the gateway's."""

    def __init__(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self._held: list[Reading] | None = []
        self._bins: deque[tuple[float, float]] = deque(maxlen=_BINS)
        self._least = (math.inf, 0.0)
        self._began_s = self._on_time_s = self._last_s = self._last_arrival_s = math.nan
        self._bin_start_s = self._offset_s = self._slew = 0.0

    def push(self, reading: Reading, arrival_s: float) -> list[Timed]:
        """The samples whose time on the gateway's clock is now settled."""
        time_s = reading.time_s
        passed_s = time_s - self._last_s
        leapt = passed_s < -_LEAP_BACK_S or passed_s > arrival_s - self._last_arrival_s + _LEAP_FORWARD_S
        if leapt or arrival_s - self._on_time_s > _LATE_FOR_S:
            self._restart()
        self._last_s, self._last_arrival_s = time_s, arrival_s
        if arrival_s - time_s < self._least[0]:
            self._least = arrival_s - time_s, time_s
        if self._held is not None:
            return self._warm_up(self._held, reading, arrival_s)
        if time_s - self._bin_start_s >= _BIN_S:
            self._steer(time_s)
        own_s = time_s + self._offset_s + self._slew * (time_s - self._bin_start_s)
        if own_s - arrival_s > _LEAP_FORWARD_S:  # the warm-up saw only the start of a long backlog
            self._restart()
            return []
        if arrival_s - own_s < MAX_DELAY_S:
            self._on_time_s = arrival_s
        return [(own_s, reading.values)]

    def _warm_up(self, held: list[Reading], reading: Reading, arrival_s: float) -> list[Timed]:
        if not held:
            self._began_s = arrival_s
        held.append(reading)
        if arrival_s - self._began_s < _WARM_UP_S and len(held) < _MAX_HELD:
            return []
        self._held, self._on_time_s = None, arrival_s
        self._offset_s, self._bin_start_s = self._least[0], reading.time_s
        return [(each.time_s + self._offset_s, each.values) for each in held]

    def _steer(self, time_s: float) -> None:
        """Head for the line gradually, so that time never jumps within a step."""
        self._offset_s += self._slew * min(time_s - self._bin_start_s, 2 * _BIN_S)
        self._bin_start_s = time_s
        delay_s, at_s = self._least
        self._least = (math.inf, 0.0)
        self._bins.append((at_s, delay_s))
        intercept, drift = _line_under(self._bins)
        recent = list(self._bins)[-_SHIFT_BINS:]
        if all(delay - intercept - drift * at > _SHIFT_S for at, delay in recent):
            self._bins = deque(recent, maxlen=_BINS)
            intercept, drift = _line_under(self._bins)
        error_s = intercept + drift * (time_s + _BIN_S) - self._offset_s
        self._slew = min(max(error_s / _BIN_S, -_MAX_SLEW), _MAX_SLEW)


def _line_under(points: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Intercept and slope of the line that lies closest under the points: an edge of their lower hull."""
    slope = 0.0
    if len(points) >= _BINS_FOR_DRIFT:
        hull: list[tuple[float, float]] = []
        for point in sorted(dict(points).items()):
            while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
                hull.pop()
            hull.append(point)
        middle = sum(x for x, _ in points) / len(points)
        edges = (_slope(start, end) for start, end in itertools.pairwise(hull) if end[0] >= middle)
        slope = min(max(next(edges, 0.0), -_MAX_DRIFT), _MAX_DRIFT)
    return min(y - slope * x for x, y in points), slope


def _slope(start: tuple[float, float], end: tuple[float, float]) -> float:
    return (end[1] - start[1]) / (end[0] - start[0])
