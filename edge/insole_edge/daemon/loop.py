"""The daemon's processing loop. Reception runs on the hub's thread, and each output on its own."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from importlib.metadata import version
from operator import methodcaller
from pathlib import Path
from typing import Any

from insole_device.transports.link_thread import Hub
from insole_device.transports.pairs import Pair
from insole_device.transports.traffic_queue import Feed
from insole_device.vocabulary.samples import Stream
from insole_device.vocabulary.traffic import Record
from insole_edge.daemon.outputs import Output, Outputs, Status
from insole_edge.daemon.roster import Roster
from insole_edge.daemon.server import Server
from insole_edge.daemon.station import LiveStation, Station
from insole_edge.daemon.systemd import Watchdog, notify
from insole_edge.events import Event

_WATCHED_BATCH_S = 0.05
_SHARED_WAKING_S = 0.03
_STATUS_EVERY_S = 1.0
_HUB_STUCK_S = 5  # it emits a record at least once a second


class Daemon:
    """Set `stopping`, from a signal handler if need be, to end `serve` or `play`."""

    def __init__(
        self,
        home: Path,
        roster: Roster,
        hub: Hub,
        outputs: Sequence[Output],
        log: Callable[[str], None],
        *,
        all_scores: bool = False,
    ) -> None:
        self.stopping = False
        self._home, self._roster, self._hub, self._log = home, roster, hub, log
        self._outputs, self._all_scores = Outputs(outputs, log), all_scores
        self._stations: Sequence[Station] = ()
        self._watchdog, self._version = Watchdog(), version("insole-id")
        self._began = self._status_due = time.monotonic()

    def serve(self, pairs: Mapping[str, Pair], capture: Callable[[list[Record]], None] | None = None) -> None:
        """`pairs` are keyed by the source that their events name."""
        feeds = dict(zip(pairs.values(), self._hub.receive(*pairs.values()), strict=True))
        self._stations = stations = [
            LiveStation(source, pair, feeds[pair], self._roster, self._log, all_scores=self._all_scores)
            for source, pair in pairs.items()
        ]
        with self._running(feeds):
            due = dict.fromkeys(stations, 0.0)
            while not self.stopping:
                time.sleep(max(min(due.values()) - time.monotonic(), 0))
                now, watched = time.monotonic(), self._outputs.show_samples()
                for station in [each for each in stations if due[each] < now + _SHARED_WAKING_S]:
                    if records := station.feed.drain():
                        self._publish(station, station.take(records))
                        if capture:
                            capture(records)
                    due[station] = now + (_WATCHED_BATCH_S if watched else station.patience_s)
                if all(time.monotonic() - feed.last_emitted < _HUB_STUCK_S for feed in feeds.values()):
                    self._show_life()

    def play(self, source: str, stream: Stream) -> None:
        station = Station(source, "", self._roster, all_scores=self._all_scores)
        self._stations = [station]
        with self._running({}):
            for block in stream.blocks:
                if self.stopping:
                    return
                self._publish(station, station.recognise(stream.channels, block))
                self._show_life()
            self._stations = ()  # a file's last decision stands, as in a replay

    def _running(self, feeds: Mapping[Pair, Feed]) -> ExitStack:
        stack = ExitStack()
        stack.enter_context(Server(self._hub, feeds, self._full_status, self._on_request).serving(self._home))
        stack.callback(self._end)
        self._tell_status()
        notify("READY=1")
        self._log(
            f"serving {', '.join(each.source for each in self._stations)}; {self._roster.users} enrolled"
        )
        return stack

    def _end(self) -> None:
        notify("STOPPING=1")
        for station in self._stations:
            self._publish(station, station.end("gateway stopped"))

    def _show_life(self) -> None:
        if time.monotonic() >= self._status_due:
            for station in self._stations:
                self._publish(station, station.follow_store())
            self._tell_status()
        self._watchdog.feed()

    def _publish(self, station: Station, events: list[Event]) -> None:
        for event in events:
            self._outputs.tell(methodcaller("on_event", station, event))
        if any(event["event"] == "decision" for event in events):
            self._tell_status()

    def _tell_status(self) -> None:
        self._status_due = time.monotonic() + _STATUS_EVERY_S
        if self._outputs.want_status:
            self._outputs.tell(methodcaller("on_status", self._stations, self._status()))

    def _on_request(self, request: str, fields: dict[str, Any]) -> None:
        self._outputs.tell(methodcaller("on_request", request, fields))

    def _status(self) -> Status:
        return {
            "version": self._version,
            "pid": os.getpid(),
            "uptime_s": round(time.monotonic() - self._began),
            "model": self._roster.gateway.encoder.manifest.name,
            "users": self._roster.users,
            "problem": self._roster.problem,
            "output_problems": self._outputs.problems,
            "dropped_events": self._outputs.dropped,
            "pairs": [station.status() for station in self._stations],
        }

    def _full_status(self) -> Status:
        """With what is worked out only when someone asks over the socket."""
        return self._status() | {"pairs": [each.status() | each.sensor_status() for each in self._stations]}
