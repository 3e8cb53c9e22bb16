"""From samples at any times to the common 100 Hz clock."""

import math

import numpy as np

from insole_device.samples import RATE_HZ, Block, Channels, Floats

MAX_BRIDGE_S = 0.125  # five lost packets of two samples, the longest usual loss over BLE
MAX_SUBSAMPLES = 20
_SKIP_S = 2.0  # a longer silence is left out instead of filled with NaN, so a time jump costs no memory
_SAME_TIME_S = 1e-6


class _Track:
    """The samples of one modality of one foot that are still needed."""

    def __init__(self, foot: int, columns: slice) -> None:
        self.foot, self.columns = foot, columns
        self.times: Floats = np.empty(0)
        self.values: Floats = np.empty((0, columns.stop - columns.start))

    def extend(self, times: Floats, values: Floats) -> None:
        complete = np.isfinite(values).all(axis=1)
        times = np.concatenate([self.times, times[complete]])
        values = np.concatenate([self.values, values[complete]])
        later = np.ones(len(times), dtype=bool)
        later[1:] = times[1:] > np.maximum.accumulate(times[:-1])
        self.times, self.values = times[later], values[later]

    def at(self, times: Floats, bridge_s: float) -> Floats:
        if not len(self.times):
            return np.full((len(times), self.values.shape[1]), np.nan)
        last = len(self.times) - 1
        found = np.searchsorted(self.times, times + _SAME_TIME_S) - 1
        before, after = np.maximum(found, 0), np.minimum(found + 1, last)
        offset = times - self.times[before]
        span = self.times[after] - self.times[before]
        exact = np.abs(offset) <= _SAME_TIME_S
        between = (span > 0) & (span <= bridge_s) & ~exact
        weight = np.divide(offset, span, out=np.zeros_like(span), where=between)
        values: Floats = self.values[before] + weight[:, None] * (self.values[after] - self.values[before])
        values[~(exact | between)] = np.nan
        return values

    def forget_before(self, time: float) -> None:
        keep = max(int(np.searchsorted(self.times, time)) - 1, 0)
        self.times, self.values = self.times[keep:], self.values[keep:]


class Resampler:
    """Interpolates linearly, bridges short losses, and averages faster input so that it does not alias."""

    def __init__(self, channels: Channels, rate_hz: float) -> None:
        self._width = channels.width
        self._tracks = [_Track(foot, columns) for foot in (0, 1) for columns in channels.columns.values()]
        self._bridge_s = max(MAX_BRIDGE_S, 2.5 / rate_hz)
        count = min(max(round(rate_hz / RATE_HZ), 1), MAX_SUBSAMPLES)
        self._offsets_s = [((n + 0.5) / count - 0.5) / RATE_HZ for n in range(count)]
        self._next_tick = 0

    @property
    def reached(self) -> float:
        """The time up to which every modality of both feet has been pushed."""
        return min(float(track.times[-1]) if len(track.times) else -math.inf for track in self._tracks)

    def empty_block(self, *, link_lost: bool = False) -> Block:
        return Block(self._next_tick, np.empty((0, 2, self._width)), link_lost)

    def push(self, foot: int, times: Floats, values: Floats) -> None:
        """Take one foot's (time, channel) values. A modality with a NaN has no sample at that time."""
        for track in self._tracks:
            if track.foot == foot:
                track.extend(times, values[:, track.columns])

    def pull(self, now: float, *, final: bool = False) -> list[Block]:
        """The samples that later input cannot change, given that all input before `now` has been pushed."""
        horizon = now
        for track in self._tracks:
            known = int(np.searchsorted(track.times, now + _SAME_TIME_S))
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
        times = np.sort(np.concatenate([track.times for track in self._tracks]))
        runs = np.split(times, np.flatnonzero(np.diff(times) > _SKIP_S) + 1) if len(times) else []
        spans = [
            (max(math.floor(run[0] * RATE_HZ), self._next_tick), min(math.ceil(run[-1] * RATE_HZ) + 1, end))
            for run in runs
        ]
        return [(start, stop) for start, stop in spans if start < stop]

    def _block(self, start: int, end: int) -> Block:
        times = np.arange(start, end) / RATE_HZ
        values = np.zeros((end - start, 2, self._width))
        for track in self._tracks:
            for offset_s in self._offsets_s:
                values[:, track.foot, track.columns] += track.at(times + offset_s, self._bridge_s)
        return Block(start, values / len(self._offsets_s))
