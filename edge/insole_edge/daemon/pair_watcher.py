"""One live pair in the daemon: from its traffic to its events."""

import math
import time
from collections.abc import Callable

from insole_device.receiving.receiver import Receiver
from insole_device.transports.pairs import Pair
from insole_device.transports.traffic_queue import BEAT_S, TrafficQueue
from insole_device.vocabulary.errors import InsoleError, describe_unexpected
from insole_device.vocabulary.samples import RATE_HZ, Notes
from insole_device.vocabulary.traffic import Record
from insole_edge.events import WalkEvent
from insole_edge.events.status import PairStatus
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.gateway.recent import RecentWearings
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.store.records import clean_name

_RETRY_S = 10
_IDLE_S = 0.25
_DETECTION_S = 0.2  # a strike is sure about 0.12 s later, and its event is due within 0.25 s


class PairWatcher(SourceWatcher):
    """Watches live insoles, from their raw traffic.

    A fault, such as two insoles that do not fit together, rests this pair for a while and no other.
    """

    def __init__(
        self,
        source: str,
        pair: Pair,
        traffic: TrafficQueue,
        people: EnrolledPeople,
        log: Callable[[str], None],
        *,
        all_scores: bool,
        unrecognised: RecentWearings | None = None,
    ) -> None:
        owner = clean_name(pair.owner) if pair.owner else None
        super().__init__(
            source,
            people,
            name=pair.name,
            age_s=self._age_s,
            all_scores=all_scores,
            owner=owner,
            unrecognised=unrecognised,
        )
        self.traffic, self._log = traffic, log
        self._receiver = Receiver(source)
        self._problem: str | None = None
        self._retry_at: float | None = None
        self._logged: dict[int, str] = {}

    def take(self, records: list[Record]) -> list[WalkEvent]:
        if self._retry_at is not None:
            if time.monotonic() < self._retry_at:
                return []
            self._retry_at, self._receiver, records = None, Receiver(self.source), self.traffic.setups()
        events: list[WalkEvent] = []
        try:
            blocks = self._receiver.push(records)
            if channels := self._receiver.channels:
                for block in blocks:
                    events += self.recognise(channels, block)
                    self._problem = None
        except Exception as error:  # whatever one pair sends, the daemon must go on
            problem = str(error) if isinstance(error, InsoleError) else describe_unexpected(error)
            if problem != self._problem:
                self._log(f"warning: {problem}")
            self._problem, self._retry_at = problem, time.monotonic() + _RETRY_S
            events += self.end("fault")
        self._log_links()
        return events

    @property
    def missing_feet(self) -> list[str]:
        return self._receiver.missing_feet

    @property
    def notes(self) -> Notes:
        return self._receiver.notes

    @property
    def patience_s(self) -> float:
        """How long its packets can wait without making a step's event late. Each waking costs much CPU."""
        if self._recognizer is None:
            return _IDLE_S
        return max(self._recognizer.segmenter.ticks_to_a_step / RATE_HZ + _DETECTION_S, BEAT_S)

    def _age_s(self, time_s: float) -> float:
        """NaN before the first sample."""
        return self._receiver.age_s(time_s, self.traffic.began)

    def status(self) -> PairStatus:
        links = self._receiver.summary()
        age_s = self._age_s(0)
        missing = self._receiver.missing_feet
        return {
            **super().status(),
            "now_s": None if math.isnan(age_s) else round(age_s, 3),
            "problem": self._problem or self._missing_owner(),
            "dropped": self.traffic.dropped,
            "delivering_feet": [foot for foot in self._receiver.feet if foot not in missing],
            "missing_feet": missing,
            "links": links,
        }

    def _missing_owner(self) -> str | None:
        if not self.lacks_owner:
            return None
        return f"its owner {self.owner!r} is not enrolled, so nobody is accepted on it"

    def _log_links(self) -> None:
        """Only changes: insoles that are off all night would otherwise fill the log."""
        for number, link in self._receiver.links.items():
            state = link.problem or (f"{link.address}: connected" if link.ready else None)
            if state and state != self._logged.get(number):
                self._log(state)
                self._logged[number] = state
