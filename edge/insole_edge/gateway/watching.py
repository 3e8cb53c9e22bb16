"""The one way to recognise: `verify`, `replay`, `watch` and the daemon all go through `SourceWatcher`."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator

import msgspec
import numpy as np

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import FEET, RATE_HZ, Age, Block, Channels, Notes, Stream
from insole_edge.events import WalkEvent, WearerEvent
from insole_edge.events.status import PairStatus, SensorStatus
from insole_edge.events.walking import WearerFields
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.lease import Lease
from insole_edge.gateway.people import EnrolledPeople, GallerySnapshot, LivePeople
from insole_edge.gateway.recent import RecentWearings
from insole_edge.gateway.users import describe_renamed_owner
from insole_edge.gateway.wearer_lease import WearerLease
from insole_edge.recognition.belief import UsualWearers
from insole_edge.recognition.events import wearer_event
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.recognition.wearer import Wearer, WearerTracker
from insole_edge.steps.feet import ABSENT_TICKS
from insole_edge.steps.sensors import MIN_STEPS, fault_facts
from insole_edge.steps.types import Cycle, Reason
from insole_edge.store.following import Listing
from insole_edge.store.records import clean_name

RECENT_TICKS = 8 * RATE_HZ
_STORE_EVERY_S = 0.5


class SourceWatcher:
    """Turns one source's samples into steps, decisions and wearers, and follows changes to the store.

    Its events must pass through `vetted` just before they are told. `name` is the pair's in the settings, if
    any, and `age_s` is given for a live source. With an `owner`, nobody else is accepted.
    Wearings that get no name go to `unrecognised`.

    `recent` holds the last few seconds of samples. `taps` get each block too, and why the stream ends.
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
        unrecognised: RecentWearings | None = None,
    ) -> None:
        self.owner = self._owner_in_settings = owner
        self.source, self.name, self.age_s = source, name, age_s
        self.lease = Lease(source, name, age_s)
        self.wearer = WearerLease(self._event_of(Wearer()), age_s)
        self.sensors = SensorStatus(sensor_faults=[])
        self.channels: Channels | None = None
        self.recent: deque[Block] = deque()
        self.taps: set[Callable[[Block | str], None]] = set()
        self._people, self._all_scores = people, all_scores
        self._recognizer: Recognizer | None = None
        self._snapshot: GallerySnapshot | None = None
        self._store_due = 0.0
        self._step_errors = self._unjudged_steps = 0
        self.unrecognised, self._usual = unrecognised or RecentWearings(0), UsualWearers()
        self._listing = people.listing  # the last that could be read

    @property
    def missing_feet(self) -> list[str]:
        return []

    @property
    def lacks_owner(self) -> bool:
        """Whether the pair is tied to someone who is not enrolled."""
        return (
            self.owner is not None and self._people.listing.present_name(self.owner) not in self._people.ids
        )

    @property
    def sending_feet(self) -> list[str]:
        """Those that are connected, and have had a sample lately."""
        blocks = list(self.recent)
        is_heard = np.zeros(len(FEET), dtype=bool)
        for block in blocks:
            lately = block.values[max(blocks[-1].end - ABSENT_TICKS - block.start, 0) :]
            if len(lately):
                is_heard |= np.isfinite(lately).any(axis=(0, 2))
        return [side for foot, side in enumerate(FEET) if is_heard[foot] and side not in self.missing_feet]

    @property
    def notes(self) -> Notes:
        return Notes()

    @property
    def last_cycle(self) -> Cycle | None:
        """The last usable step, however long ago it was."""
        recognizer = self._recognizer
        cycles = recognizer.segmenter.recent_cycles if recognizer else ()
        return cycles[-1] if cycles else None

    @property
    def wearing_key(self) -> int | None:
        """By which the present wearing is known among the `unrecognised`."""
        recognizer = self._recognizer
        wearing = recognizer.tracker.wearing if recognizer and recognizer.tracker else None
        return wearing.key if wearing else None

    def recognise(self, channels: Channels, block: Block) -> list[WalkEvent]:
        self.channels = channels
        for tap in tuple(self.taps):
            tap(block)
        self.recent.append(block)
        while self.recent[0].end < block.end - RECENT_TICKS or len(self.recent) > RECENT_TICKS:
            self.recent.popleft()
        if self._recognizer:
            events = self._recognizer.push(block, self._follow_store)
            return events + self.follow_store() if self.age_s else events
        self._snapshot = self._people.snapshot(channels.layout)
        if self._snapshot is None:
            return []  # `recent` keeps the samples until the gallery is ready
        self._follow_names(self._snapshot.listing)
        tracker = WearerTracker(self._people.gateway.wearer.off_after_s, self._usual)
        tracker.on_judged = lambda wearing, tick: self.unrecognised.note(
            wearing, self.source, self.name, tick
        )
        recognizer = self._recognizer = Recognizer(
            self.source,
            channels,
            self._gallery_of(self._snapshot),
            all_scores=self._all_scores,
            tracker=tracker,
            updater=self._people.new_updater(),
            guard=self._people.new_guard(),
            fit_masked=self._people.masked_templates,
        )
        recognizer.lacks_someone = self._lacks_someone(self._snapshot, channels)
        recognizer.awaits_someone = self._awaits_someone(self._snapshot, channels)
        return [event for each in self.recent for event in recognizer.push(each, self._follow_store)]

    def vetted(self, events: Iterable[WalkEvent]) -> Iterator[WalkEvent]:
        """Yield the events, withholding stale acceptances and names, and ending those that have run out."""
        yield from self.expired()
        self._renew()
        for event in events:
            if self.name:
                event["pair"] = self.name
            if event["event"] == "step":
                self._step_errors += event.get("reason") == Reason.ERROR
                self._unjudged_steps += event["usable"]
            if news := self.wearer.vet(event) if event["event"] == "wearer" else self.lease.vet(event):
                yield news
            yield from self.expired()
        self._renew()
        yield from self._renew_wearer()
        if self._recognizer and self._recognizer.decider.current.user not in (None, self.lease.now()[1]):
            self._recognizer.lapse("no fresh steps")  # already told; now new steps must decide anew

    def expired(self) -> Iterator[WalkEvent]:
        """Yield the events that end whatever has run out."""
        for lease in (self.lease, self.wearer):
            if ended := lease.expire():
                yield ended

    def is_outdated(self, event: WalkEvent) -> bool:
        """Say whether an event that has waited in an output's queue names someone who is no longer there."""
        return self.wearer.is_outdated(event) if event["event"] == "wearer" else self.lease.is_outdated(event)

    def _renew_wearer(self) -> Iterator[WearerEvent]:
        """Hold the wearer up to the last sample. After a stall, that tells them anew."""
        if self.age_s and self._recognizer and self._recognizer.tracker:
            wearer = self._recognizer.tracker.current._replace(tick=self._recognizer.segmenter.now)
            if news := self.wearer.vet(self._event_of(wearer)):
                yield news
            if (user := self.lease.now()[1]) is not None:
                self.wearer.note_acceptance(user, self.lease.confirmed_s)

    def _event_of(self, wearer: Wearer) -> WearerEvent:
        event = wearer_event(self.source, wearer)
        if self.name:
            event["pair"] = self.name
        return event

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
        if latest is None:
            return []
        events = self._recognizer.await_someone(self._awaits_someone(latest, self.channels))
        if latest is earlier:
            return events
        self._snapshot, owner = latest, self.owner
        events += self._follow_names(latest.listing)
        self._recognizer.lacks_someone = self._lacks_someone(latest, self.channels)
        if latest.gallery is earlier.gallery and self.owner == owner:
            return events
        return events + self._recognizer.use(self._gallery_of(latest), latest.changed_since(earlier))

    def _follow_names(self, listing: Listing) -> list[WalkEvent]:
        """Take up renamings and deletions. A store that cannot be read just now shows neither."""
        if not listing.was_read:
            return []
        new_names, self._listing = listing.new_names_since(self._listing), listing
        if self._owner_in_settings and (owner := listing.present_name(self._owner_in_settings)) != self.owner:
            self.owner = owner
            if owner != self._owner_in_settings:
                warn(describe_renamed_owner(self.name or self.source, self._owner_in_settings, owner))
        self._usual.follow_names(new_names)
        return self._recognizer.follow_names(new_names) if self._recognizer else []

    def _lacks_someone(self, snapshot: GallerySnapshot, channels: Channels) -> bool:
        missing = snapshot.missing(channels.layout)
        return self.owner in missing if self.owner else bool(missing)

    def _awaits_someone(self, snapshot: GallerySnapshot, channels: Channels) -> bool:
        """Say whether the store cannot be read, or an enrolment is yet to be fetched or fitted."""
        copy, unfitted = self._people.copy, snapshot.unfitted
        if snapshot.listing.problem or (copy and copy.may_lack_someone):
            return True
        return any(
            each.layout.same_as(channels.layout) and self.owner in (None, each.user) for each in unfitted
        )

    def _gallery_of(self, everyone: GallerySnapshot) -> Gallery:
        gallery = everyone.gallery
        return gallery if self.owner is None or gallery.unavailable_reason else gallery.only_for(self.owner)

    def end(self, reason: str) -> list[WalkEvent]:
        """End the stream and its decision. The next samples, if any come, begin a new one."""
        recognizer, self._recognizer = self._recognizer, None
        self.recent.clear()
        for tap in tuple(self.taps):
            tap(reason)
        return recognizer.end(reason) if recognizer else []

    def status(self) -> PairStatus:
        recognizer, sensors, (state, user) = self._recognizer, self.sensors, self.lease.now()
        status = PairStatus(
            source=self.source,
            pair=self.name or None,
            state=state,
            user=user,
            threshold=round(recognizer.gallery.threshold, 4) if recognizer else None,
            wearer=self.wearer_fields(),
            sensor_faults=sensors["sensor_faults"],
        )
        if "sensor_warning" in sensors:
            status["sensor_warning"] = sensors["sensor_warning"]
        if (accepted_ago_s := self.wearer.accepted_ago_s) is not None:
            status["accepted_ago_s"] = round(accepted_ago_s, 1)
        if self.owner:
            status["owner"] = self.owner
        if self._step_errors:
            status["step_errors"] = self._step_errors
        if left_s := self.lease.left_s:
            status["lease_s"] = round(left_s, 2)
        return status

    def wearer_fields(self) -> WearerFields:
        return msgspec.convert(self.wearer.now(), WearerFields)

    def judge_sensors(self) -> bool:
        """Bring `sensors` up to date if there are enough new steps, and say whether the faults changed."""
        if self._recognizer is None or self._unjudged_steps < MIN_STEPS:
            return False
        earlier, self._unjudged_steps = self.sensors, 0
        self.sensors = fault_facts(list(self._recognizer.segmenter.recent_cycles))
        return self.sensors != earlier


def recognise(
    gateway: Gateway, source: str, stream: Stream, *, only: str | None = None, all_scores: bool = False
) -> Generator[WalkEvent, None, None]:
    """Yield the events of a whole stream. With `only`, nobody but that user can be accepted."""
    gateway.encoder.require(stream.channels, source)
    only = only and gateway.users.present_name(clean_name(only))
    if not stream.age_s:
        gateway.require_recent_copy()
    people = LivePeople(gateway, only) if stream.age_s else EnrolledPeople(gateway, only)
    with people:
        people.load(stream.channels.layout)
        if people.memory:
            people.memory.require_room(gateway)
        watcher = SourceWatcher(source, people, age_s=stream.age_s, all_scores=all_scores)
        try:
            for block in stream.blocks:
                yield from watcher.vetted(watcher.recognise(stream.channels, block))
                if people.memory and people.memory.problem and not stream.age_s:
                    raise InsoleError(people.memory.problem)
        finally:
            watcher.end("source ended")  # a source's last decision stands, so this is not told
