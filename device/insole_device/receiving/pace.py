"""Whether a link's samples come as fast as their own times say."""

import math

from insole_device.drivers.base import Reading
from insole_device.vocabulary.samples import MIN_RATE_HZ

_SPAN_S = 3.0
_TOLERANCE = 0.1
_AGREEMENT = 0.15  # between two spans; a backlog or a pause spoils only one
_SPANS_TO_SETTLE = 3


class PaceCheck:
    """Follows one foot of a link."""

    def __init__(self) -> None:
        self.is_settled = False
        self._began: tuple[float, Reading] | None = None
        self._count = self._sound_spans = 0
        self._last_rate_hz = self._last_pace = math.nan

    def take(self, readings: list[Reading], arrival_s: float, *, has_clock: bool) -> str | None:
        """The fault, once. Without a clock, only the rate can be wrong."""
        began_s, first = self._began = self._began or (arrival_s, readings[-1])
        own = [each for each in readings if each.foot == first.foot]
        self._count += len(own) * (arrival_s > began_s)
        if not own or arrival_s - began_s < _SPAN_S:
            return None
        rate_hz, pace = (
            self._count / (arrival_s - began_s),
            (own[-1].time_s - first.time_s) / (arrival_s - began_s),
        )
        is_steady = math.isclose(rate_hz, self._last_rate_hz, rel_tol=_AGREEMENT)
        is_steady = is_steady and math.isclose(pace, self._last_pace, rel_tol=_AGREEMENT)
        self._began, self._count, self._last_rate_hz, self._last_pace = (arrival_s, own[-1]), 0, rate_hz, pace
        fault = _fault(rate_hz, pace if has_clock else 1) if is_steady else None
        self._sound_spans += is_steady
        self.is_settled = fault is not None or self._sound_spans >= _SPANS_TO_SETTLE
        return fault


def _fault(rate_hz: float, pace: float) -> str | None:
    if rate_hz < 0.9 * MIN_RATE_HZ:
        return f"it sends {rate_hz:.2g} samples a second, too slow: steps need at least {MIN_RATE_HZ} Hz"
    if abs(pace - 1) > _TOLERANCE:
        return f"its time runs at {pace:.3g} times the true pace; correct time_unit in the settings"
    return None
