"""From a recording's lanes, with the file's own times, to a stream at 100 Hz."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from insole_device.columns.times import usual_interval
from insole_device.receiving.resampling import Resampler
from insole_device.recordings.holes import LostSamples, mend_empty_columns
from insole_device.recordings.lanes import Lane, Recorded
from insole_device.recordings.ordering import LATE_S, in_order
from insole_device.recordings.table import Rows
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import FEET, LEFT, MAX_MAGNITUDE, MIN_RATE_HZ, Block, Channels, Stream

MAX_RATE_HZ = 20_000
_ROWS_FOR_RATE = 200
_CHUNKS_TO_FIND_A_FOOT = 32
# Clocks that differ by less are taken for one: in one file, and in two.
_SAME_CLOCK_S, _SAME_START_S = 0.25, 2.0
_ANOTHER_WALK_S = 600


class _Reading:
    """A lane as it is read. `reached_s` is the stream's time up to which it has been."""

    def __init__(self, lane: Lane, channels: Channels) -> None:
        self.lane, self.foot = lane, lane.foot or LEFT
        self.origin_s, self.reached_s, self.has_values = 0.0, -math.inf, False
        chunks, head = in_order(lane), Rows(np.empty(0, np.int64), np.empty((0, 1 + channels.width)))
        for rows in itertools.islice(chunks, _CHUNKS_TO_FIND_A_FOOT):
            head = rows.after(head)
            if len(head.values) >= _ROWS_FOR_RATE:
                break
        self.times, self.lines = head.values[:, 0].copy(), head.line_numbers
        self.chunks = itertools.chain([head], chunks)
        self.mend = mend_empty_columns(lane, channels, head.values[:, 1:])


def timed_stream(recorded: Recorded) -> Stream:
    readings = [_Reading(lane, recorded.channels) for lane in recorded.lanes]
    begun = [reading for reading in readings if len(reading.times)]
    if not begun:
        raise InsoleError(
            f"{readings[0].lane.path} has a header but no samples; check that the recording ran"
        )
    rate_hz = _rate_hz(max(begun, key=lambda reading: min(len(reading.times), _ROWS_FOR_RATE)))
    offsets_s = {reading: _offset_s(begun[0], reading, recorded.own_clocks) for reading in begun}
    origin_s = min(reading.times[0] - offset_s for reading, offset_s in offsets_s.items())
    for reading in readings:
        reading.origin_s = origin_s + offsets_s.get(reading, 0)
    details = recorded.details | {"rate_hz": round(rate_hz, 2 if rate_hz < 50 else 1)}
    blocks = _resampled(recorded, readings, rate_hz, details)
    return Stream(recorded.kind, recorded.channels, blocks, details)


def _rate_hz(reading: _Reading) -> float:
    path, times = reading.lane.path, reading.times[: 5 * _ROWS_FOR_RATE]
    if len(times) < 2:
        return 100.0
    interval = usual_interval(times.tolist())
    if math.isnan(interval):
        raise InsoleError(f"{path}: time stands still; write each sample's time, with decimals")
    if interval > 1.02 / MIN_RATE_HZ:
        raise InsoleError(
            f"{path} has a rate of {1 / interval:.2g} Hz, and steps need at least "
            f"{MIN_RATE_HZ} samples a second; record faster, or name the time's true unit in its "
            "heading, as in time_ms"
        )
    if interval < 1 / MAX_RATE_HZ:
        raise InsoleError(f"{path}: rows are only {interval:g} s apart; check the time's unit")
    return 1 / interval


def _offset_s(first: _Reading, other: _Reading, own_clocks: bool) -> float:
    """How far the other lane's clock is ahead of the first's."""
    if other.foot == first.foot:
        return 0
    apart_s = float(other.times[0] - first.times[0])
    for wrap_s in other.lane.wraps_s[:1]:
        wrapped_s = round(apart_s / wrap_s) * wrap_s
        if wrapped_s and (not own_clocks or abs(apart_s - wrapped_s) <= _SAME_START_S):
            return wrapped_s
    if other.lane.path == first.lane.path:
        among = (other.lines > first.lines.min()) & (other.lines < first.lines.max())
        if not own_clocks or not among.any():
            return 0
        beside = np.interp(other.lines[among], np.sort(first.lines), first.times)
        apart_s = float(np.median(other.times[among] - beside))
        return apart_s if abs(apart_s) > _SAME_CLOCK_S else 0
    files = f"{first.lane.path} and {other.lane.path}"
    if own_clocks and abs(apart_s) > _SAME_START_S:
        warn(f"the clocks of {files} are {abs(apart_s):.0f} s apart, so both are taken to begin together")
        return apart_s
    if abs(apart_s) > _ANOTHER_WALK_S:
        raise InsoleError(
            f"{files} begin {abs(apart_s) / 60:.0f} minutes apart; if they are two walks, rename one"
        )
    return 0


def _resampled(
    recorded: Recorded, readings: Sequence[_Reading], rate_hz: float, details: dict[str, object]
) -> Iterator[Block]:
    resampler, lost = Resampler(recorded.channels, rate_hz), LostSamples(recorded.channels)
    unfinished, now_s, end_s = list(readings), -math.inf, 0.0
    while unfinished:
        reading = min(unfinished, key=lambda each: each.reached_s)
        if (rows := next(reading.chunks, None)) is None:
            unfinished.remove(reading)
        elif not len(rows.values):  # the others' turn
            reading.reached_s = max(each.reached_s for each in unfinished)
            unfinished.append(unfinished.pop(unfinished.index(reading)))
        else:
            # Rounding takes out the float error of Unix times, which would blur every sample.
            times, values = np.round(rows.values[:, 0] - reading.origin_s, 6), rows.values[:, 1:]
            if times[0] < now_s - 3 * LATE_S and not np.isnan(values).all():
                raise InsoleError(
                    f"{reading.lane.path}, line {rows.line_numbers[0]}: the {FEET[reading.foot]} "
                    "foot's rows come "
                    "long after the other's of the same time; sort the rows by time"
                )
            values[np.abs(values) > MAX_MAGNITUDE] = np.nan
            lost.erase(values)
            reading.mend(values)
            resampler.push(reading.foot, times, values)
            reading.has_values = reading.has_values or not np.isnan(values).all()
            reading.reached_s, end_s = float(times[-1]), max(end_s, float(times[-1]))
        if unfinished and (reached_s := min(each.reached_s for each in unfinished)) > now_s:
            now_s = reached_s
            yield from resampler.pull(now_s)
    yield from resampler.pull(end_s, final=True)
    _report(readings, lost.count, details)


def _report(readings: Sequence[_Reading], lost: int, details: dict[str, object]) -> None:
    path = readings[0].lane.path
    if lost:
        details["marked_as_lost"] = lost
        warn(f"{path}: {lost} samples are marked as lost; short runs of them are bridged")
    if empty := {each.foot for each in readings} - {each.foot for each in readings if each.has_values}:
        whose = "either foot" if len(empty) > 1 else f"the {FEET[min(empty)]} foot"
        warn(f"{path} has no values for {whose}; check that insole")
