"""The real rate of a board that sends no time. A loop with a delay runs slower than its maker meant."""

import statistics
from collections import deque

from insole_device.drivers.base import Reading

_CHECK_EVERY_S = 1.5
_SURE_S, _KEPT_S = 2.5, 15.0
_POINT_EVERY_S = 0.025
_PAUSE_S = 1.0
_TOLERANCE = 0.018  # `Clock` follows a drift of up to 2 % by itself
_JITTER_S = 0.1
_PARTS = 3  # a pause or a backlog spoils only one
_FEWEST_POINTS = 3
_LEAST_STRETCH = 0.01


class TrueRate:
    """Stretches the times that one foot's driver counts, until they keep pace with the arrivals."""

    def __init__(self) -> None:
        self.stretch = 1.0
        self.measured: float | None = None  # the stretch, once it is known well enough to be told
        self._points: deque[tuple[float, float]] = deque()  # counted time, arrival
        self._due_s = 0.0

    def corrected(self, reading: Reading) -> Reading:
        return reading if self.stretch == 1 else reading._replace(time_s=reading.time_s * self.stretch)

    def follow(self, counted_s: float, arrival_s: float) -> bool:
        """Whether `stretch` has changed, so that the corrected times leap."""
        points = self._points
        if points and (arrival_s - points[-1][1] > _PAUSE_S or counted_s < points[-1][0]):
            points.clear()
        if not points:
            self._due_s = arrival_s + _CHECK_EVERY_S
        elif arrival_s - points[-1][1] < _POINT_EVERY_S or counted_s == points[-1][0]:
            return False
        points.append((counted_s, arrival_s))
        if arrival_s < self._due_s or len(points) < _PARTS * _FEWEST_POINTS:
            return False
        self._due_s = arrival_s + _CHECK_EVERY_S
        while arrival_s - points[0][1] > _KEPT_S:
            points.popleft()
        return self._adopt(list(points))

    def _adopt(self, points: list[tuple[float, float]]) -> bool:
        size = len(points) // _PARTS
        parts = [points[number * size : (number + 1) * size] for number in range(_PARTS)]
        slopes = [statistics.linear_regression(*zip(*part, strict=True)).slope for part in parts]
        span_s = points[-1][1] - points[0][1]
        if span_s > _SURE_S and self.stretch != 1:
            self.measured = statistics.median(slopes)
        tolerance = max(_TOLERANCE, _JITTER_S / span_s)
        errors = [slope / self.stretch - 1 for slope in slopes]
        if min(errors) < tolerance and max(errors) > -tolerance:
            return False
        self.stretch = max(statistics.median(slopes), _LEAST_STRETCH)
        return True
