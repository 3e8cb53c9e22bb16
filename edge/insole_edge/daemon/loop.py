"""The daemon's processing loop. Reception runs on the link thread, and each output on its own."""

import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path

from insole_device.transports.link_thread import LinkThread
from insole_device.transports.pairs import Pair
from insole_device.transports.traffic_queue import TrafficQueue, after_a_beat
from insole_device.vocabulary.samples import Stream
from insole_device.vocabulary.traffic import Record
from insole_edge.daemon.lease_keeper import keeping_leases
from insole_edge.daemon.outputs import Outputs
from insole_edge.daemon.pair_watcher import PairWatcher
from insole_edge.daemon.server import Server
from insole_edge.daemon.systemd import Watchdog, notify
from insole_edge.events import WalkEvent
from insole_edge.events.status import Status
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.gateway.recent import RecentWearings
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Output

_WATCHED_BATCH_S = 0.05
_STATUS_EVERY_S = 1.0
_LINKS_STUCK_S = 5  # it emits a record at least once a second


class Daemon:
    """Passes samples to the watchers, and their events to the outputs.

    Set `stopping`, from a signal handler if need be, to end `serve` or `play`.
    """

    def __init__(
        self,
        home: Path,
        people: EnrolledPeople,
        links: LinkThread,
        outputs: Sequence[Output],
        log: Callable[[str], None],
        *,
        all_scores: bool = False,
    ) -> None:
        self.stopping = False
        self._home, self._people, self._links, self._log = home, people, links, log
        self._outputs, self._all_scores = Outputs(outputs, log), all_scores
        self._watchers: Sequence[SourceWatcher] = ()
        self._recent, self._listing = RecentWearings(people.gateway.wearer.recent), people.listing
        self._watchdog, self._version = Watchdog(), version("insole-id")
        self._telling = threading.Lock()  # the loop and the keeper of the leases both tell the outputs
        self._began = self._status_due = time.monotonic()

    def serve(self, pairs: Mapping[str, Pair], capture: Callable[[list[Record]], None] | None = None) -> None:
        """`pairs` are keyed by the source that their events name."""
        queues = dict(zip(pairs.values(), self._links.receive(*pairs.values()), strict=True))
        self._watchers = watchers = [
            PairWatcher(
                source,
                pair,
                queues[pair],
                self._people,
                self._log,
                all_scores=self._all_scores,
                unrecognised=self._recent,
            )
            for source, pair in pairs.items()
        ]
        with self._running(queues):
            due = dict.fromkeys(watchers, 0.0)
            while not self.stopping:
                time.sleep(max(min(due.values()) - time.monotonic(), 0))
                now, watched = time.monotonic(), self._outputs.show_samples()
                for watcher in [each for each in watchers if due[each] <= now]:
                    if records := watcher.traffic.drain():
                        self._publish(watcher, watcher.take(records))
                        if capture:
                            capture(records)
                    due[watcher] = (
                        now + _WATCHED_BATCH_S if watched else after_a_beat(now + watcher.patience_s)
                    )
                if all(
                    time.monotonic() - traffic.last_emitted < _LINKS_STUCK_S for traffic in queues.values()
                ):
                    self._show_life()

    def play(self, source: str, stream: Stream) -> None:
        if not stream.age_s:
            self._people.gateway.require_recent_copy()
        watcher = SourceWatcher(
            source, self._people, age_s=stream.age_s, all_scores=self._all_scores, unrecognised=self._recent
        )
        self._watchers = [watcher]
        with self._running({}):
            for block in stream.blocks:
                if self.stopping:
                    return
                self._publish(watcher, watcher.recognise(stream.channels, block))
                self._show_life()
            self._watchers = ()  # a file's last decision stands, as in a replay
            watcher.end("source ended")

    def _running(self, queues: Mapping[Pair, TrafficQueue]) -> ExitStack:
        stack = ExitStack()
        server = Server(self._links, queues, self._full_status, self._outputs, self._recent)
        stack.enter_context(server.serving(self._home))
        stack.callback(self._end)
        stack.enter_context(keeping_leases(self._watchers, self._expire))
        self._tell_status()
        notify("READY=1")
        self._log(
            f"serving {', '.join(each.source for each in self._watchers)}; {len(self._people.ids)} enrolled"
        )
        return stack

    def _end(self) -> None:
        notify("STOPPING=1")
        for watcher in self._watchers:
            self._publish(watcher, watcher.end("gateway stopped"))

    def _show_life(self) -> None:
        if time.monotonic() >= self._status_due:
            for watcher in self._watchers:
                self._publish(watcher, watcher.follow_store())
            self._tidy_recent()
            self._tell_status()
        self._watchdog.feed()

    def _tidy_recent(self) -> None:
        self._recent.drop_old()
        if (listing := self._people.listing) is not self._listing and listing.was_read:
            self._recent.follow_names(listing.new_names_since(self._listing))
            self._listing = listing

    def _publish(self, watcher: SourceWatcher, events: list[WalkEvent]) -> None:
        with self._telling:
            has_changed = watcher.judge_sensors()
            if has_changed:
                self._outputs.on_sensors(watcher)
            for event in watcher.vetted(events):
                self._outputs.on_event(watcher, event)
                has_changed |= event["event"] != "step"
            if has_changed:
                self._tell_status()

    def _expire(self, watcher: SourceWatcher) -> None:
        with self._telling:
            for ended in watcher.expired():
                self._outputs.on_event(watcher, ended)

    def _tell_status(self) -> None:
        self._status_due = time.monotonic() + _STATUS_EVERY_S
        if self._outputs.want_status:
            self._outputs.on_status(self._watchers, self._status())

    def _status(self) -> Status:
        status: Status = {
            "version": self._version,
            "pid": os.getpid(),
            "uptime_s": round(time.monotonic() - self._began),
            "model": self._people.gateway.encoder.manifest.name,
            "strictness": self._people.gateway.strictness,
            "users": len(self._people.ids),
            "problem": self._people.listing.problem,
            "set_aside": self._people.set_aside,
            "output_problems": self._outputs.problems,
            "dropped_events": self._outputs.dropped,
            "pairs": [watcher.status() for watcher in self._watchers],
        }
        copy, memory = self._people.copy, self._people.memory
        if copy:
            status["site"] = copy.status()
            status["problem"] = status["problem"] or copy.too_old
        cannot_write = (memory and memory.problem) or (copy and copy.is_unwritable and copy.problem)
        if cannot_write and not status["problem"]:
            status["problem"], status["store_unwritable"] = cannot_write, True
        return status

    def _full_status(self) -> Status:
        """With what is worked out only when someone asks over the socket."""
        status = self._status()
        if page := self._outputs.page_link(with_token=False):
            status["page"] = page
        return status
