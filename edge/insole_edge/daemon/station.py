"""One source in the daemon: from its traffic or samples to its events."""

import math
import time
from collections import deque
from collections.abc import Callable

from insole_device.receiving.receiver import Receiver
from insole_device.transports.pairs import Pair
from insole_device.transports.traffic_queue import Feed
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import RATE_HZ, Block, Channels
from insole_device.vocabulary.traffic import Record
from insole_edge.daemon.roster import Roster
from insole_edge.events import Event
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.steps.sensors import fault_facts

RECENT_TICKS = 8 * RATE_HZ
_RETRY_S = 10
_STORE_EVERY_S = 1.5
_IDLE_S, _SHORTEST_WAIT_S = 0.25, 0.075
_DETECTION_S = 0.2  # a strike is sure about 0.12 s later, and its event is due within 0.25 s


class Station:
    """`recent` holds the last few seconds of samples."""

    def __init__(self, source: str, name: str, roster: Roster, *, all_scores: bool) -> None:
        self.source, self.name = source, name
        self.channels: Channels | None = None
        self.recent: deque[Block] = deque()
        self._roster, self._all_scores = roster, all_scores
        self._recognizer: Recognizer | None = None
        self._enrolments, self._store_due = roster.enrolments, 0.0

    def recognise(self, channels: Channels, block: Block) -> list[Event]:
        if self._recognizer is None:
            self._roster.refresh()
            gallery = self._roster.gallery(channels.layout)
            keep = self._roster.keep if self._roster.gateway.adapt else None
            self._recognizer = Recognizer(
                self.source, channels, gallery, all_scores=self._all_scores, keep=keep
            )
            self.channels, self._enrolments = channels, self._roster.enrolments
            self.recent.clear()
        self.recent.append(block)
        while self.recent[0].end < block.end - RECENT_TICKS or len(self.recent) > RECENT_TICKS:
            self.recent.popleft()
        return self._named(self._recognizer.push(block, self._follow_store))

    def follow_store(self) -> list[Event]:
        """It happens by itself before each step; this is for a wearer who stands."""
        return self._named(self._follow_store()) if time.monotonic() >= self._store_due else []

    def _follow_store(self) -> list[Event]:
        self._store_due = time.monotonic() + _STORE_EVERY_S
        self._roster.refresh()
        if self._recognizer is None or self.channels is None or self._enrolments is self._roster.enrolments:
            return []
        changed = {user for user, _, _ in self._enrolments ^ self._roster.enrolments}
        self._enrolments = self._roster.enrolments
        return self._recognizer.use(self._roster.gallery(self.channels.layout), changed)

    def end(self, reason: str) -> list[Event]:
        recognizer, self._recognizer = self._recognizer, None
        return self._named(recognizer.lapse(reason)) if recognizer else []

    def age_s(self, time_s: float) -> float | None:
        """How long ago that time of the source was, if it is live."""
        return None

    def status(self) -> dict[str, object]:
        decider = self._recognizer.decider if self._recognizer else None
        return {
            "source": self.source,
            "pair": self.name or None,
            "state": decider.current.state if decider else "unknown",
            "user": decider and decider.current.user,
            "threshold": decider and round(decider.gallery.threshold, 4),
        }

    def sensor_status(self) -> dict[str, object]:
        """The faults that the last usable steps show. Too slow for every `status`."""
        recognizer = self._recognizer  # this runs on the hub's thread, so take what is needed at once
        return fault_facts(recognizer.recent_cycles if recognizer else [])

    def _named(self, events: list[Event]) -> list[Event]:
        return [event | {"pair": self.name} for event in events] if self.name else events


class LiveStation(Station):
    """A fault, such as two insoles that do not fit together, rests this pair for a while and no other."""

    def __init__(
        self,
        source: str,
        pair: Pair,
        feed: Feed,
        roster: Roster,
        log: Callable[[str], None],
        *,
        all_scores: bool,
    ) -> None:
        super().__init__(source, pair.name, roster, all_scores=all_scores)
        self.feed, self._log = feed, log
        self._receiver = Receiver(source)
        self._problem: str | None = None
        self._retry_at: float | None = None
        self._logged: dict[int, str] = {}

    def take(self, records: list[Record]) -> list[Event]:
        if self._retry_at is not None:
            if time.monotonic() < self._retry_at:
                return []
            self._retry_at, self._receiver, records = None, Receiver(self.source), self.feed.setups()
        events: list[Event] = []
        try:
            blocks = self._receiver.push(records)
            if channels := self._receiver.channels:
                for block in blocks:
                    events += self.recognise(channels, block)
                    self._problem = None
        except InsoleError as error:
            if str(error) != self._problem:
                self._log(f"warning: {error}")
            self._problem, self._retry_at = str(error), time.monotonic() + _RETRY_S
            events += self.end("fault")
        self._log_links()
        return events

    @property
    def patience_s(self) -> float:
        """How long its packets can wait without making a step's event late. Each waking costs much CPU."""
        if self._recognizer is None:
            return _IDLE_S
        return max(self._recognizer.ticks_to_a_step / RATE_HZ + _DETECTION_S, _SHORTEST_WAIT_S)

    def age_s(self, time_s: float) -> float | None:
        age_s = time.monotonic() - self.feed.began - self._receiver.origin_s - time_s
        return None if math.isnan(age_s) else age_s

    def status(self) -> dict[str, object]:
        links = self._receiver.summary()
        age_s = self.age_s(0)
        missing = self._receiver.missing_feet
        return super().status() | {
            "now_s": age_s and round(age_s, 3),
            "problem": self._problem,
            "dropped": self.feed.dropped,
            "delivering_feet": [foot for foot in self._receiver.feet if foot not in missing],
            "missing_feet": missing,
            "links": links,
        }

    def _log_links(self) -> None:
        """Only changes: insoles that are off all night would otherwise fill the log."""
        for number, link in self._receiver.links.items():
            state = link.problem or (f"{link.address}: connected" if link.ready else None)
            if state and state != self._logged.get(number):
                self._log(state)
                self._logged[number] = state
