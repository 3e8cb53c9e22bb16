"""Keeping the decisions in the store, in few writes: each one wears an SD card."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import Self

import msgspec

from insole_device.vocabulary.errors import InsoleError
from insole_edge.events import WalkEvent
from insole_edge.events.status import PastDecision
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Output, wall_time
from insole_edge.store.database import Database
from insole_edge.store.history import Row, append_history

WRITE_EVERY_S = 300
_MAX_WAITING = 2000
_GOODBYE_S = 10


class History(Output):
    """Keeps decisions back, and writes them to the store now and then."""

    def __init__(self, people: EnrolledPeople, keep: int, log: Callable[[str], None]) -> None:
        self._people, self._keep, self._log = people, keep, log
        self._waiting: deque[Row] = deque()
        self._closing, self._writing = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._write_now_and_then, name="insole-history", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(_GOODBYE_S)

    def on_event(self, watcher: SourceWatcher, event: WalkEvent) -> None:
        if event["event"] != "decision":
            return
        if len(self._waiting) >= _MAX_WAITING:
            self.dropped += 1
            return
        user = None if event["user"] is None else self._people.ids.get(event["user"], 0)
        # That type leaves out `source`, `nearest` and `user`: they could name someone after their deletion.
        self._waiting.append((user, msgspec.convert({"time": wall_time(), **event}, PastDecision)))

    def flush(self) -> None:
        self._write()

    def _write_now_and_then(self) -> None:
        while not self._closing.wait(WRITE_EVERY_S):
            self._write()
        self._write()

    def _write(self) -> None:
        with self._writing:
            if not (rows := list(self._waiting)):
                return
            try:
                with closing(Database(self._people.gateway.database.path)) as database:
                    append_history(database, rows, self._keep)
            except InsoleError as error:
                if not self.problem:
                    self._log(f"warning: the history waits: {error}")
                self.problem = str(error)
                return
            self.problem = None
            for _ in rows:
                self._waiting.popleft()
