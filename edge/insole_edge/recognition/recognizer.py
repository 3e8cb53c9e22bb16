"""The whole way from one source's samples to its step and decision events."""

from collections.abc import Callable, Collection

from insole_device.samples import Block, Channels
from insole_edge.events import Event, decision_event, match_fields, step_event
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.decisions import Decider, Decision
from insole_edge.recognition.gallery import Gallery
from insole_edge.steps.segmenter import Segmenter
from insole_edge.steps.types import Absence, Found, Step

_CONTACTS_WITHOUT_A_STEP = 5  # the right foot walks on, and the left insole has frozen


class Recognizer:
    def __init__(
        self, source: str, channels: Channels, encoder: Encoder, gallery: Gallery, *, all_scores: bool = False
    ) -> None:
        encoder.require(channels, source)
        self.decider = Decider(gallery)
        self._source, self._encoder, self._all_scores = source, encoder, all_scores
        self._segmenter = Segmenter(channels)
        self._contacts = 0

    @property
    def ticks_to_a_step(self) -> int:
        return self._segmenter.ticks_to_a_step

    def push(self, block: Block, before_step: Callable[[], list[Event]] = list) -> list[Event]:
        events: list[Event] = []
        for found in self._segmenter.push(block):
            events += before_step() if isinstance(found, Step) else ()
            events += self.take(found)
        return events + self._announce(self.decider.time_passed(self._segmenter.settled))

    def take(self, found: Found) -> list[Event]:
        """For steps that have been cut already."""
        if isinstance(found, Step):
            self._contacts = 0
            return self._announce(self.decider.time_passed(found.end)) + self._on_step(
                self._encoder.check(found)
            )
        if isinstance(found, Absence):
            expired = self._announce(self.decider.time_passed(found.tick))
            return expired + self._announce(self.decider.lapse(found.tick, found.reason))
        self._contacts += 1
        if self._contacts == _CONTACTS_WITHOUT_A_STEP:
            return self._announce(self.decider.lapse(found.off, "one foot only"))
        return []

    def use(self, gallery: Gallery, changed: Collection[str]) -> list[Event]:
        return self._announce(self.decider.use(gallery, self._segmenter.now, changed))

    def lapse(self, reason: str) -> list[Event]:
        return self._announce(self.decider.lapse(self._segmenter.now, reason))

    def _on_step(self, step: Step) -> list[Event]:
        event = step_event(self._source, step)
        if step.cycle is None:
            return [event, *self._announce(self.decider.unusable_step(step))]
        gallery = self.decider.gallery
        match = gallery.match(*self._encoder.step(step.cycle), exact=self._all_scores)
        event |= match_fields(match, gallery, all_scores=self._all_scores)
        return [event, *self._announce(self.decider.usable_step(step, match))]

    def _announce(self, decision: Decision | None) -> list[Event]:
        return [decision_event(self._source, decision, self.decider.gallery)] if decision else []
