"""The streaming segmenter: blocks of samples in; contacts, steps and absences out."""

from collections.abc import Iterator

import numpy as np

from insole_device.errors import InsoleError
from insole_device.samples import LEFT, RATE_HZ, RIGHT, Block, Channels, Floats, Stream
from insole_edge.steps.contacts import BIN_TICKS, MAX_BACKDATE_TICKS, ContactDetector, Edge
from insole_edge.steps.quality import MAX_STEP_S, StepJudge
from insole_edge.steps.smoothing import DELAY_TICKS, Smoother, load_weights
from insole_edge.steps.swings import SwingDetector
from insole_edge.steps.types import Absence, Contact, Cycle, Found, Reason, Step

ABSENT_TICKS = 2 * RATE_HZ
_MAX_STEP_TICKS = round(MAX_STEP_S * RATE_HZ)
_KEPT_TICKS = _MAX_STEP_TICKS + MAX_BACKDATE_TICKS + DELAY_TICKS + 1
_FILLED_TICKS = max(_KEPT_TICKS, ABSENT_TICKS + 2 * DELAY_TICKS)  # more missing data changes nothing
_USUAL_SWING_TICKS, _LIFT_LAG_TICKS = 30, 10
_MAX_EDGES = 8  # a step has three; more only say that it is not one


