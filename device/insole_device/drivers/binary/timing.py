"""When a packet's samples were taken: by its clock, its counter, both or neither."""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from insole_device.drivers.base import MAX_LOST, Counts, wrapped_step

_LATEST_REORDERED = 4  # packets; a counter further back has restarted
_INTERVALS_KEPT = 9


class Ticker(NamedTuple):
    """A field that counts up, and wraps unless `wrap` is None."""

    wrap: int | None
    unit_s: float = 1

    def step(self, new: float, old: float) -> float:
        return wrapped_step(new, old, self.wrap) if self.wrap else new - old


class PacketTimer:
    """Follows the packets of one foot, or those that hold both.

    `period_s` is the time from one packet to the next: as described, until a clock shows it.
    """

    def __init__(self, clock: Ticker, counter: Ticker, period_s: float, counts: Counts) -> None:
        self.period_s = period_s
        self._clock, self._counter, self._counts = clock, counter, counts
        self._last: tuple[float | None, float | None] | None = None
        self._time_s = 0.0
        self._stride = 0  # a counter may count samples, or both feet's packets
        self._intervals: deque[float] = deque(maxlen=_INTERVALS_KEPT)

    def advance(self, stamp: float | None, count: float | None) -> float | None:
        """The time of the packet's newest sample. None for a packet that came before."""
        if self._last is not None:
            last_stamp, last_count = self._last
            elapsed_s = packets = None
            if stamp is not None and last_stamp is not None:
                elapsed_s = self._clock.step(stamp, last_stamp) * self._clock.unit_s
            if count is not None and last_count is not None:
                packets = self._packets_in(int(self._counter.step(count, last_count)))
            if elapsed_s is not None:
                packets = self._measure(elapsed_s, packets)
            packets = 1 if packets is None else packets
            if -_LATEST_REORDERED <= packets <= 0:
                self._counts.repeated += 1
                return None
            if 1 < packets < MAX_LOST:
                self._counts.lost += math.floor(packets - 0.5)
            self._time_s += packets * self.period_s if elapsed_s is None else elapsed_s
        self._last = stamp, count
        return self._time_s

    def earlier_s(self, stamps: Sequence[float]) -> list[float]:
        """How long before the last of these stamps each is."""
        return [self._clock.step(stamps[-1], stamp) * self._clock.unit_s for stamp in stamps]

    def _packets_in(self, step: int) -> float:
        if step > 0:
            self._stride = math.gcd(self._stride, step)
        return step / (self._stride or 1)

    def _measure(self, elapsed_s: float, packets: float | None) -> float:
        if elapsed_s > 0 and (packets is None or packets > 0):
            self._intervals.append(elapsed_s / (packets or 1))
            self.period_s = statistics.median_low(self._intervals)
        return elapsed_s / self.period_s if packets is None else packets
