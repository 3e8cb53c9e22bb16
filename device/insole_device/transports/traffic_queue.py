"""Where the transports leave a pair's traffic for the thread that decodes it."""

import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

from insole_device.captures.native import MAX_DATA_BYTES
from insole_device.vocabulary.traffic import Kind, Record

MAX_QUEUED = 15_000  # over a minute of two feet
_MAX_SETUP = 500
BEAT_S = 0.075  # all sockets are read together, at the multiples of this on the monotonic clock
_READING_S = 0.015  # by when that is done

Tap = Callable[[Record], None]


class Listener(Protocol):
    def __call__(self, sender: object, data: bytes | bytearray, at: float = 0, /) -> None:
        """As bleak calls it. `at` is the arrival on the monotonic clock, if that was not just now."""


def after_a_beat(latest: float) -> float:
    """The best time to drain a queue, up to about `latest`: just after the sockets have been read."""
    return latest - latest % BEAT_S + _READING_S


class TrafficQueue:
    """One pair's records, in order. Reception never waits: when it is full, packets are dropped."""

    def __init__(self) -> None:
        self.dropped = 0
        self.last_emitted = self.began = time.monotonic()
        self._queue: deque[Record | tuple[float, int, bytes | bytearray, int]] = deque(maxlen=2 * MAX_QUEUED)
        self._setups: dict[int, list[Record]] = {}
        self._expected: list[Record] = []
        self._taps: set[Tap] = set()

    def emit(self, kind: Kind, link: int = 0, data: bytes = b"", port: int = 0, at: float = 0) -> None:
        """`at` is the arrival on the monotonic clock, if that was not just now."""
        self.last_emitted = time.monotonic()
        time_us = round(((at or self.last_emitted) - self.began) * 1e6)
        record = Record(time_us, kind, link, data[:MAX_DATA_BYTES], port)
        if kind == Kind.EXPECT:
            self._expected = [record]
        elif kind != Kind.TICK:
            self._remember(record)
        if len(self._queue) < MAX_QUEUED or kind not in (Kind.DATA, Kind.TICK):
            self._queue.append(record)
        else:
            self.dropped += kind == Kind.DATA
        for tap in tuple(self._taps):
            tap(record)

    def listener(self, link: int, port: int) -> Listener:
        """As `emit`, for a link that is ready. It runs 200 times a second, so it does the least."""
        queue, taps, now = self._queue, self._taps, time.monotonic

        def listen(_: object, data: bytes | bytearray, at: float = 0) -> None:
            if taps or len(queue) >= MAX_QUEUED:
                self.emit(Kind.DATA, link, bytes(data), port, at)
            else:
                queue.append((at or now(), link, data, port))

        return listen

    def drain(self) -> list[Record]:
        """From any one thread."""
        began, packet = self.began, Kind.DATA
        return [
            each
            if isinstance(each, Record)
            else Record(round((each[0] - began) * 1e6), packet, each[1], bytes(each[2]), each[3])
            for each in [self._queue.popleft() for _ in range(len(self._queue))]
        ]

    def setups(self) -> list[Record]:
        """How each link came to its present state: what a late listener needs to decode the rest."""
        time_us = round((time.monotonic() - self.began) * 1e6)
        setups = [self._expected, *self._setups.values()]
        return [record._replace(time_us=time_us) for setup in setups for record in setup]

    def tap(self, listener: Tap) -> None:
        for record in self.setups():
            listener(record)
        self._taps.add(listener)

    def untap(self, listener: Tap) -> None:
        self._taps.discard(listener)

    def _remember(self, record: Record) -> None:
        setup = self._setups.get(record.link)
        if setup is None or record.kind not in (Kind.DATA, Kind.READY):
            self._setups[record.link] = [record]
        elif record.kind == Kind.READY or (setup[-1].kind != Kind.READY and len(setup) < _MAX_SETUP):
            setup.append(record)
