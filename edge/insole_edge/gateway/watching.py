"""The one way to recognise: `verify`, `replay`, `watch` and the daemon all go through `SourceWatcher`."""

import time
from collections import deque
from collections.abc import Iterator

from insole_device.vocabulary.samples import RATE_HZ, Block, Channels, Stream
from insole_edge.events import WalkEvent
from insole_edge.events.status import PairStatus, SensorStatus
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.steps.sensors import fault_facts

RECENT_TICKS = 8 * RATE_HZ
_STORE_EVERY_S = 1.5


class SourceWatcher:
    """Turns one source's samples into steps and decisions, and follows changes to the enrolled people.

    `name` is the pair's in the settings, if any. `recent` holds the last few seconds of samples.
    """

    def __init__(
        self, source: str, people: EnrolledPeople, *, name: str = "", all_scores: bool = False
    ) -> None:
        self.source, self.name = source, name
        self.channels: Channels | None = None
        self.recent: deque[Block] = deque()
        self._people, self._all_scores = people, all_scores
        self._recognizer: Recognizer | None = None
        self._enrolments, self._store_due = people.enrolments, 0.0

    def recognise(self, channels: Channels, block: Block) -> list[WalkEvent]:
        if self._recognizer is None:
            self._people.refresh()
            gallery = self._people.gallery(channels.layout)
            keep = self._people.keep if self._people.gateway.adapt else None
            self._recognizer = Recognizer(
                self.source, channels, gallery, all_scores=self._all_scores, keep=keep
            )
            self.channels, self._enrolments = channels, self._people.enrolments
            self.recent.clear()
        self.recent.append(block)
        while self.recent[0].end < block.end - RECENT_TICKS or len(self.recent) > RECENT_TICKS:
            self.recent.popleft()
        return self._named(self._recognizer.push(block, self._follow_store))

    def follow_store(self) -> list[WalkEvent]:
        """It happens by itself before each step; this is for a wearer who stands."""
        return self._named(self._follow_store()) if time.monotonic() >= self._store_due else []

    def _follow_store(self) -> list[WalkEvent]:
        self._store_due = time.monotonic() + _STORE_EVERY_S
        self._people.refresh()
        if self._recognizer is None or self.channels is None or self._enrolments is self._people.enrolments:
            return []
        changed = {user for user, _, _ in self._enrolments ^ self._people.enrolments}
        self._enrolments = self._people.enrolments
        return self._recognizer.use(self._people.gallery(self.channels.layout), changed)

    def end(self, reason: str) -> list[WalkEvent]:
        recognizer, self._recognizer = self._recognizer, None
        return self._named(recognizer.lapse(reason)) if recognizer else []

    def age_s(self, time_s: float) -> float | None:
        """How long ago that time of the source was, if it is live."""
        return None

    def status(self) -> PairStatus:
        decider = self._recognizer.decider if self._recognizer else None
        return {
            "source": self.source,
            "pair": self.name or None,
            "state": decider.current.state if decider else "unknown",
            "user": decider.current.user if decider else None,
            "threshold": round(decider.gallery.threshold, 4) if decider else None,
        }

    def sensor_status(self) -> SensorStatus:
        """The faults that the last usable steps show. Too slow for every `status`."""
        recognizer = self._recognizer  # this runs on the link thread, so take what is needed at once
        return fault_facts(recognizer.recent_cycles if recognizer else [])

    def _named(self, events: list[WalkEvent]) -> list[WalkEvent]:
        if self.name:
            for event in events:
                event["pair"] = self.name
        return events


def recognise(
    gateway: Gateway, source: str, stream: Stream, *, only: str | None = None, all_scores: bool = False
) -> Iterator[WalkEvent]:
    """The events of a whole stream. With `only`, nobody but that user can be accepted."""
    gateway.encoder.require(stream.channels, source)
    people = EnrolledPeople(gateway, only)
    people.load(stream.channels.layout)
    watcher = SourceWatcher(source, people, all_scores=all_scores)
    for block in stream.blocks:
        yield from watcher.recognise(stream.channels, block)
