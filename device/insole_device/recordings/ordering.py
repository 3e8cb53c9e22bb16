"""Putting a lane's times right: wraps, restarts, stray stamps, bursts, and rows that came late."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from insole_device.recordings.lanes import Lane
from insole_device.recordings.table import Rows
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import Floats

LATE_S = 1.0  # a row may be so far out of order
MAX_DURATION_S = 1e10
_RESTART_PAUSE_S = 3.0  # long enough to end any step and any acceptance
_BURST_SHARE = 0.3  # of rows that have the time of the one before
_ROWS_TO_AVERAGE = 50
_MOST_ROWS_A_BURST = 5000


def in_order(lane: Lane) -> Iterator[Rows]:
    """A chunk comes out empty only if it went in so."""
    waiting, latest, bursts = None, -np.inf, _Bursts()
    for rows in _Clock(lane).steadied():
        if not len(rows.values):
            yield waiting or rows
            waiting = None
            continue
        times = rows.values[:, 0] = bursts.spread(rows.values[:, 0])
        reached = np.maximum.accumulate(np.maximum(times, latest))
        if (too_late := reached - times > LATE_S).any():
            at = too_late.argmax()
            raise _wrong_time(lane, int(rows.line_numbers[at]), reached[at], times[at])
        rows, latest = rows.after(waiting) if waiting else rows, reached[-1]
        if (np.diff(rows.values[:, 0]) < 0).any():
            rows = rows.only(np.argsort(rows.values[:, 0], kind="stable"))
        settled = int(rows.values[:, 0].searchsorted(latest - LATE_S))
        waiting = rows.only(slice(settled, None))
        if settled:
            yield rows.only(slice(settled))
        elif len(waiting.values) > 100_000:
            raise InsoleError(f"{lane.path}: time stands still; write each sample's time, with decimals")
    if waiting:
        yield waiting


def _wrong_time(lane: Lane, line: int, before: float, after: float) -> InsoleError:
    return InsoleError(
        f"{lane.path}, line {line}: time {'runs backwards' if after < before else 'jumps'} from "
        f"{before:.12g} to "
        f"{after:.12g} s; sort the rows by time, or split the file there if it holds two recordings"
    )


class _Clock:
    """Deals with every leap of over `LATE_S`."""

    def __init__(self, lane: Lane) -> None:
        self._lane = lane
        self._last: tuple[float, int] | None = None  # the time as it was written, and its line
        self._shift_s, self._count = 0.0, 0
        self._has_warned = False

    def steadied(self) -> Iterator[Rows]:
        held = None  # the last row, since only the next shows whether its time is stray
        for chunk in self._lane.chunks:
            rows = self._timed(chunk)
            is_empty = not len(rows.values)
            rows = rows.after(held) if held else rows
            held = None if is_empty else rows.only(slice(-1, None))
            if is_empty or len(rows.values) > 1:
                yield self._steady(rows, len(rows.values) - (not is_empty))
        if held and self._last and self._is_stray(held.values[0, 0] - self._last[0]):  # as in a row of totals
            self._warn_once(held.line_numbers[0], "has a stray time")
        elif held:
            yield self._steady(held, 1)

    def _is_stray(self, leap_s: float) -> bool:
        return abs(leap_s) > LATE_S and not self._wrap_s(leap_s) and self._count > _ROWS_TO_AVERAGE

    def _timed(self, rows: Rows) -> Rows:
        untimed = np.isnan(rows.values[:, 0])
        if not untimed.any():
            return rows
        for line in rows.line_numbers[untimed & ~np.isnan(rows.values).all(axis=1)][:1]:
            self._warn_once(line, "has no time")
        return rows.only(~untimed)

    def _steady(self, rows: Rows, count: int) -> Rows:
        """The first `count` rows."""
        times, lines = rows.values[:, 0], rows.line_numbers
        if not count:
            return rows
        first = 0 if self._last else _stale_rows(rows)
        last = self._last or (times[first], int(lines[first]))
        kept, shifts = np.arange(len(times)) >= first, np.full(len(times), self._shift_s)
        for at in np.flatnonzero(np.abs(np.diff(times, prepend=last[0]))[:count] > LATE_S):
            if at and kept[at - 1]:
                last = times[at - 1], int(lines[at - 1])
            if not kept[at] or abs(times[at] - last[0]) <= LATE_S:
                continue
            if shift_s := self._wrap_s(times[at] - last[0]):
                shifts[at:] += shift_s
            elif at + 1 < len(times) and abs(times[at + 1] - last[0]) <= LATE_S:
                kept[at] = False
                self._warn_once(lines[at], "has a stray time")
            elif shift_s := self._shift_for(rows, last, int(at)):
                shifts[at:] += shift_s
        kept[count:] = False
        steady = rows.only(kept)
        self._count += len(steady.values)
        if len(steady.values):
            self._last, self._shift_s = (steady.values[-1, 0], int(steady.line_numbers[-1])), shifts[-1]
            steady.values[:, 0] += shifts[kept]
        return replace(steady, messages=())

    def _wrap_s(self, leap_s: float) -> float:
        """What undoes that leap, if it is the clock's wrapping."""
        fitting = (each for each in self._lane.wraps_s if abs(abs(leap_s) - each) <= max(LATE_S, each / 100))
        return -math.copysign(next(fitting, 0), leap_s)

    def _shift_for(self, rows: Rows, last: tuple[float, int], at: int) -> float:
        (before, last_line), time, line = last, float(rows.values[at, 0]), int(rows.line_numbers[at])
        if time < before and any(last_line < message < line for message in rows.messages):
            warn(f"{self._lane.path}: the board's clock starts anew; what follows is read as after a pause")
            return before + _RESTART_PAUSE_S - time
        if not 0 < time - before < MAX_DURATION_S:
            raise _wrong_time(self._lane, line, before, time)
        return 0

    def _warn_once(self, line: int, fault: str) -> None:
        if not self._has_warned:
            warn(f"{self._lane.path}, line {line}: the row {fault}; it is left out, as are any more like it")
        self._has_warned = True


