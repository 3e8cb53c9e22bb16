"""Keeping the decisions in the store, in few writes: each one wears an SD card."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import Any, Self

from insole_device.vocabulary.errors import InsoleError
from insole_edge.daemon.outputs import Output
from insole_edge.daemon.roster import Roster
from insole_edge.daemon.station import Station
from insole_edge.events import Event, wall_time
from insole_edge.store.database import Database
from insole_edge.store.history import Row, append_history

WRITE_EVERY_S = 300
_MAX_WAITING = 2000
_GOODBYE_S = 10
# Not `source`, `nearest` or `user`: they could name someone after their deletion.
_KEPT_FIELDS = ("state", "pair", "steps", "score", "threshold", "reason")


class History(Output):
    def __init__(self, roster: Roster, keep: int, log: Callable[[str], None]) -> None:
        self._roster, self._keep, self._log = roster, keep, log
        self._waiting: deque[Row] = deque()
        self._closing, self._writing = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._write_now_and_then, name="insole-history", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(_GOODBYE_S)

    def on_event(self, station: Station, event: Event) -> None:
        if event["event"] != "decision":
            return
        if len(self._waiting) >= _MAX_WAITING:
            self.dropped += 1
            return
        record = {"time": wall_time()} | {name: event[name] for name in _KEPT_FIELDS if name in event}
        self._waiting.append((event["user"] and self._roster.ids.get(event["user"], 0), record))

    def on_request(self, request: str, fields: dict[str, Any]) -> None:
        if request == "history":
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
                with closing(Database(self._roster.gateway.database.path)) as database:
                    append_history(database, rows, self._keep)
            except InsoleError as error:
                if not self.problem:
                    self._log(f"warning: the history waits: {error}")
                self.problem = str(error)
                return
            self.problem = None
            for _ in rows:
                self._waiting.popleft()
