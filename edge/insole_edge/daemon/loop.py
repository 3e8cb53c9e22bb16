"""The daemon's processing loop. Reception runs on the hub's thread, and each output on its own."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path

from insole_device.pairs import Pair
from insole_device.samples import Stream
from insole_device.traffic import Record
from insole_device.transports.feed import Feed
from insole_device.transports.hub import Hub
from insole_edge.daemon.outbox import Outbox
from insole_edge.daemon.roster import Roster
from insole_edge.daemon.server import Server
from insole_edge.daemon.station import LiveStation, Station
from insole_edge.daemon.systemd import Watchdog, notify
from insole_edge.events import Event
from insole_edge.gateway import Gateway

BATCH_S = 0.05
_HUB_STUCK_S = 5  # it emits a record at least twice a second


class Daemon:
    """Set `stopping`, from a signal handler if need be, to end `serve` or `play`."""

    def __init__(
        self,
        home: Path,
        gateway: Gateway,
        hub: Hub,
        outputs: Sequence[Outbox[Event]],
        log: Callable[[str], None],
        *,
        all_scores: bool = False,
    ) -> None:
        self.stopping = False
        self._home, self._hub, self._outputs, self._log = home, hub, outputs, log
        self._all_scores = all_scores
        self._roster = Roster(gateway, log)
        self._stations: Sequence[Station] = ()
        self._watchdog = Watchdog()
        self._began = time.monotonic()

    def serve(self, pairs: Mapping[str, Pair], capture: Callable[[list[Record]], None] | None = None) -> None:
        """`pairs` are keyed by the source that their events name."""
        feeds = dict(zip(pairs.values(), self._hub.receive(*pairs.values()), strict=True))
        self._stations = stations = [
            LiveStation(source, pair, feeds[pair], self._roster, self._log, all_scores=self._all_scores)
            for source, pair in pairs.items()
        ]
        with self._running(feeds):
            while not self.stopping:
                time.sleep(BATCH_S)
                self._follow_store()
                for station in stations:
                    if records := station.feed.drain():
                        self._publish(station.take(records))
                        if capture:
                            capture(records)
                if all(time.monotonic() - feed.last_emitted < _HUB_STUCK_S for feed in feeds.values()):
                    self._watchdog.feed()

    def play(self, source: str, stream: Stream) -> None:
        station = Station(source, "", self._roster, all_scores=self._all_scores)
        self._stations = [station]
        with self._running({}):
            for block in stream.blocks:
                if self.stopping:
                    return
                self._follow_store()
                self._publish(station.recognise(stream.channels, block))
                self._watchdog.feed()
            self._stations = ()  # a file's last decision stands, as in a replay

    def _running(self, feeds: Mapping[Pair, Feed]) -> ExitStack:
        stack = ExitStack()
        stack.enter_context(Server(self._hub, feeds, self._status).serving(self._home))
        stack.callback(self._end)
        notify("READY=1")
        self._log(
            f"serving {', '.join(each.source for each in self._stations)}; {self._roster.users} enrolled"
        )
        return stack

    def _end(self) -> None:
        notify("STOPPING=1")
        for station in self._stations:
            self._publish(station.end("gateway stopped"))

    def _follow_store(self) -> None:
        if changed := self._roster.refresh():
            for station in self._stations:
                self._publish(station.users_changed(changed))

    def _publish(self, events: list[Event]) -> None:
        for event in events:
            for output in self._outputs:
                output.put(event)

    def _status(self) -> dict[str, object]:
        return {
            "version": version("insole-id"),
            "pid": os.getpid(),
            "uptime_s": round(time.monotonic() - self._began),
            "model": self._roster.gateway.encoder.manifest.name,
            "users": self._roster.users,
            "problem": self._roster.problem,
            "dropped_events": sum(output.dropped for output in self._outputs),
            "pairs": [station.status() for station in self._stations],
        }
