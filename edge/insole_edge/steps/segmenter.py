"""Segments a stream: blocks of samples go in, and contacts, steps and absences come out.

Like Moon et al. 2022, it smooths the load with a Gaussian and cuts at the swing phases. It departs from them
in three ways. A swing is a low share of the load's recent range, and need not read zero. Without pressure,
the gyroscope shows the swings. And steps that are not steady walking are marked as unusable.
"""

import functools
from collections import deque
from collections.abc import Iterator
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import LEFT, RATE_HZ, RIGHT, Block, Channels, Floats, Stream
from insole_edge.steps.activity import ActivityDetector
from insole_edge.steps.contacts import BIN_TICKS, MAX_BACKDATE_TICKS, ContactDetector, Edge
from insole_edge.steps.cutting import MAX_STEP_TICKS, Cutter
from insole_edge.steps.feet import ABSENT_TICKS, IDLE_SHARE, Feet
from insole_edge.steps.smoothing import DELAY_TICKS, Smoother, load_weights
from insole_edge.steps.swings import SwingDetector
from insole_edge.steps.types import Absence, Contact, Cycle, GaitEvent, Pause, Step

_KEPT_TICKS = MAX_STEP_TICKS + MAX_BACKDATE_TICKS + DELAY_TICKS + 1
_FILLED_TICKS = max(_KEPT_TICKS, ABSENT_TICKS + 2 * DELAY_TICKS)  # more missing data changes nothing
_USUAL_SWING_TICKS, _LIFT_LAG_TICKS = 30, 10
_RECENT_STEPS = 16
_STANDING_TICKS = 150  # no contact of a walk lasts so long


