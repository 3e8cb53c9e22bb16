"""Follows who is wearing a pair, through standing and sitting, from putting it on to taking it off."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.samples import RATE_HZ
from insole_edge.events.walking import WearerState
from insole_edge.recognition.belief import DEFAULT_WEARER_RULE, Belief, UsualWearers, WearerRule, believe
from insole_edge.recognition.decisions import Probe
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.wearing import LAST_STEPS, Wearing, WornStep
from insole_edge.settings.options import WearerOptions
from insole_edge.steps.types import Absence, Cycle, GaitEvent, Pause, Reason, Step

# A link that is back sooner has only hiccuped. Live, a silence takes up to 3 s more to show.
_GONE_TICKS = 4 * RATE_HZ


class Wearer(NamedTuple):
    """What is believed from `tick` on. The fields are those of the event, with times in ticks."""

    tick: int = 0
    state: WearerState = "off"
    user: str | None = None
    likely: str | None = None
    confidence: float = 0
    since: int = 0
    walked: int = 0
    reason: str | None = None

    @property
    def answer(self) -> tuple[WearerState, str | None, str | None]:
        return self.state, self.user, self.likely


class WearerTracker:
    """Holds the wearer of one source. Each method returns a wearer only if its `answer` changes.

    Only steps are kept, and no beliefs. So another gallery is simply weighed against the same steps.
    `may_name` can veto a name before it is first given. `on_judged` gets each wearing that was weighed.
    """

    def __init__(
        self,
        off_after_s: float = WearerOptions().off_after_s,
        usual: UsualWearers | None = None,
        rule: WearerRule = DEFAULT_WEARER_RULE,
    ) -> None:
        self.current = Wearer()
        self.wearing: Wearing | None = None
        self.may_name: Callable[[str], bool] = lambda _: True
        self.on_judged: Callable[[Wearing, int], object] = lambda wearing, tick: None
        self._rule, self._usual = rule, usual or UsualWearers(rule)
        self._off_after = round(off_after_s * RATE_HZ)
        self._heard = self._alive = 0  # the ticks of the last sample, and of the last sign of life
        self._hazard, self._walked = 0.0, 0  # summed over the whole source
        self._fresh_steps = 0  # since the insoles were last off

    def notice(self, found: GaitEvent) -> Wearer | None:
        """Take whatever the segmenter finds, once `time_passed` has been told of its tick."""
        if isinstance(found, Absence):
            return None
        self._heard = max(self._heard, found.tick)
        if isinstance(found, Step):
            if found.reason in (Reason.STANDING, Reason.GAP):
                self._hazard += self._rule.pause_hazard
            else:
                self._walked += found.end - found.start
        if isinstance(found, Pause) and not found.sign_of_life:
            return None
        self._alive = self._heard
        if self.current.state != "off":
            return None
        # With nobody to weigh the steps against, a change of wearer during an outage would go unseen.
        if self.wearing is None or self.wearing.nearest is None:
            self.wearing = Wearing(found.tick, self._walked)
        self.wearing.since, self.wearing.walked = found.tick, self._walked
        return self._change(Wearer(found.tick, "unsure", since=found.tick))

    def time_passed(self, tick: int) -> Wearer | None:
        """End a wearing that shows no more life. The steps outlast a short outage, and may then vouch."""
        gone_at, idle_at = self._heard + _GONE_TICKS, self._alive + self._off_after
        if self.wearing is None or tick < min(gone_at, idle_at):
            return None
        ended = self.end(
            min(gone_at, idle_at), "insoles gone" if gone_at < idle_at else "no load or movement"
        )
        if tick >= idle_at:
            self._finish()
        return ended

    def end(self, tick: int, reason: str) -> Wearer | None:
        if self.current.state == "off":
            return None
        self._hazard, self._fresh_steps = self._hazard + self._rule.outage_hazard, 0
        walked = self._walked - self.wearing.walked if self.wearing else 0
        return self._change(Wearer(tick, "off", since=self._alive, walked=walked, reason=reason))

    def add(self, step: Step, cycle: Cycle, probe: Probe, gallery: Gallery) -> None:
        """Add a usable step that has been noticed, with that gallery's embedding of it."""
        assert self.wearing
        self._hazard, self._fresh_steps = self._hazard + self._rule.step_hazard, self._fresh_steps + 1
        walked = self._walked - (step.end - step.start)
        worn = WornStep(cycle, step.start, self._hazard, walked)
        worn.probe, worn.embedded_for = probe, (gallery.embedding, cycle.foot)
        self.wearing.add(worn)

    def forget(self, tick: int) -> Wearer | None:
        """Drop the wearing's steps, and with them any name."""
        if self.current.state == "off":
            self.wearing = None
            return None
        self.wearing = Wearing(tick, self._walked)
        return self._change(Wearer(tick, "unsure", since=tick))

    def follow_names(self, tick: int, new_names: Mapping[str, str | None]) -> Wearer | None:
        """Take note of users who were renamed, or deleted. The steps that may be a deleted one's go too."""
        return self.forget(tick) if self.wearing and not self.wearing.follow_names(new_names) else None

    def judge(self, tick: int, gallery: Gallery, *, is_provisional: bool = False) -> Wearer | None:
        """Weigh the wearing's steps. A gallery that `is_provisional` may lack the wearer's templates."""
        if self.wearing is None or self.current.state == "off":
            return None
        wearing, steps = self.wearing, self.wearing.embedded(gallery)
        found = gallery.likelihoods([step.probe for step in steps], LAST_STEPS) if steps else None
        unsure = Wearer(tick, "unsure", since=wearing.since, walked=self._walked - wearing.walked)
        if found is None:
            self.on_judged(wearing, tick)
            return self._change(unsure._replace(reason=gallery.unavailable_reason))
        hazards = -np.diff([step.hazard for step in steps[: len(found.splits) + 1]])
        belief = believe(found, self._usual.prior(gallery.names, gallery.claimed), hazards, self._rule)
        has_changed = belief.changes.sum() > 0.5
        own_steps = int(belief.changes.argmax()) + 1 if has_changed else len(steps)
        wearer = self._conclude(unsure, belief, gallery, min(own_steps, self._fresh_steps), is_provisional)
        if not has_changed:
            wearing.nearest = gallery.names[int(found.llrs[:, -1].argmax())]
            wearing.user = wearer.user or wearing.user
            self.on_judged(wearing, tick)
        elif wearer.user not in (None, wearing.user) or own_steps == LAST_STEPS:
            later = wearing.split_off(steps[own_steps - 1])
            self.on_judged(wearing, tick)
            self._finish()
            self.wearing = later
            return self.judge(tick, gallery, is_provisional=is_provisional)
        return self._change(wearer)

    def _conclude(
        self, unsure: Wearer, belief: Belief, gallery: Gallery, steps: int, is_provisional: bool
    ) -> Wearer:
        """Turn the probabilities into a state. So many `steps` are the present wearer's."""
        rule, now, chances = self._rule, self.current, belief.chances
        best = int(chances[:-1].argmax())
        name, chance = gallery.names[best], float(chances[best])
        confidences = belief.without(self._caution(gallery))
        known_from = rule.known_from[gallery.strictness]
        if name == now.user:
            is_named = chance >= rule.relaxed(known_from)
        else:
            is_named = chance >= known_from and steps >= rule.steps_to_know and self.may_name(name)
        if is_named:
            state: WearerState = "known" if gallery.claimed in (None, best) else "other"
            return unsure._replace(state=state, user=name, confidence=float(confidences[best]))

        other, confidence = (
            float(each[-1] if gallery.claimed is None else 1 - each[gallery.claimed])
            for each in (chances, confidences)
        )
        if now.state == "other":
            is_other = other >= rule.relaxed(rule.other_from)
        else:
            is_other = other >= rule.other_from and steps >= rule.steps_to_be_other
        if is_other and not is_provisional:
            return unsure._replace(state="other", confidence=confidence)
        is_likely = chance >= (0.5 if name in (now.likely, now.user) else rule.likely_from)
        return unsure._replace(likely=name if is_likely else None, confidence=float(confidences[best]))

    def _caution(self, gallery: Gallery) -> float:
        assert self.wearing
        latest = self.wearing.steps[-1].cycle
        is_cautious = latest.alive == {"pressure"} and not gallery.measured(latest.foot)
        return self._rule.caution if is_cautious else 1

    def _finish(self) -> None:
        if self.wearing and self.wearing.user:
            self._usual.count(self.wearing.user)
        self.wearing = None

    def _change(self, wearer: Wearer) -> Wearer | None:
        earlier, self.current = self.current, wearer
        return None if wearer.answer == earlier.answer else wearer
