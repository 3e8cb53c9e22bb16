"""Finds strikes and lift-offs in each foot's smoothed load, in any unit and over any baseline."""

import math
import statistics
from collections import deque
from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

# Levels are shares of the load's range over the last few seconds, so neither unit nor offset matters.
STRIKE_LEVEL = 0.25
OFF_LEVEL = 0.12
ONSET_LEVEL = 0.05
MAX_BACKDATE_TICKS = 12  # with the smoother's delay, this keeps the lag under 200 ms
MIN_PHASE_TICKS = 8  # a shorter change is a bounce
MIN_CONTACT_TICKS = 18  # even a runner's foot stays down longer

BIN_TICKS = 50
_WINDOW_BINS = 5
_MIN_RANGE_OVER_NOISE = 14  # white noise reaches about 4, and a standing foot's tremor 12
_MIN_RANGE_OF_USUAL = 0.3  # swaying stays below this; stepping off from a stand unloads about 0.5
_FULL_RANGE_OF_USUAL = 0.9
_USUAL_RANGE_DECAY = 0.5 ** (1 / 120)  # per bin: halves in a minute, so a lighter wearer is seen too
_USUAL_CONTACTS = 5
_LEVEL_TICKS = 4


class Edge(NamedTuple):
    """A strike or a lift-off. A lift-off whose strike was seen has that strike's tick in `since`."""

    tick: int
    strike: bool
    since: int | None = None


class ContactDetector:
    """Finds one foot's strikes and lift-offs by two thresholds on its load, with hysteresis.

    `down` is None until the load has shown a clear range.
    """

    def __init__(self) -> None:
        self.down: bool | None = None
        self.range = 0.0
        self._changed = -MIN_PHASE_TICKS
        self._strike: int | None = None
        self._swing_floor = 0.0
        self._recent: deque[float] = deque(maxlen=MAX_BACKDATE_TICKS + 1)
        self._bins: deque[tuple[float, float, float, int]] = deque(maxlen=_WINDOW_BINS)
        self._bin_low = self._floor = math.inf
        self._bin_high = self._ceiling = -math.inf
        self._bin_noise = self._noise = 0.0
        self._bin_count = self._count = 0
        self._ranges: deque[float] = deque(maxlen=_USUAL_CONTACTS)
        self.usual_range = 0.0

    def push(self, tick: int, load: float, noise: float, other_range: float) -> Edge | None:
        """Take one sample. `other_range`, the other foot's, tells a first real strike from a blip."""
        if tick % BIN_TICKS == 0:
            self._close_bin()
        if load != load:
            self.down = self._strike = None
            self._recent.clear()
            return None
        self._recent.append(load)
        if load < self._bin_low:
            self._bin_low = load
            self._floor = min(self._floor, load)
        if load > self._bin_high:
            self._bin_high = load
            self._ceiling = max(self._ceiling, load)
        self._bin_noise += noise
        self._bin_count += 1
        self.range = span = self._ceiling - self._floor
        height = load - self._floor
        if height > STRIKE_LEVEL * span:
            if self.down is not True and self._may_change(tick, other_range):
                return self._land(tick)
        elif height < OFF_LEVEL * span and self.down is not False and self._may_change(tick, other_range):
            return self._lift(tick) if self._is_airborne(load) else None
        return None

    def calm_until(self, loads: list[float], start: int, end: int) -> int:
        """Return the first of these samples of one bin that `pass_over` cannot take in place of `push`."""
        if self.down is None or not self.range:
            return start
        floor, span = self._floor, self.range
        if self.down:
            low, high = floor + OFF_LEVEL * span, self._ceiling
        else:
            low, high = floor, floor + STRIKE_LEVEL * span
        for at in range(start, end):
            if not low <= loads[at] <= high:
                earlier = at + 1 - _LEVEL_TICKS
                still_falls = earlier >= 0 and loads[earlier] - loads[at] > ONSET_LEVEL * span
                if not (still_falls and floor <= loads[at] < low):
                    return at
        return end

    def pass_over(self, loads: list[float], noises: list[float]) -> None:
        """Take calm samples as `push` would, but several times faster."""
        self._recent.extend(loads)
        self._bin_low, self._bin_high = min(self._bin_low, min(loads)), max(self._bin_high, max(loads))
        self._bin_noise = sum(noises, self._bin_noise)
        self._bin_count += len(loads)

    def _may_change(self, tick: int, other_range: float) -> bool:
        noise = (self._noise + self._bin_noise) / (self._count + self._bin_count)
        least = _MIN_RANGE_OF_USUAL * (self.usual_range or other_range)
        return tick - self._changed >= MIN_PHASE_TICKS and self.range > max(
            _MIN_RANGE_OVER_NOISE * noise, least
        )

    def _is_airborne(self, load: float) -> bool:
        """Say whether the foot is off the ground.

        The lowest recent load may be that of standing, or still be falling.
        """
        if len(self._recent) < _LEVEL_TICKS or self._recent[-_LEVEL_TICKS] - load > ONSET_LEVEL * self.range:
            return False
        near_old_floor = load - self._swing_floor < STRIKE_LEVEL * self.range
        return near_old_floor or self.range > _FULL_RANGE_OF_USUAL * self.usual_range

    def _land(self, tick: int) -> Edge | None:
        was_down, self.down = self.down, True
        base = min(self._recent)
        rose_from_floor = base - self._floor < STRIKE_LEVEL * self.range
        if was_down is None and not (rose_from_floor and len(self._recent) > MAX_BACKDATE_TICKS):
            return None  # the foot was down before we could see it
        self._swing_floor = self._floor
        onset = base + ONSET_LEVEL * self.range
        self._strike = self._backdated(tick, lambda load: load > onset)
        return Edge(self._strike, strike=True)

    def _lift(self, tick: int) -> Edge | None:
        was_down, self.down = self.down, False
        since, self._strike = self._strike, None
        if self._swing_floor - self._floor > STRIKE_LEVEL * self.range:
            since = None  # what looked like a strike only shifted weight onto a standing foot
        self._swing_floor = self._floor
        if not was_down:
            return None
        level = self._floor + OFF_LEVEL * self.range
        off = self._backdated(tick, lambda load: load < level)
        if since is None or off - since < MIN_CONTACT_TICKS:
            return Edge(off, strike=False)
        self._ranges.append(self.range)
        self.usual_range = statistics.median(self._ranges)
        return Edge(off, strike=False, since=since)

    def _backdated(self, tick: int, has_changed: Callable[[float], bool]) -> int:
        """Return the tick at which a change began, since it is only certain some way into it."""
        ticks = sum(1 for _ in takewhile(has_changed, reversed(self._recent)))
        began = max(tick - max(ticks - 1, 0), self._changed + 1)
        self._changed = tick
        return began

    def _close_bin(self) -> None:
        self._bins.append((self._bin_low, self._bin_high, self._bin_noise, self._bin_count))
        lows, highs, noises, counts = zip(*self._bins, strict=True)
        self._floor, self._ceiling, self._noise, self._count = min(lows), max(highs), sum(noises), sum(counts)
        self._bin_low, self._bin_high, self._bin_noise, self._bin_count = math.inf, -math.inf, 0.0, 0
        self.usual_range *= _USUAL_RANGE_DECAY
