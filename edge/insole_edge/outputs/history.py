"""Keeping the decisions and wearers in the store, in few writes: each one wears an SD card."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import Self

import msgspec

from insole_device.transports.pairs import is_live
from insole_device.vocabulary.errors import InsoleError
from insole_edge.events import WalkEvent, WearerEvent
from insole_edge.events.status import PastDecision, PastWearer
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Output, wall_time
from insole_edge.store.database import Database
from insole_edge.store.history import Row, append_history

WRITE_EVERY_S = 300
_MAX_WAITING = 2000
_GOODBYE_S = 10


class History(Output):
    """Keeps entries back, and writes them to the store now and then."""

    def __init__(self, people: EnrolledPeople, keep: int, log: Callable[[str], None]) -> None:
        self._people, self._keep, self._log = people, keep, log
        self._waiting: deque[Row] = deque()
        self._began: dict[SourceWatcher, tuple[float | None, str]] = {}  # a wearing's `since`, as wall time
        self._closing, self._writing = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._write_now_and_then, name="insole-history", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(_GOODBYE_S)

    def on_event(self, watcher: SourceWatcher, event: WalkEvent) -> None:
        # The records' types leave out the source and all names, which could outlast a person's deletion.
        if event["event"] == "decision":
            record = msgspec.convert({"time": wall_time(), **event, **_pair_of(watcher)}, PastDecision)
            self._keep_back(watcher, record, event["user"], event.get("nearest"))
        elif event["event"] == "wearer":
            self._keep_wearer(watcher, event)

    def on_sensors(self, watcher: SourceWatcher) -> None:
        self._keep_wearer(watcher, watcher.wearer.now())

    def _keep_wearer(self, watcher: SourceWatcher, event: WearerEvent) -> None:
        since, began = self._began.get(watcher, (None, ""))
        if since != event["since"] or event["state"] == "off":
            began = wall_time(ago_s=event["t"] - event["since"])
        self._began[watcher] = None if event["state"] == "off" else event["since"], began
        record = msgspec.convert(
            {"time": wall_time(), "began": began, **event, **_pair_of(watcher)}, PastWearer
        )
        if faults := watcher.sensors["sensor_faults"]:
            record["sensor_faults"] = faults
        self._keep_back(watcher, record, event["user"], event.get("likely"))

    def _keep_back(
        self, watcher: SourceWatcher, record: PastDecision | PastWearer, user: str | None, nearest: str | None
    ) -> None:
        if len(self._waiting) >= _MAX_WAITING:
            self.dropped += 1
            return
        ids = (
            None if name is None else self._people.ids.get(name, 0) for name in (user, nearest, watcher.owner)
        )
        self._waiting.append(Row(record, *ids))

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


def _pair_of(watcher: SourceWatcher) -> dict[str, str]:
    """Live insoles without a name go by their address or port, so that two such pairs can be told apart."""
    return {"pair": watcher.source} if not watcher.name and is_live(watcher.source) else {}