class Segmenter:
    """Finds the contacts and steps in a stream.

    Gives the same result however the samples are cut into blocks, and keeps about 3 s of them.

    `recent_cycles` are the last usable steps, by which the sensors can be judged.
    With `pauses`, each second without a contact or a step is reported too.
    """

    def __init__(self, channels: Channels, *, pauses: bool = False) -> None:
        if not (channels.layout.sensors or channels.gyro):
            raise InsoleError("this source has neither pressure nor rotation to find steps by; record one")
        self.recent_cycles: deque[Cycle] = deque(maxlen=_RECENT_STEPS)
        self._channels = channels
        self._smoother, self._weights = Smoother(), load_weights(channels.layout)
        self._kept: Floats = np.full((DELAY_TICKS + 1, 2, channels.width), np.nan)
        self._end = 0
        self._detectors = [ContactDetector(), ContactDetector()]
        self._swings: tuple[SwingDetector, SwingDetector] | None = None
        self._down_since: list[int | None] = [None, None]
        self._feet = Feet()
        self._cutter = Cutter(channels, self._feet, self._samples)
        self._missing = self._unloaded = self._frozen = 0  # ticks, of the watched feet
        self._in_a_hole = True
        self._activity = ActivityDetector(channels) if pauses else None
        self._last_found = 0  # the tick of the last contact or step

    @property
    def now(self) -> int:
        return self._end

    @property
    def settled(self) -> int:
        """The tick up to which everything has been reported."""
        return self._end - DELAY_TICKS - MAX_BACKDATE_TICKS - 1

    @property
    def ticks_to_a_step(self) -> int:
        """The fewest ticks until a step with a swing of 0.3 s or more can end; negative once one may have."""
        foot = self._feet.watched[0]
        if self._detectors[foot].down or self._unloaded >= ABSENT_TICKS or self._missing >= ABSENT_TICKS:
            return _USUAL_SWING_TICKS - _LIFT_LAG_TICKS
        return self._cutter.lifted(foot) + _USUAL_SWING_TICKS - self._end

    def push(self, block: Block) -> list[GaitEvent]:
        return list(self.follow(block))

    def follow(self, block: Block) -> Iterator[GaitEvent]:
        """Yield each event of a block before the samples after it are looked at.

        The caller must take them all.
        """
        if skipped := block.start - self._end:
            yield from self._take(np.full((min(skipped, _FILLED_TICKS), 2, self._channels.width), np.nan))
            self._end = block.start
        if len(block.values):
            yield from self._take(block.values)
        if block.link_lost:
            lost = block.lost_feet or (LEFT, RIGHT)
            if any(foot in self._feet.watched for foot in lost):
                yield Absence(block.end, "link lost")
            for foot in lost:
                self._feet.last_missing[foot] = block.end

    def standing_contacts(self) -> list[Contact]:
        """Return the contacts of feet that have stood since their last strike, for the end of the data."""
        contacts = []
        for foot, strike in enumerate(self._down_since):
            last = self._end - 1 - self._feet.missing_ticks[foot]
            if (
                strike is not None
                and last - strike > _STANDING_TICKS
                and self._detectors[foot].down is not False
            ):
                contacts.append(Contact(foot, strike, last, lifted=False))
        return sorted(contacts, key=lambda contact: contact.strike)

    def _samples(self, start: int, end: int) -> Floats:
        offset = len(self._kept) - self._end
        return self._kept[start + offset : end + offset]

    def _take(self, values: Floats) -> Iterator[GaitEvent]:
        first = self._end - DELAY_TICKS
        self._kept = np.concatenate([self._kept, values])
        self._end += len(values)
        if self._channels.layout.sensors:
            loads = np.add.reduce(values[:, :, : len(self._weights)] * self._weights, axis=2)
            yield from self._follow_loads(first, *self._smoothed(loads))
        else:
            x, y, z = values[:, :, -3:].T
            loads = 0 * (x + y + z).T  # no load, but missing where the rotation is
            yield from self._follow_rotation(first, self._smoothed(loads)[0])
        self._kept = self._kept[-_KEPT_TICKS:]

    def _smoothed(self, loads: Floats) -> tuple[Floats, Floats]:
        return self._smoother.push(np.where(np.isfinite(loads), loads, np.nan))

    def _follow_rotation(self, first: int, loads: Floats) -> Iterator[GaitEvent]:
        """Follow insoles without pressure. Between the eventful ticks, only the swings need a look."""
        at, missing = 0, np.isnan(loads)
        for stop in [*self._eventful(first, missing), len(loads)]:
            while at < stop and (self._missing or not self._feet.is_settled):
                yield from self._on_sample(first + at, loads.item(at, LEFT), loads.item(at, RIGHT))
                at += 1
            if at < stop:
                self._frozen = 0
                self._feet.count_missing(first + stop - 1, missing[at].tolist(), stop - at)
                yield from self._follow_swings(first + at, first + stop)
            if stop < len(loads):
                yield from self._on_sample(first + stop, loads.item(stop, LEFT), loads.item(stop, RIGHT))
            at = stop + 1

    def _eventful(self, first: int, missing: NDArray[np.bool_]) -> list[int]:
        """Return the samples at which a foot comes, goes or repeats itself, or a pause may be due."""
        rows = self._samples(first - 1, first + len(missing))
        was_missing = np.concatenate([[[ticks > 0 for ticks in self._feet.missing_ticks]], missing[:-1]])
        repeats = functools.reduce(np.logical_and, (rows[1:] == rows[:-1]).T)  # all() is slow on a short axis
        eventful = np.logical_or(*((missing != was_missing).T | repeats))
        if self._activity:
            eventful[-first % RATE_HZ :: RATE_HZ] = True
        samples: list[int] = np.flatnonzero(eventful).tolist()
        return samples

    def _follow_loads(self, first: int, smooth: Floats, noise: Floats) -> Iterator[GaitEvent]:
        (lefts, rights), (left_noises, right_noises) = smooth.T.tolist(), noise.T.tolist()
        at, count = 0, len(lefts)
        while at < count:
            left, right = self._detectors
            calm_until = self._calm_until(lefts, rights, at, min(at + -(first + at) % BIN_TICKS, count))
            if calm_until > at:
                left.pass_over(lefts[at:calm_until], left_noises[at:calm_until])
                right.pass_over(rights[at:calm_until], right_noises[at:calm_until])
            if (at := calm_until) < count:
                yield from self._on_sample(
                    first + at, lefts[at], rights[at], left_noises[at], right_noises[at]
                )
            at += 1

    def _calm_until(self, lefts: list[float], rights: list[float], start: int, end: int) -> int:
        """Return the first sample at which something may happen."""
        if self._unloaded:
            return start
        left, right = self._detectors
        return right.calm_until(rights, start, left.calm_until(lefts, start, end))

    def _on_sample(
        self, tick: int, left_load: float, right_load: float, left_noise: float = 0, right_noise: float = 0
    ) -> list[GaitEvent]:
        found: list[GaitEvent] = []
        left, right = self._detectors
        # Right before left: an edge of the right foot at this tick belongs to the step that may close.
        if edge := right.push(tick, right_load, right_noise, left.range):
            found += self._on_edge(RIGHT, edge)
        if edge := left.push(tick, left_load, left_noise, right.range):
            found += self._on_edge(LEFT, edge)
        if found:
            self._last_found = tick
        watched = self._feet.watched
        first, last = self._detectors[watched[0]], self._detectors[watched[-1]]
        if left.range or right.range:
            self._swings = None
        elif tick > 0 and self._channels.gyro:
            found += self._follow_swings(tick, tick + 1)
        if first.range or last.range:
            self._frozen = 0
        elif tick > 0:
            found += self._count_frozen(tick)
        if self._activity and tick % RATE_HZ == 0 and tick - self._last_found >= RATE_HZ:
            second = self._samples(tick - RATE_HZ, tick)
            if np.isfinite(second).any():
                found.append(Pause(tick, self._activity.is_alive(tick, second, self.recent_cycles)))
        if self._in_a_hole or left_load != left_load or right_load != right_load:
            found += self._count_missing(tick, (left_load != left_load, right_load != right_load))
            if self._missing:
                return found
        self._unloaded = self._unloaded + 1 if first.down is False and last.down is False else 0
        if self._unloaded == ABSENT_TICKS:
            found.append(Absence(tick, "insoles unloaded"))
        return found

    def _follow_swings(self, start: int, end: int) -> Iterator[GaitEvent]:
        """Find strikes and lift-offs in the rotation, while the pressure is absent or frozen."""
        self._swings = self._swings or (SwingDetector(), SwingDetector())
        rates_dps = self._samples(start, end)[:, :, -3:].transpose(1, 2, 0).tolist()
        edges = [
            (tick, foot, edge)
            for foot in (RIGHT, LEFT)
            for tick, edge in self._swings[foot].follow(start, rates_dps[foot])
        ]
        for tick, foot, edge in sorted(edges, key=itemgetter(0)):
            for found in self._on_edge(foot, edge):
                self._last_found = tick
                yield found

    def _count_frozen(self, tick: int) -> list[GaitEvent]:
        watched, row = self._feet.watched, tick - self._end
        before, now = self._kept[row - 1 : row + 1, watched[0] : watched[-1] + 1].tolist()
        self._frozen = self._frozen + 1 if before == now else 0
        return [Absence(tick, "sensors frozen")] if self._frozen == ABSENT_TICKS else []

    def _count_missing(self, tick: int, missing: tuple[bool, bool]) -> list[GaitEvent]:
        watched = self._feet.watched
        self._in_a_hole = any(missing)
        self._missing = self._missing + 1 if missing[watched[0]] or missing[watched[-1]] else 0
        self._feet.count_missing(tick, missing)
        absent = self._missing >= ABSENT_TICKS
        if absent:  # whoever comes next may be someone else
            self._swings = None
            self._cutter.forget_walker()
        for foot in (LEFT, RIGHT):
            if missing[foot] and (absent or self._feet.missing_ticks[foot] == ABSENT_TICKS):
                self._detectors[foot], self._down_since[foot] = ContactDetector(), None
        return [Absence(tick, "no data")] if self._missing == ABSENT_TICKS else []

    def _on_edge(self, foot: int, edge: Edge) -> list[GaitEvent]:
        self._down_since[foot] = edge.tick if edge.strike else None
        if not edge.strike:
            self._cutter.on_lift(foot, edge)
            return [] if edge.since is None else [Contact(foot, edge.since, edge.tick)]
        start, self._feet.last_strike[foot] = self._feet.last_strike[foot], edge.tick
        if start is not None:
            self._feet.on_stride(foot, start, other_idle=self._is_idle(1 - foot, start, edge.tick))
        step = self._cutter.on_strike(foot, edge, start)
        if step and step.cycle:
            self.recent_cycles.append(step.cycle)
        return [step] if step else []

    def _is_idle(self, foot: int, start: int, end: int) -> bool:
        """Say whether that foot showed next to nothing during a stride of the other one."""
        if self._swings is None:
            walking = self._detectors[1 - foot]
            # A sensor that jumps to its limit must not dwarf the foot that still works.
            usual = min(walking.range, walking.usual_range or walking.range)
            return self._detectors[foot].range < IDLE_SHARE * usual
        if end <= start or self._cutter.lifted(foot) > start or (self._feet.last_strike[foot] or 0) > start:
            return False
        rotations = self._samples(max(start, end - MAX_STEP_TICKS), end)[:, :, -3:]
        if not np.isfinite(rotations).all():
            return False
        spreads = rotations.std(axis=0).sum(axis=1)
        return bool(spreads[foot] < IDLE_SHARE * spreads[1 - foot])


def segment(stream: Stream, *, standing: bool = False) -> Iterator[GaitEvent]:
    """Yield a stream's gait events. With `standing`, they end with the contacts of a wearer who stands."""
    segmenter = Segmenter(stream.channels)
    for block in stream.blocks:
        yield from segmenter.push(block)
    if standing:
        yield from segmenter.standing_contacts()


def find_steps(stream: Stream) -> Iterator[Step]:
    return (found for found in segment(stream) if isinstance(found, Step))
