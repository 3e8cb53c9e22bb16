"""From a file's rows, with the file's own times, to a stream at 100 Hz."""

import itertools
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from insole_device.receiving.resampling import Resampler
from insole_device.recordings.table import Rows
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import FEET, LEFT, RIGHT, Block, Channels, Floats, Stream

MIN_RATE_HZ = 15
MAX_RATE_HZ = 20_000
MAX_DURATION_S = 1e10
_ROWS_FOR_RATE = 200


def timed_stream(
    kind: str, path: Path, channels: Channels, chunks: Iterator[Rows], feet: Sequence[int] = (LEFT, RIGHT)
) -> Stream:
    """`chunks` hold the time in seconds, then the channels of each of `feet`."""
    timed = _from_zero(path, chunks)
    head: list[Floats] = []
    for values in timed:
        head.append(values)
        if sum(map(len, head)) >= _ROWS_FOR_RATE:
            break
    if not head:
        raise InsoleError(f"{path} has a header but no samples; check that the recording ran")
    first = np.concatenate(head)
    _refuse_empty_columns(path, channels, feet, first[:_ROWS_FOR_RATE])
    rate_hz = _rate_hz(path, first[:_ROWS_FOR_RATE, 0])
    blocks = _resampled(path, channels, feet, rate_hz, itertools.chain([first], timed))
    return Stream(kind, channels, blocks, {"rate_hz": round(rate_hz, 1)})


def _from_zero(path: Path, chunks: Iterator[Rows]) -> Iterator[Floats]:
    origin = previous = np.nan
    for rows in chunks:
        has_time = ~np.isnan(rows.values[:, 0])
        untimed = ~has_time & ~np.isnan(rows.values).all(axis=1)
        if untimed.any():
            line = rows.line_numbers[untimed.argmax()]
            raise InsoleError(f"{path}, line {line}: the row has no time; fill it in or delete the row")
        values, lines = rows.values[has_time], rows.line_numbers[has_time]
        if not len(values):
            continue
        if np.isnan(origin):
            origin = previous = values[0, 0]
        times = np.concatenate([[previous], values[:, 0]])
        wrong = (np.diff(times) < 0) | (times[1:] - origin > MAX_DURATION_S)
        if wrong.any():
            at = int(wrong.argmax())
            moves = "runs backwards" if times[at + 1] < times[at] else "jumps"
            raise InsoleError(
                f"{path}, line {lines[at]}: time {moves} from {times[at]:.12g} to {times[at + 1]:.12g} s; "
                "sort the rows by time, or split the file there if it holds two recordings"
            )
        previous = times[-1]
        # Rounding takes out the float error of Unix times, which would blur every sample.
        values[:, 0] = np.round(values[:, 0] - origin, 6)
        yield values


def _refuse_empty_columns(path: Path, channels: Channels, feet: Sequence[int], values: Floats) -> None:
    """One empty column among filled ones would make every sample of that foot count as missing."""
    empty = np.isnan(values[:, 1:]).all(axis=0).reshape(len(feet), -1)
    for (place, foot), columns in itertools.product(enumerate(feet), channels.columns.values()):
        group = empty[place, columns]
        if group.any() and not group.all():
            name = channels.names[columns][int(group.argmax())]
            raise InsoleError(
                f"{path}: channel {FEET[foot]}_{name} has no values; fill it with 0 if that sensor is dead"
            )


def _rate_hz(path: Path, times: Floats) -> float:
    intervals = np.diff(times)
    if not len(intervals):
        return 100.0
    if not intervals.any():
        raise InsoleError(f"{path}: time stands still; write each sample's time in seconds, with decimals")
    interval = float(statistics.median(intervals[intervals > 0].tolist()))
    if interval > 1 / MIN_RATE_HZ:
        raise InsoleError(
            f"{path}: rows are {interval:g} s apart, and steps need at least {MIN_RATE_HZ} samples a second; "
            "if the time is in milliseconds, call its column time_ms"
        )
    if interval < 1 / MAX_RATE_HZ:
        raise InsoleError(f"{path}: rows are only {interval:g} s apart; check that the time is in seconds")
    return 1 / interval


def _resampled(
    path: Path, channels: Channels, feet: Sequence[int], rate_hz: float, chunks: Iterator[Floats]
) -> Iterator[Block]:
    resampler = Resampler(channels, rate_hz)
    now, empty = 0.0, set(feet)
    for values in chunks:
        for foot, of_foot in zip(feet, np.split(values[:, 1:], len(feet), axis=1), strict=True):
            resampler.push(foot, values[:, 0], of_foot)
            if foot in empty and not np.isnan(of_foot).all():
                empty.remove(foot)
        now = float(values[-1, 0])
        yield from resampler.pull(now)
    yield from resampler.pull(now, final=True)
    if empty:
        whose = "either foot" if len(empty) > 1 else f"the {FEET[min(empty)]} foot"
        warn(f"{path} has no values for {whose}; check that insole")
