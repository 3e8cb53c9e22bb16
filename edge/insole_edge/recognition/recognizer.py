"""The way from one source's samples to its events: segment, embed, score, decide, follow the wearer."""

from collections import deque
from collections.abc import Callable, Collection, Mapping
from itertools import islice
from typing import TYPE_CHECKING

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import Block, Channels
from insole_edge.events import WalkEvent
from insole_edge.recognition.decisions import DEFAULT_RULE, Decider, Decision, DecisionRule
from insole_edge.recognition.events import add_match, decision_event, wearer_event
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.hints import add_hint
from insole_edge.recognition.sensor_masks import FitMasked, SensorMasks
from insole_edge.recognition.wearer import Wearer, WearerTracker
from insole_edge.steps.contacts import MAX_BACKDATE_TICKS
from insole_edge.steps.cutting import failed_step
from insole_edge.steps.events import step_event
from insole_edge.steps.segmenter import Segmenter
from insole_edge.steps.types import Absence, Cycle, GaitEvent, Pause, Reason, Step

if TYPE_CHECKING:
    from insole_edge.recognition.adaptation import TemplateUpdater
    from insole_edge.recognition.replay_guard import ReplayGuard

_CONTACTS_WITHOUT_A_STEP = 5  # the right foot walks on, and the left insole has frozen


