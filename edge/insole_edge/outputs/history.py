"""Keeps the decisions and wearers: in memory, or in the store in few writes, as each wears an SD card."""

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
from insole_edge.store.history import PastEvent, Row, append_history, named_events, read_history

WRITE_EVERY_S = 300
_MOST_IN_MEMORY = 2000
_GOODBYE_S = 10


class Journal(Output):
    """Keeps the last entries in memory only. That is all that the page has, while the history is off."""

    def __init__(self, people: EnrolledPeople) -> None:
        self._people = people
        self._rows: deque[Row] = deque(maxlen=_MOST_IN_MEMORY)
        self._began: dict[SourceWatcher, tuple[float | None, str]] = {}  # a wearing's `since`, as wall time

    def latest(self) -> list[PastEvent]:
        names: dict[int | None, str] = {number: name for name, number in self._people.ids.items()}
        return named_events(list(self._rows), names)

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
        ids = (
            None if name is None else self._people.ids.get(name, 0) for name in (user, nearest, watcher.owner)
        )
        self._add(Row(record, *ids))

    def _add(self, row: Row) -> None:
        if row.kind == "wearer" or row.record["state"] == "rejected":  # other decisions would crowd them out
            self._rows.append(row)


class History(Journal):
    """Keeps entries back, and writes them to the store now and then."""

    def __init__(self, people: EnrolledPeople, keep: int, log: Callable[[str], None]) -> None:
        super().__init__(people)
        self._keep, self._log = keep, log
        self._closing, self._writing = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._write_now_and_then, name="insole-history", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(_GOODBYE_S)

    def latest(self) -> list[PastEvent]:
        with self._writing, closing(Database(self._people.gateway.database.path, check=False)) as database:
            return read_history(database, limit=_MOST_IN_MEMORY // 2) + super().latest()

    def _add(self, row: Row) -> None:
        if len(self._rows) < _MOST_IN_MEMORY:
            self._rows.append(row)
        else:
            self.dropped += 1

    def flush(self) -> None:
        self._write()

    def _write_now_and_then(self) -> None:
        while not self._closing.wait(WRITE_EVERY_S):
            self._write()
        self._write()

    def _write(self) -> None:
        with self._writing:
            if not (rows := list(self._rows)):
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
                self._rows.popleft()


def _pair_of(watcher: SourceWatcher) -> dict[str, str]:
    """Live insoles without a name go by their address or port, so that two such pairs can be told apart."""
    return {"pair": watcher.source} if not watcher.name and is_live(watcher.source) else {}
