"""The whole way from one source's samples to its step and decision events."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from insole_device.vocabulary.samples import Block, Channels
from insole_edge.events import WalkEvent
from insole_edge.recognition.decisions import Decider, Decision
from insole_edge.recognition.events import add_match, add_setup_hint, decision_event
from insole_edge.recognition.gallery import Gallery
from insole_edge.steps.events import step_event
from insole_edge.steps.segmenter import Segmenter
from insole_edge.steps.types import Absence, Cycle, GaitEvent, Step

if TYPE_CHECKING:
    from insole_edge.recognition.adaptation import Follower
    from insole_edge.recognition.replays import ReplayGuard

_CONTACTS_WITHOUT_A_STEP = 5  # the right foot walks on, and the left insole has frozen


class Recognizer:
    """Cuts one source's samples into steps, scores them against a gallery, and decides.

    A `follower` is given the steps of each acceptance, and a `guard` may veto one.
    """

    def __init__(
        self,
        source: str,
        channels: Channels,
        gallery: Gallery,
        *,
        all_scores: bool = False,
        follower: "Follower | None" = None,
        guard: "ReplayGuard | None" = None,
    ) -> None:
        gallery.encoder.require(channels, source)
        self.decider = Decider(gallery)
        self._source, self._all_scores = source, all_scores
        self._segmenter = Segmenter(channels)
        self._follower = follower
        self.guard = guard
        self._contacts = 0

    @property
    def ticks_to_a_step(self) -> int:
        return self._segmenter.ticks_to_a_step

    @property
    def recent_cycles(self) -> list[Cycle]:
        return list(self._segmenter.recent_cycles)

    def push(self, block: Block, before_step: Callable[[], list[WalkEvent]] = list) -> list[WalkEvent]:
        """`before_step` may `use` another gallery. Within one block, only a kept walk gives cause to."""
        events: list[WalkEvent] = []
        is_due = True
        for found in self._segmenter.follow(block):
            if is_due and isinstance(found, Step):
                events += before_step()
                is_due = self._follower is not None
            events += self.take(found)
        return events + self._announce(self.decider.time_passed(self._segmenter.settled))

    def take(self, found: GaitEvent) -> list[WalkEvent]:
        """For steps that have been cut already."""
        if isinstance(found, Step):
            self._contacts = 0
            ended = self.decider.time_passed(found.end)
            events = self._announce(ended) + self._announce(self.decider.follow_feet(found))
            return events + self._on_step(self.decider.gallery.encoder.check(found))
        if isinstance(found, Absence):
            expired = self._announce(self.decider.time_passed(found.tick))
            return expired + self._announce(self.decider.lapse(found.tick, found.reason))
        self._contacts += 1
        if self._contacts == _CONTACTS_WITHOUT_A_STEP:
            return self._announce(self.decider.lapse(found.off, "one foot only"))
        return []

    def use(self, gallery: Gallery, changed: Collection[str]) -> list[WalkEvent]:
        if self.guard and changed:
            self.guard.start_anew()  # its last steps may be the very ones that were enrolled
        return self._announce(self.decider.use(gallery, self._segmenter.now, changed))

    def lapse(self, reason: str) -> list[WalkEvent]:
        return self._announce(self.decider.lapse(self._segmenter.now, reason))

    def _on_step(self, step: Step) -> list[WalkEvent]:
        event, decider = step_event(self._source, step), self.decider
        if step.cycle is None:
            return [event, *self._announce(decider.unusable_step(step))]
        match = decider.match(decider.gallery.see(step.cycle), exact=self._all_scores)
        add_match(event, match, decider.gallery, all_scores=self._all_scores)
        if self.guard:
            self.guard.see(step.cycle)
        events: list[WalkEvent] = [event, *self._announce(decider.usable_step(step, match, self.guard))]
        if self.guard:
            self.guard.follow(decider.current.user)
        if self._follower and decider.current.user is not None:
            self._follower.take(step, decider.current.user)
        return events

    def _announce(self, decision: Decision | None) -> list[WalkEvent]:
        if decision is None:
            return []
        if self._follower:
            self._follower.interrupt()
        gallery = self.decider.gallery
        event = decision_event(self._source, decision, gallery)
        if "hint" in event and decision.foot is None:
            add_setup_hint(event, self.recent_cycles[-decision.steps :], gallery)
        return [event]