class Segmenter:
    """Gives the same result however the samples are cut into blocks, and keeps about 3 s of them."""

    def __init__(self, channels: Channels) -> None:
        if not (channels.layout.sensors or channels.gyro):
            raise InsoleError("this source has neither pressure nor rotation to find steps by; record one")
        self._channels = channels
        self._smoother, self._weights = Smoother(), load_weights(channels.layout)
        self._kept: Floats = np.empty((0, 2, channels.width))
        self._end = 0
        self._step_start: int | None = None
        self._edges: list[tuple[int, Edge]] = []
        self._last_missing = -1
        self._missing = self._unloaded = self._frozen = 0
        self._forget_walker()

    @property
    def now(self) -> int:
        return self._end

    @property
    def settled(self) -> int:
        """Everything up to this tick has been reported."""
        return self._end - DELAY_TICKS - MAX_BACKDATE_TICKS - 1

    @property
    def ticks_to_a_step(self) -> int:
        """Until a step with a swing of 0.3 s or more can end at the earliest; negative once it may have."""
        if self._detectors[LEFT].down or self._unloaded >= ABSENT_TICKS or self._missing >= ABSENT_TICKS:
            return _USUAL_SWING_TICKS - _LIFT_LAG_TICKS
        lifted = max((edge.tick for foot, edge in self._edges if foot == LEFT), default=0)
        return lifted + _USUAL_SWING_TICKS - self._end

    def push(self, block: Block) -> list[Found]:
        found = []
        if skipped := block.start - self._end:
            found += self._take(np.full((min(skipped, _FILLED_TICKS), 2, self._channels.width), np.nan))
            self._end = block.start
        if len(block.values):
            found += self._take(block.values)
        if block.link_lost:
            found.append(Absence(block.end, "link lost"))
            self._last_missing = block.end
        return found

    def _forget_walker(self) -> None:
        self._detectors = ContactDetector(), ContactDetector()
        self._swings: tuple[SwingDetector, SwingDetector] | None = None
        self._judge = StepJudge()

    def _take(self, values: Floats) -> list[Found]:
        first = self._end - DELAY_TICKS
        self._kept = np.concatenate([self._kept, values])
        self._end += len(values)
        if self._channels.layout.sensors:
            loads = np.add.reduce(values[:, :, : len(self._weights)] * self._weights, axis=2)
        else:
            loads = 0 * values[:, :, -3:].sum(axis=2)  # no load, but missing where the rotation is
        smooth, noise = self._smoother.push(np.where(np.isfinite(loads), loads, np.nan))
        (lefts, rights), (left_noises, right_noises) = smooth.T.tolist(), noise.T.tolist()
        found: list[Found] = []
        at, count = 0, len(lefts)
        while at < count:
            left, right = self._detectors
            calm_until = self._calm_until(lefts, rights, at, min(at + -(first + at) % BIN_TICKS, count))
            if calm_until > at:
                left.pass_over(lefts[at:calm_until], left_noises[at:calm_until])
                right.pass_over(rights[at:calm_until], right_noises[at:calm_until])
            if (at := calm_until) < count:
                found += self._on_sample(first + at, lefts[at], rights[at], left_noises[at], right_noises[at])
            at += 1
        self._kept = self._kept[-_KEPT_TICKS:]
        return found

    def _calm_until(self, lefts: list[float], rights: list[float], start: int, end: int) -> int:
        """The first sample at which something may happen."""
        if self._unloaded:
            return start
        (left_low, left_high), (right_low, right_high) = (
            self._detectors[0].calm_loads(),
            self._detectors[1].calm_loads(),
        )
        for at in range(start, end):
            if not (left_low <= lefts[at] <= left_high and right_low <= rights[at] <= right_high):
                return at
        return end

    def _on_sample(
        self, tick: int, left_load: float, right_load: float, left_noise: float, right_noise: float
    ) -> list[Found]:
        found: list[Found] = []
        left, right = self._detectors
        # Right before left: an edge of the right foot at this tick belongs to the step that may close.
        if edge := right.push(tick, right_load, right_noise, left.range):
            found += self._on_edge(RIGHT, edge)
        if edge := left.push(tick, left_load, left_noise, right.range):
            found += self._on_edge(LEFT, edge)
        if left.range or right.range:
            self._swings, self._frozen = None, 0
        elif tick > self._end - len(self._kept):
            found += self._follow_swings(tick) if self._channels.gyro else ()
            found += self._count_frozen(tick)
        if left_load != left_load or right_load != right_load:
            return found + self._on_missing(tick)
        self._missing = 0
        self._unloaded = self._unloaded + 1 if left.down is False and right.down is False else 0
        if self._unloaded == ABSENT_TICKS:
            found.append(Absence(tick, "insoles unloaded"))
        return found

    def _follow_swings(self, tick: int) -> list[Found]:
        """While there is no pressure, or it is frozen."""
        self._swings = self._swings or (SwingDetector(), SwingDetector())
        feet = self._kept[tick - self._end, :, -3:].tolist()
        edges = ((foot, self._swings[foot].push(tick, feet[foot])) for foot in (RIGHT, LEFT))
        return [found for foot, edge in edges if edge for found in self._on_edge(foot, edge)]

    def _count_frozen(self, tick: int) -> list[Found]:
        before, now = self._kept[tick - self._end - 1], self._kept[tick - self._end]
        self._frozen = self._frozen + 1 if before.tolist() == now.tolist() else 0
        return [Absence(tick, "sensors frozen")] if self._frozen == ABSENT_TICKS else []

    def _on_missing(self, tick: int) -> list[Found]:
        self._last_missing = max(self._last_missing, tick)
        self._missing += 1
        if self._missing >= ABSENT_TICKS:
            self._forget_walker()
        return [Absence(tick, "no data")] if self._missing == ABSENT_TICKS else []

    def _on_edge(self, foot: int, edge: Edge) -> list[Found]:
        if foot == LEFT and edge.strike:
            start, self._step_start = self._step_start, edge.tick
            edges = [(side, seen) for side, seen in self._edges if seen.tick < edge.tick]
            self._edges = [(side, seen) for side, seen in self._edges if seen.tick >= edge.tick]
            return [] if start is None else [self._step(start, edge.tick, edges)]
        self._edges = [*self._edges[-_MAX_EDGES:], (foot, edge)]
        return [] if edge.since is None else [Contact(foot, edge.since, edge.tick)]

    def _step(self, start: int, end: int, edges: list[tuple[int, Edge]]) -> Step:
        if self._last_missing >= start:
            return Step(start, end, reason=Reason.GAP)
        if end - start > _MAX_STEP_TICKS:
            return Step(start, end, reason=Reason.STANDING)
        ticks = {(foot, edge.strike): edge.tick - start for foot, edge in edges}
        if len(edges) != 3 or len(ticks) != 3 or not 0 <= ticks[RIGHT, False] < ticks[RIGHT, True]:
            return Step(start, end, reason=Reason.SHUFFLING)
        offset = len(self._kept) - self._end
        values = self._kept[start + offset : end + offset].astype(np.float32)
        cycle = Cycle(self._channels, values, ticks[RIGHT, False], ticks[RIGHT, True], ticks[LEFT, False])
        if reason := self._judge.fault(cycle):
            return Step(start, end, reason=reason)
        return Step(start, end, cycle)


def segment(stream: Stream) -> Iterator[Found]:
    segmenter = Segmenter(stream.channels)
    for block in stream.blocks:
        yield from segmenter.push(block)


def find_steps(stream: Stream) -> Iterator[Step]:
    return (found for found in segment(stream) if isinstance(found, Step))
