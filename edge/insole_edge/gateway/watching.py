"""The one way to recognise: `verify`, `replay`, `watch` and the daemon all go through `SourceWatcher`."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator

from insole_device.vocabulary.samples import RATE_HZ, Age, Block, Channels, Notes, Stream
from insole_edge.events import WalkEvent
from insole_edge.events.status import PairStatus, SensorStatus
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.lease import Lease
from insole_edge.gateway.people import EnrolledPeople, GallerySnapshot, LivePeople
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.steps.sensors import fault_facts
from insole_edge.steps.types import Reason

RECENT_TICKS = 8 * RATE_HZ
_STORE_EVERY_S = 0.5


class SourceWatcher:
    """Turns one source's samples into steps and decisions, and follows changes to the enrolled people.

    Its events must pass through `vetted` just before they are told. `name` is the pair's in the settings, if
    any, and `age_s` is given for a live source. With an `owner`, nobody else is accepted.

    `recent` holds the last few seconds of samples. `taps` get each block too, and None when the stream ends.
    """

    def __init__(
        self,
        source: str,
        people: EnrolledPeople,
        *,
        name: str = "",
        age_s: Age | None = None,
        all_scores: bool = False,
        owner: str | None = None,
    ) -> None:
        self.owner = owner
        self.source, self.name, self.age_s = source, name, age_s
        self.lease = Lease(source, name, age_s)
        self.channels: Channels | None = None
        self.recent: deque[Block] = deque()
        self.taps: set[Callable[[Block | None], None]] = set()
        self._people, self._all_scores = people, all_scores
        self._recognizer: Recognizer | None = None
        self._snapshot: GallerySnapshot | None = None
        self._store_due = 0.0
        self._step_errors = 0

    @property
    def missing_feet(self) -> list[str]:
        return []

    @property
    def notes(self) -> Notes:
        return Notes()

    def recognise(self, channels: Channels, block: Block) -> list[WalkEvent]:
        self.channels = channels
        for tap in tuple(self.taps):
            tap(block)
        self.recent.append(block)
        while self.recent[0].end < block.end - RECENT_TICKS or len(self.recent) > RECENT_TICKS:
            self.recent.popleft()
        if self._recognizer:
            return self._recognizer.push(block, self._follow_store)
        self._snapshot = self._people.snapshot(channels.layout)
        if self._snapshot is None:
            return []  # `recent` keeps the samples until the gallery is ready
        recognizer = self._recognizer = Recognizer(
            self.source,
            channels,
            self._gallery_of(self._snapshot),
            all_scores=self._all_scores,
            updater=self._people.new_updater(),
            guard=self._people.new_guard(),
            fit_masked=self._people.masked_templates,
        )
        return [event for each in self.recent for event in recognizer.push(each, self._follow_store)]

    def vetted(self, events: Iterable[WalkEvent]) -> Iterator[WalkEvent]:
        """Yield the events, withholding stale acceptances and ending one whose lease has run out."""
        if ended := self.lease.expire():
            yield ended
        self._renew()
        for event in events:
            if self.name:
                event["pair"] = self.name
            if event["event"] == "step" and event.get("reason") == Reason.ERROR:
                self._step_errors += 1
            if news := self.lease.vet(event):
                yield news
            if ended := self.lease.expire():
                yield ended
        self._renew()
        if self._recognizer and self._recognizer.decider.current.user not in (None, self.lease.now()[1]):
            self._recognizer.lapse("no fresh steps")  # already told; now new steps must decide anew

    def _renew(self) -> None:
        if self._recognizer:
            decider = self._recognizer.decider
            self.lease.renew(decider.current.user, decider.confirmed / RATE_HZ)

    def follow_store(self) -> list[WalkEvent]:
        """Take up changes to the store while the wearer stands. As steps come, that happens by itself."""
        return self._follow_store() if time.monotonic() >= self._store_due else []

    def _follow_store(self) -> list[WalkEvent]:
        self._store_due = time.monotonic() + _STORE_EVERY_S
        if self._recognizer is None or self.channels is None or self._snapshot is None:
            return []
        earlier, latest = self._snapshot, self._people.snapshot(self.channels.layout)
        if latest is None or latest.gallery is earlier.gallery:
            return []
        self._snapshot = latest
        return self._recognizer.use(self._gallery_of(latest), latest.changed_since(earlier))

    def _gallery_of(self, everyone: GallerySnapshot) -> Gallery:
        gallery = everyone.gallery
        return gallery if self.owner is None or gallery.unavailable_reason else gallery.only_for(self.owner)

    def end(self, reason: str) -> list[WalkEvent]:
        """End the stream and its decision. The next samples, if any come, begin a new one."""
        recognizer, self._recognizer = self._recognizer, None
        self.recent.clear()
        for tap in tuple(self.taps):
            tap(None)
        if recognizer and recognizer.guard:
            recognizer.guard.start_anew()
        return recognizer.lapse(reason) if recognizer else []

    def status(self) -> PairStatus:
        recognizer, (state, user) = self._recognizer, self.lease.now()
        status = PairStatus(
            source=self.source,
            pair=self.name or None,
            state=state,
            user=user,
            threshold=round(recognizer.gallery.threshold, 4) if recognizer else None,
        )
        if self.owner:
            status["owner"] = self.owner
        if self._step_errors:
            status["step_errors"] = self._step_errors
        if left_s := self.lease.left_s:
            status["lease_s"] = round(left_s, 2)
        return status

    def sensor_status(self) -> SensorStatus:
        """Return the faults that the last usable steps show. That is too slow for every `status`."""
        recognizer = self._recognizer  # this runs on the link thread, so take what is needed at once
        return fault_facts(list(recognizer.segmenter.recent_cycles) if recognizer else [])


def recognise(
    gateway: Gateway, source: str, stream: Stream, *, only: str | None = None, all_scores: bool = False
) -> Generator[WalkEvent, None, None]:
    """Yield the events of a whole stream. With `only`, nobody but that user can be accepted."""
    gateway.encoder.require(stream.channels, source)
    if not stream.age_s:
        gateway.require_recent_copy()
    people = LivePeople(gateway, only) if stream.age_s else EnrolledPeople(gateway, only)
    with people:
        people.load(stream.channels.layout)
        watcher = SourceWatcher(source, people, age_s=stream.age_s, all_scores=all_scores)
        try:
            for block in stream.blocks:
                yield from watcher.vetted(watcher.recognise(stream.channels, block))
        finally:
            watcher.end("source ended")  # a source's last decision stands, so this is not told
