"""Samples that the caller's own program receives, and pushes in."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from insole_device.receiving.clock import MAX_DELAY_S
from insole_device.receiving.receiver import MAX_RATE_HZ
from insole_device.receiving.resampling import Resampler
from insole_device.receiving.signal_correction import corrected, corrected_live
from insole_device.recordings.ordering import MAX_DURATION_S
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout, choose_layout
from insole_device.vocabulary.samples import (
    FEET,
    LEFT,
    MAX_MAGNITUDE,
    MIN_RATE_HZ,
    RIGHT,
    Block,
    Channels,
    Floats,
    Stream,
)

_FRESH_S = 2.0  # older samples may be of an earlier wearer, and a silence so long counts as a lost link
_WAIT_S = 0.1
_MAX_WAITING = 60_000  # five minutes of two feet, pushed a sample at a time
_TIMES_TO_JUDGE = 10
_MOST_SAMPLES_APART = 500  # in milliseconds they seem 1,000 apart


class _Piece(NamedTuple):
    """Some samples of one foot, and when they were pushed."""

    pushed_at: float
    foot: int
    times: Floats
    values: Floats


class SampleSource:
    """A live source for `enroll`, `verify` and `watch` that your program fills. Any thread may push.

    A foot's sample is its `sensors` pressures and then, with `imu`, ax, ay, az in g and gx, gy, gz in deg/s.
    Each call reads what is pushed while it runs. The next call also gets what nobody has read, if that was
    pushed in the last 2 s or the source has been closed.
    """

    def __init__(
        self, sensors: int, *, imu: bool = False, rate_hz: float = 100, name: str = "pushed"
    ) -> None:
        if sensors < 0 or not (sensors or imu):
            raise InsoleError(f"{name}: steps need pressure sensors or an IMU; set sensors or imu")
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise InsoleError(
                f"{name}: rate_hz is {rate_hz}, and must be from {MIN_RATE_HZ} to {MAX_RATE_HZ}"
            )
        self._name, self._rate_hz = name, rate_hz
        self._channels = Channels(choose_layout(sensors, None, name), acc=imu, gyro=imu)
        self._changed = threading.Condition()
        self._unread: deque[_Piece] = deque()
        self._listeners: dict[object, deque[_Piece]] = {}
        self._newest_s = [-math.inf, -math.inf]
        self._first_times: tuple[list[float], list[float]] = ([], [])
        self._first_pushed_at = math.inf
        self._fault: str | None = None
        self._first_refusal: tuple[str, float] | None = None  # and when
        self._closed = False

    def __str__(self) -> str:
        return self._name

    def push(self, time_s: ArrayLike, left: ArrayLike | None = None, right: ArrayLike | None = None) -> None:
        """Add one sample, or many with an array of times and a row for each. It never waits.

        Times are seconds on one clock. The feet may be pushed apart, up to 1 s from each other.
        """
        with self._changed:
            if self._fault:
                raise InsoleError(self._fault)
            if self._closed:
                raise InsoleError(f"{self} has been closed; make a new SampleSource")
            given = {LEFT: left, RIGHT: right}
            try:
                pieces = [self._piece(foot, time_s, rows) for foot, rows in given.items() if rows is not None]
            except InsoleError as error:
                self._first_refusal = self._first_refusal or (str(error), time.monotonic())
                raise
            pieces = [piece for piece in pieces if len(piece.times)]
            for piece in pieces:
                self._check_unit(piece)
                self._newest_s[piece.foot] = piece.times[-1]
            self._drop_stale()
            for queue in self._listeners.values() or [self._unread]:
                queue.extend(pieces)
            self._changed.notify_all()

    def close(self) -> None:
        """No more samples will come: calls end when they have read the rest."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _piece(self, foot: int, time_s: ArrayLike, rows: ArrayLike) -> _Piece:
        where, names = f"{self}, {FEET[foot]} foot", self._channels.names
        try:
            times, values = np.array(time_s, dtype=float, ndmin=1), np.array(rows, dtype=float, ndmin=2)
        except (TypeError, ValueError) as error:
            raise InsoleError(f"{where}: {error}; push numbers") from None
        if times.ndim != 1 or values.shape != (len(times), len(names)):
            raise InsoleError(
                f"{where}: got values of shape {values.shape} for {times.size} times; push {len(names)} "
                f"for each ({', '.join(names)})"
            )
        if not (np.abs(times) < MAX_DURATION_S).all():
            raise InsoleError(f"{where}: a time is not a number of seconds; convert it")
        elapsed = np.diff(times, prepend=self._newest_s[foot])
        if (elapsed < 0).any():
            raise InsoleError(f"{where}: time runs backwards; after a restart, make a new SampleSource")
        values[np.abs(values) > MAX_MAGNITUDE] = np.nan
        return _Piece(time.monotonic(), foot, times[elapsed > 0], values[elapsed > 0])

    def _check_unit(self, piece: _Piece) -> None:
        """Times in a smaller unit look like samples that lie far apart, and yet come in quick succession."""
        first = self._first_times[piece.foot]
        if len(first) == _TIMES_TO_JUDGE:
            return
        self._first_pushed_at = min(self._first_pushed_at, piece.pushed_at)
        first += piece.times[: _TIMES_TO_JUDGE - len(first)].tolist()
        if len(first) < _TIMES_TO_JUDGE:
            return
        gap_s, took_s = float(np.median(np.diff(first))), piece.pushed_at - self._first_pushed_at
        if gap_s >= min(_FRESH_S, _MOST_SAMPLES_APART / self._rate_hz) and took_s < gap_s * len(first) / 10:
            self._fault = (
                f"{self}: the times lie {gap_s:g} apart, where {self._rate_hz:g} Hz makes "
                f"{1 / self._rate_hz:g} s; they seem to be milliseconds or less. Push seconds, into a new "
                "SampleSource"
            )
            raise InsoleError(self._fault)

    def _raise_what_push_did(self) -> None:
        """Tell the reader too, if no samples will come: the thread that pushed may have died of it unseen."""
        if self._fault:
            raise InsoleError(self._fault)
        if self._first_refusal and not any(self._first_times):
            message, refused_at = self._first_refusal
            if self._closed or time.monotonic() > refused_at + _FRESH_S:
                raise InsoleError(message)

    def _drop_stale(self) -> None:
        while self._unread and not self._closed and self._unread[0].pushed_at < time.monotonic() - _FRESH_S:
            self._unread.popleft()

    @contextmanager
    def _listening(self) -> Iterator[deque[_Piece]]:
        key = object()
        with self._changed:
            self._drop_stale()
            queue = self._listeners[key] = deque(self._unread, max(_MAX_WAITING, len(self._unread)))
            self._unread.clear()
        try:
            yield queue
        finally:
            with self._changed:
                del self._listeners[key]

    def _batches(self, queue: deque[_Piece], seconds: float) -> Iterator[list[_Piece]]:
        """At least one every `_WAIT_S`, so that the reader can give up."""
        deadline, closed = time.monotonic() + seconds, False
        while not closed and time.monotonic() < deadline:
            with self._changed:
                self._changed.wait_for(lambda: queue or self._closed, _WAIT_S)
                self._raise_what_push_did()
                pieces, closed = list(queue), self._closed
                queue.clear()
            yield pieces


