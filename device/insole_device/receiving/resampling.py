"""From samples at any times to the common 100 Hz clock."""

import functools
import itertools
import math
from collections.abc import Collection

import numpy as np

from insole_device.vocabulary.samples import RATE_HZ, Block, Channels, Floats

MAX_BRIDGE_S = 0.125  # five lost packets of two samples, the longest usual loss over BLE
MAX_SUBSAMPLES = 20
_SKIP_S = 2.0  # a longer silence is left out instead of filled with NaN, so a time jump costs no memory
_SAME_TIME_S = 1e-6
_WHOLE = slice(None)


class _Track:
    """The samples of some columns of one foot that are still needed."""

    def __init__(self, foot: int, columns: slice, times: Floats, values: Floats) -> None:
        self.foot, self.columns, self.times, self.values = foot, columns, times, values

    def extend(self, times: Floats, values: Floats) -> None:
        self.times, self.values = np.concatenate([self.times, times]), np.concatenate([self.values, values])
        if np.count_nonzero(self.times[1:] <= self.times[:-1]):
            later = np.concatenate([[True], self.times[1:] > np.maximum.accumulate(self.times[:-1])])
            self.times, self.values = self.times[later], self.values[later]

    def at(self, times: Floats, bridge_s: float) -> Floats:
        if not len(self.times):
            return np.full((len(times), self.values.shape[1]), np.nan)
        after = self.times.searchsorted(times + _SAME_TIME_S)
        before = after - 1
        earlier_times, values = self.times.take(before, mode="clip"), self.values.take(before, 0, mode="clip")
        offset = times - earlier_times
        inexact = np.abs(offset) > _SAME_TIME_S
        if not np.count_nonzero(inexact):
            return values
        span = self.times.take(after, mode="clip") - earlier_times
        span[(span <= 0) | (span > bridge_s)] = np.nan
        weight = np.where(inexact, offset / span, 0)
        values += weight[:, None] * (self.values.take(after, 0, mode="clip") - values)
        return values

    def forget_before(self, time: float) -> None:
        keep = max(int(self.times.searchsorted(time)) - 1, 0)
        self.times, self.values = self.times[keep:], self.values[keep:]


class Resampler:
    """Takes each foot's samples at any times, and gives blocks at 100 Hz.

    Interpolates linearly, bridges short losses, and averages faster input so that it does not alias.
    """

    def __init__(self, channels: Channels, rate_hz: float) -> None:
        self._width = channels.width
        self._modalities = list(channels.columns.values())
        # One track a foot, which is cheaper, until its modalities first come apart.
        self._tracks = [_Track(foot, _WHOLE, np.empty(0), np.empty((0, self._width))) for foot in (0, 1)]
        self._bridge_s = max(MAX_BRIDGE_S, 2.5 / rate_hz)
        count = min(max(round(rate_hz / RATE_HZ), 1), MAX_SUBSAMPLES)
        self._offsets_s = [((n + 0.5) / count - 0.5) / RATE_HZ for n in range(count)]
        self._next_tick = 0

    def reached(self, feet: Collection[int]) -> float:
        """The time up to which every modality of these feet has been pushed."""
        ends = (
            track.times[-1] if len(track.times) else -math.inf for track in self._tracks if track.foot in feet
        )
        return float(min(ends, default=-math.inf))

    @property
    def held(self) -> int:
        """Samples that wait for the other foot's, or for later ones."""
        return max(len(track.times) for track in self._tracks)

    def empty_block(self, lost_feet: tuple[int, ...] = ()) -> Block:
        return Block(self._next_tick, np.empty((0, 2, self._width)), bool(lost_feet), lost_feet)

    def push(self, foot: int, times: Floats, values: Floats) -> None:
        """Take one foot's (time, channel) values. A modality with a NaN has no sample at that time."""
        finite = np.isfinite(values)
        complete = np.count_nonzero(finite) == finite.size
        if not complete:
            self._tracks = [
                part
                for each in self._tracks
                for part in (
                    self._by_modality(each) if (each.foot, each.columns) == (foot, _WHOLE) else [each]
                )
            ]
        for track in self._tracks:
            if track.foot == foot:
                rows = _WHOLE if complete else finite[:, track.columns].all(axis=1)
                track.extend(times[rows], values[rows, track.columns])

    def _by_modality(self, whole: _Track) -> list[_Track]:
        return [
            _Track(whole.foot, columns, whole.times, whole.values[:, columns]) for columns in self._modalities
        ]

    def pull(self, now: float, *, final: bool = False) -> list[Block]:
        """The samples that later input cannot change, given that all input before `now` has been pushed."""
        horizon = now
        for track in self._tracks:
            known = int(track.times.searchsorted(now + _SAME_TIME_S))
            if known and not final and now - track.times[known - 1] <= self._bridge_s:
                horizon = min(horizon, track.times[known - 1])
            elif not final:
                horizon = min(horizon, now - 3 * _SAME_TIME_S)  # its next sample may lie at `now` itself
        end = math.floor((horizon - self._offsets_s[-1] + _SAME_TIME_S) * RATE_HZ) + 1
        if end <= self._next_tick:
            return []
        blocks = [self._block(*span) for span in self._spans_with_data(end)]
        self._next_tick = end
        if not blocks or blocks[-1].end < end:
            blocks.append(self.empty_block())
        for track in self._tracks:
            track.forget_before((end - 1) / RATE_HZ)
        return blocks

    def _spans_with_data(self, end: int) -> list[tuple[int, int]]:
        times = np.concatenate([track.times for track in self._tracks])
        times.sort(kind="stable")
        silences = (times[1:] - times[:-1] > _SKIP_S).nonzero()[0].tolist()
        runs = itertools.pairwise([-1, *silences, len(times) - 1] if len(times) else [])
        spans = [
            (
                max(math.floor(times[before + 1] * RATE_HZ), self._next_tick),
                min(math.ceil(times[last] * RATE_HZ) + 1, end),
            )
            for before, last in runs
        ]
        return [(start, stop) for start, stop in spans if start < stop]

    def _block(self, start: int, end: int) -> Block:
        times = np.arange(start, end) / RATE_HZ
        values = np.empty((end - start, 2, self._width))
        for track in self._tracks:
            if len(self._offsets_s) == 1:
                found = track.at(times, self._bridge_s)
            else:
                parts = (track.at(times + offset_s, self._bridge_s) for offset_s in self._offsets_s)
                found = functools.reduce(np.add, parts) / len(self._offsets_s)
            values[:, track.foot, track.columns] = found
        return Block(start, values)