class Recognizer:
    """Cuts one source's samples into steps, scores them against a gallery, and decides who is walking.

    A `tracker` follows who has the insoles on, and an `updater` is given the wearings that it knows.
    A `guard` may veto an acceptance or a name. While the gallery `lacks_someone`, no wearer is called other,
    and while it `awaits_someone`, no walker is rejected either.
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
        tracker: WearerTracker | None = None,
        updater: "TemplateUpdater | None" = None,
        guard: "ReplayGuard | None" = None,
        fit_masked: FitMasked | None = None,
    ) -> None:
        gallery.encoder.require(channels, source)
        self.segmenter = Segmenter(channels, pauses=tracker is not None)
        self.gallery, self.decider, self.tracker = gallery, Decider(rule), tracker
        self.guard, self._updater = guard, updater
        self.lacks_someone = self.awaits_someone = False
        if tracker and guard:
            tracker.may_name = lambda user: guard.verdict(user) == "new"
        self._source, self._all_scores = source, all_scores
        self._masks = SensorMasks(fit_masked) if fit_masked else None
        self._compared = gallery  # with the masks of the last step
        self._contacts = 0
        self._last_cycles: deque[Cycle] = deque(maxlen=rule.window_steps)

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
        events += self._announce(self.decider.time_passed(self.segmenter.settled))
        return events + self._track(lambda tracker: tracker.time_passed(self.segmenter.settled))

    def take(self, found: GaitEvent) -> list[WalkEvent]:
        """Return the events for whatever a segmenter has found."""
        # A step that is yet to be found may have ended a little before a contact or a pause.
        settled = found.tick if isinstance(found, Step | Absence) else found.tick - MAX_BACKDATE_TICKS - 1
        events = self._announce(self.decider.time_passed(settled))
        events += self._track(lambda tracker: tracker.time_passed(found.tick))
        events += self._track(lambda tracker: tracker.notice(found))
        if isinstance(found, Step):
            self._contacts = 0
            events += self._announce(self.decider.follow_feet(found))
            return events + self._take_step(self.gallery.encoder.check(found))
        if isinstance(found, Absence):
            return events + self._announce(self.decider.lapse(found.tick, found.reason))
        if not isinstance(found, Pause):
            self._contacts += 1
            if self._contacts == _CONTACTS_WITHOUT_A_STEP:
                events += self._announce(self.decider.lapse(found.off, "one foot only"))
        return events

    def _take_step(self, step: Step) -> list[WalkEvent]:
        """Recognise a step if it is usable. An unexpected error costs the step, the decision and the name."""
        announced, told = self.decider.current, self.tracker and self.tracker.current
        try:
            if step.cycle:
                return self._recognise(step, step.cycle)
        except InsoleError:
            raise
        except Exception as error:
            self.decider.current = announced  # nobody has heard of any later one
            if self.tracker and told:
                self.tracker.current = told
            step = failed_step(step, error)
        events: list[WalkEvent] = [step_event(self._source, step)]
        if step.reason is Reason.ERROR:
            events += self._announce(self.decider.lapse(step.end, step.reason.value))
            events += self._track(lambda tracker: tracker.forget(step.end))
        return events

    def _recognise(self, step: Step, cycle: Cycle) -> list[WalkEvent]:
        """Embed a usable step, score it together with those before it, and decide."""
        self._last_cycles.append(cycle)
        gallery, decider = self._gallery_for(cycle), self.decider
        if self.guard:
            self.guard.add(cycle)

        probe = gallery.embed(cycle)
        decider.window.appendleft(probe)
        match = gallery.match(decider.window, exact=self._all_scores)
        if match and (self.awaits_someone or (self._masks and self._masks.is_waiting)):
            match = match._replace(is_provisional=True)
        if gallery.unavailable_reason:
            decision = decider.lapse(step.end, gallery.unavailable_reason)
        elif match is None and self.awaits_someone:
            decision = None
        else:
            decision = decider.decide(step.end, match, self.guard)

        event = step_event(self._source, step)
        add_match(event, match, gallery, all_scores=self._all_scores)
        events = [event, *self._announce(decision)]
        if self.tracker:
            self.tracker.add(step, cycle, probe, gallery)
            events += self._follow_wearer(self.tracker, step.end)
        if self.guard:
            self.guard.follow(decider.current.user)
        return events

    def _follow_wearer(self, tracker: WearerTracker, tick: int) -> list[WalkEvent]:
        if self.guard and self.guard.is_shutting_out:
            return self._track(lambda tracker: tracker.forget(tick))
        events = self._judge_wearer(tick, lacks_masks=self._masks is not None and self._masks.is_waiting)
        wearer, wearing = tracker.current, tracker.wearing
        if self._updater and wearing and wearer.state == "known" and wearer.user:
            self._updater.take(wearing, wearer.user)
        return events

    def _judge_wearer(self, tick: int, *, lacks_masks: bool) -> list[WalkEvent]:
        gallery = self._compared
        errs_toward_rejecting = gallery.scorer.needs_calibration and not gallery.measured(None)
        is_provisional = self.lacks_someone or self.awaits_someone or lacks_masks or errs_toward_rejecting
        return self._track(lambda tracker: tracker.judge(tick, gallery, is_provisional=is_provisional))

    def _gallery_for(self, cycle: Cycle) -> Gallery:
        """Return the gallery with the masks that this step needs. If they are new, embed the window anew."""
        if self._masks and (gallery := self._masks.gallery_for(cycle, self.gallery)) is not self._compared:
            window, self._compared = self.decider.window, gallery
            earlier = islice(self._masks.cycles, 1, len(window) + 1)
            self.decider.window = deque(map(gallery.embed, earlier), window.maxlen)
        return self._compared

    def use(self, gallery: Gallery, changed: Collection[str]) -> list[WalkEvent]:
        """Go on with another gallery. An acceptance ends if its user is among those who have `changed`.

        The wearer is judged anew, unless they have a name and nothing of theirs has changed.
        """
        if self.guard and changed:
            self.guard.start_anew()  # its last steps may be the very ones that were enrolled
        user, earlier, self.gallery = self.decider.current.user, self.gallery, gallery
        was_masked, self._compared = self._compared is not earlier, gallery
        # On a large site others come and go all day, which must not shake an acceptance.
        self.decider.start_anew(keep_window=user is not None and gallery.is_the_same_for(user, earlier))
        is_changed = user is not None and (user in changed or user not in gallery.names)
        reason = gallery.unavailable_reason or ("enrolment changed" if is_changed else None)
        events = self.lapse(reason) if reason else []
        wearer = self.tracker and self.tracker.current.user
        if wearer and gallery.is_the_same_for(wearer, earlier) and gallery.claimed == earlier.claimed:
            return events
        return events + self._judge_wearer(self.segmenter.now, lacks_masks=was_masked)

    def await_someone(self, awaits: bool) -> list[WalkEvent]:
        """Say whether the gallery is about to get more people. That ends a rejection, which may be theirs."""
        begins, self.awaits_someone = awaits and not self.awaits_someone, awaits
        return self.lapse("enrolments loading") if begins and self.decider.current.state == "rejected" else []

    def follow_names(self, new_names: Mapping[str, str | None]) -> list[WalkEvent]:
        """Take note of users who were renamed, or deleted, before a gallery with that change is used."""
        return self._track(lambda tracker: tracker.follow_names(self.segmenter.now, new_names))

    def lapse(self, reason: str) -> list[WalkEvent]:
        """End the current decision now."""
        return self._announce(self.decider.lapse(self.segmenter.now, reason))

    def end(self, reason: str) -> list[WalkEvent]:
        """End the decision and the wearing, since no more samples will come."""
        if self.guard:
            self.guard.start_anew()
        return self.lapse(reason) + self._track(lambda tracker: tracker.end(self.segmenter.now, reason))

    def _announce(self, decision: Decision | None) -> list[WalkEvent]:
        if decision is None:
            return []
        event = decision_event(self._source, decision, self._compared)
        if "nearest" in event:
            add_hint(event, list(self._last_cycles)[-decision.steps :], self.gallery)
        return [event]

    def _track(self, change: Callable[[WearerTracker], Wearer | None]) -> list[WalkEvent]:
        """Apply a change to the tracker, if there is one, and return the event for a new wearer."""
        wearer = change(self.tracker) if self.tracker else None
        return [wearer_event(self._source, wearer)] if wearer else []