def _stale_rows(rows: Rows) -> int:
    """How many at the start are left over from before a reset, or have lost a part of their time."""
    times, lines = rows.values[:, 0], rows.line_numbers
    leaps = np.flatnonzero(np.abs(np.diff(times)) > LATE_S) + 1
    if not len(leaps) or len(times) < leaps[0] + 3 or leaps[0] + 1 in leaps:
        return 0
    at = int(leaps[0])
    was_reset = times[at] < times[0] and any(lines[at - 1] < message < lines[at] for message in rows.messages)
    return at if at == 1 or (was_reset and times[at - 1] - times[0] < LATE_S) else 0


class _Bursts:
    """Rows that were stamped in bursts, or to the second, lie evenly in truth."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None  # the last time that was spread, and its interval

    def spread(self, times: Floats) -> Floats:
        intervals = np.diff(times)
        changes = np.flatnonzero(intervals)
        if np.diff(changes, prepend=-1, append=len(intervals)).max() > _MOST_ROWS_A_BURST:
            return times  # it stands still
        if len(changes) < 2 and self._last and abs(times[0] - self._last[0]) <= LATE_S:  # the last few rows
            times = self._last[0] + self._last[1] * np.arange(1, len(times) + 1)
        elif len(changes) < 2 or len(changes) > (1 - _BURST_SHARE) * len(intervals):
            self._last = None
            return times
        else:
            burst_s, burst_rows = np.median(np.abs(intervals[changes])), int(np.median(np.diff(changes)))
            runs = np.split(times, np.flatnonzero(np.abs(intervals) > max(3 * burst_s, 0.25)) + 1)
            reach = burst_rows * math.ceil(_ROWS_TO_AVERAGE / burst_rows)
            times = np.concatenate([_smoothed(run, reach) for run in runs])
        self._last = (times[-1], times[-1] - times[-2]) if len(times) > 1 else self._last
        return times


def _smoothed(times: Floats, reach: int) -> Floats:
    """A straight line, which follows the mean error of the rows within `reach`."""
    changes = np.flatnonzero(np.diff(times)) + 1
    if len(changes) < 2:
        return times
    rows = np.arange(len(times))
    line = rows * (times[changes[-1]] - times[changes[0]]) / (changes[-1] - changes[0])
    sums = np.concatenate([[0], np.cumsum(times - times[0] - line)])
    starts = np.clip(rows - reach, 0, max(len(times) - 2 * reach, 0))
    ends = np.minimum(starts + 2 * reach, len(times))
    return np.asarray(times[0] + line + (sums[ends] - sums[starts]) / (ends - starts))
