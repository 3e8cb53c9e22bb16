"""The way from one source's samples to its events: segment, embed, score, decide."""

from collections import deque
from collections.abc import Callable, Collection
from itertools import islice
from typing import TYPE_CHECKING

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import Block, Channels
from insole_edge.events import WalkEvent
from insole_edge.recognition.decisions import DEFAULT_RULE, Decider, Decision, DecisionRule
from insole_edge.recognition.events import add_match, add_setup_hint, decision_event
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.sensor_masks import FitMasked, SensorMasks
from insole_edge.steps.cutting import failed_step
from insole_edge.steps.events import step_event
from insole_edge.steps.segmenter import Segmenter
from insole_edge.steps.types import Absence, Cycle, GaitEvent, Reason, Step

if TYPE_CHECKING:
    from insole_edge.recognition.adaptation import TemplateUpdater
    from insole_edge.recognition.replay_guard import ReplayGuard

_CONTACTS_WITHOUT_A_STEP = 5  # the right foot walks on, and the left insole has frozen


class Recognizer:
    """Cuts one source's samples into steps, scores them against a gallery, and decides who is walking.

    An `updater` is given the steps of each acceptance, and a `guard` may veto one.
    With `fit_masked`, sensors that have died or been repaired since an enrolment are left out.
    """

    def __init__(
        self,
        source: str,
        channels: Channels,
        gallery: Gallery,
        *,
        all_scores: bool = False,
        rule: DecisionRule = DEFAULT_RULE,
        updater: "TemplateUpdater | None" = None,
        guard: "ReplayGuard | None" = None,
        fit_masked: FitMasked | None = None,
    ) -> None:
        gallery.encoder.require(channels, source)
        self.segmenter, self.gallery, self.decider = Segmenter(channels), gallery, Decider(rule)
        self.guard, self._updater = guard, updater
        self._source, self._all_scores = source, all_scores
        self._masks = SensorMasks(fit_masked) if fit_masked else None
        self._compared = gallery  # with the masks of the last step
        self._contacts = 0

    def push(self, block: Block, before_step: Callable[[], list[WalkEvent]] = list) -> list[WalkEvent]:
        """Segment a block of samples, and return the events that it completes.

        `before_step` may `use` another gallery. It is called before a block's first step, and with an updater
        before each, since that may have kept a walk.
        """
        events: list[WalkEvent] = []
        is_due = True
        for found in self.segmenter.follow(block):
            if is_due and isinstance(found, Step):
                events += before_step()
                is_due = self._updater is not None
            events += self.take(found)
        return events + self._announce(self.decider.time_passed(self.segmenter.settled))

    def take(self, found: GaitEvent) -> list[WalkEvent]:
        """Return the events for a step, an absence or a contact that a segmenter has found."""
        if isinstance(found, Step):
            self._contacts = 0
            events = self._announce(self.decider.time_passed(found.end))
            events += self._announce(self.decider.follow_feet(found))
            return events + self._take_step(self.gallery.encoder.check(found))
        if isinstance(found, Absence):
            events = self._announce(self.decider.time_passed(found.tick))
            return events + self._announce(self.decider.lapse(found.tick, found.reason))
        self._contacts += 1
        if self._contacts == _CONTACTS_WITHOUT_A_STEP:
            return self._announce(self.decider.lapse(found.off, "one foot only"))
        return []

    def _take_step(self, step: Step) -> list[WalkEvent]:
        """Recognise a step if it is usable. An unexpected error costs only the step and the decision."""
        announced = self.decider.current
        try:
            if step.cycle:
                return self._recognise(step, step.cycle)
        except InsoleError:
            raise
        except Exception as error:
            self.decider.current = announced  # nobody has heard of any later one
            step = failed_step(step, error)
        ended = self.decider.lapse(step.end, step.reason.value) if step.reason is Reason.ERROR else None
        return [step_event(self._source, step), *self._announce(ended)]

    def _recognise(self, step: Step, cycle: Cycle) -> list[WalkEvent]:
        """Embed a usable step, score it together with those before it, and decide."""
        gallery, decider = self._gallery_for(cycle), self.decider
        if self.guard:
            self.guard.add(cycle)

        decider.window.appendleft(gallery.embed(cycle))
        match = gallery.match(decider.window, exact=self._all_scores)
        if match and self._masks and self._masks.is_waiting:
            match = match._replace(is_provisional=True)
        if gallery.unavailable_reason:
            decision = decider.lapse(step.end, gallery.unavailable_reason)
        else:
            decision = decider.decide(step.end, match, self.guard)

        event = step_event(self._source, step)
        add_match(event, match, gallery, all_scores=self._all_scores)
        events = [event, *self._announce(decision)]
        if self.guard:
            self.guard.follow(decider.current.user)
        if self._updater and decider.current.user is not None:
            self._updater.take(step, decider.current.user)
        return events

    def _gallery_for(self, cycle: Cycle) -> Gallery:
        """Return the gallery with the masks that this step needs. If they are new, embed the window anew."""
        if self._masks and (gallery := self._masks.gallery_for(cycle, self.gallery)) is not self._compared:
            window, self._compared = self.decider.window, gallery
            earlier = islice(self._masks.cycles, 1, len(window) + 1)
            self.decider.window = deque(map(gallery.embed, earlier), window.maxlen)
        return self._compared

    def use(self, gallery: Gallery, changed: Collection[str]) -> list[WalkEvent]:
        """Go on with another gallery. An acceptance ends if its user is among those who have `changed`."""
        if self.guard and changed:
            self.guard.start_anew()  # its last steps may be the very ones that were enrolled
        user, earlier, self.gallery = self.decider.current.user, self.gallery, gallery
        self._compared = gallery
        # On a large site others come and go all day, which must not shake an acceptance.
        self.decider.start_anew(keep_window=user is not None and gallery.is_the_same_for(user, earlier))
        if gallery.unavailable_reason:
            return self.lapse(gallery.unavailable_reason)
        if user is not None and (user in changed or user not in gallery.names):
            return self.lapse("enrolment changed")
        return []

    def lapse(self, reason: str) -> list[WalkEvent]:
        """End the current decision now."""
        return self._announce(self.decider.lapse(self.segmenter.now, reason))

    def _announce(self, decision: Decision | None) -> list[WalkEvent]:
        if decision is None:
            return []
        if self._updater:
            self._updater.interrupt()
        event = decision_event(self._source, decision, self._compared)
        if "hint" in event and decision.foot is None and "masked_sensors" not in event:
            add_setup_hint(event, list(self.segmenter.recent_cycles)[-decision.steps :], self.gallery)
        return [event]