@contextmanager
def pushed_stream(source: SampleSource, layout: Layout | None, seconds: float) -> Iterator[Stream]:
    """What is pushed in the next `seconds`."""
    usual = source._channels
    channels = Channels(choose_layout(usual.layout.sensors, layout, str(source)), usual.acc, usual.gyro)
    is_live, oldest_pushed_at = not source._closed, time.monotonic()

    def noting_their_age(batches: Iterator[list[_Piece]]) -> Iterator[list[_Piece]]:
        nonlocal oldest_pushed_at
        for pieces in batches:
            oldest_pushed_at = pieces[0].pushed_at if pieces else oldest_pushed_at
            yield pieces

    def age_s(time_s: float) -> float:
        """The caller's clock need not keep pace with ours, so this goes by when samples were pushed."""
        return time.monotonic() - oldest_pushed_at

    with source._listening() as queue:
        batches = noting_their_age(source._batches(queue, seconds))
        blocks = _resampled(batches, Resampler(channels, source._rate_hz))
        stream = Stream("pushed", channels, blocks, age_s=age_s if is_live else None)
        yield corrected_live(str(source), stream) if is_live else corrected(str(source), stream)


def _resampled(batches: Iterator[list[_Piece]], resampler: Resampler) -> Iterator[Block]:
    origin_s = math.nan
    newest_s = [-math.inf, -math.inf]
    heard_at = math.inf
    for pieces in batches:
        for piece in pieces:
            origin_s = piece.times[0] if math.isnan(origin_s) else origin_s
            times: Floats = (piece.times - origin_s).round(6)  # without the float error of Unix times
            resampler.push(piece.foot, times, piece.values)
            newest_s[piece.foot], heard_at = float(times[-1]), piece.pushed_at
        if pieces:
            given_up_s = max(newest_s) - MAX_DELAY_S
            awaited = [foot for foot in (LEFT, RIGHT) if newest_s[foot] > given_up_s]
            yield from resampler.pull(max(resampler.reached(awaited), given_up_s))
        elif time.monotonic() > heard_at + _FRESH_S:
            heard_at = math.inf
            yield resampler.empty_block(lost_feet=(LEFT, RIGHT))
        else:
            yield resampler.empty_block()
    if not math.isnan(origin_s):
        yield from resampler.pull(max(newest_s), final=True)
