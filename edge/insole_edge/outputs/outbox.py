"""A bounded queue with its own thread, between recognition and a consumer that may be slow or stuck."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, Self, TypeVar

MAX_WAITING = 2000
_GOODBYE_S = 2.0

T = TypeVar("T")


class Outbox(Generic[T]):
    """Hands items to a consumer on a thread of its own.

    When it is full the oldest item goes, since the present matters most; a `patient` one waits instead.

    After the consumer's first error, which is kept in `failure`, items are dropped.
    """

    def __init__(self, consume: Callable[[T], None], *, patient: bool = False) -> None:
        self.dropped = 0
        self.failure: Exception | None = None
        self.patient = patient
        self._consume = consume
        self._queue: queue.Queue[T | None] = queue.Queue(MAX_WAITING)
        self._thread = threading.Thread(target=self._deliver, name="insole-outbox", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._put(None)
        self._thread.join(None if self.patient else _GOODBYE_S)

    def put(self, item: T) -> None:
        self._put(item)

    def _put(self, item: T | None) -> None:
        while True:
            try:
                self._queue.put(item, block=self.patient, timeout=0.1)
                return
            except queue.Full:
                if not self.patient:
                    with suppress(queue.Empty):
                        self._queue.get_nowait()
                        self.dropped += 1

    def _deliver(self) -> None:
        while (item := self._queue.get()) is not None:
            try:
                if self.failure is None:
                    self._consume(item)
                    continue
            except Exception as error:
                self.failure = error
            self.dropped += 1
