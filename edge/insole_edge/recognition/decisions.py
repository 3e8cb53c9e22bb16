"""From the scores of successive steps to who is walking."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from insole_device.vocabulary.samples import RATE_HZ, Floats
from insole_edge.events.walking import State
from insole_edge.recognition.gallery import EmbeddedStep, Gallery, Match
from insole_edge.recognition.window import WINDOW_STEPS
from insole_edge.steps.types import Step

if TYPE_CHECKING:
    from insole_edge.recognition.replays import ReplayGuard

# The score over the last n steps must clear the threshold by these margins: clear cases settle early.
ACCEPT_MARGINS = {2: 0.15, 3: 0.08, 4: 0.03, 5: 0.0}
REJECT_MARGINS = {3: 0.25, 4: 0.15, 5: 0.0}
EARLY_STEPS = 14
LATE_MARGIN = 0.06  # after those: every further step is one more try for a stranger
MIN_LEAD = 0.03  # over the runner-up; two users who match alike are doubt
KEEP_MARGIN = 0.1  # an acceptance outlasts a small dip, so that the state does not flicker
DOUBT_MARGIN = 0.25  # but not two steps this far under
ALIEN_MARGIN = 0.35  # nor one step this far under
STEP_ALLOWANCE = 0.25  # by so much, chance lets one step score under the mean of many

LEASE_S = 6  # an acceptance ends so long after the last step that confirmed it
HOLD_S = 30  # and a rejection so long after the last usable step


@dataclass(frozen=True)
class Decision:
    """Who is walking, from `tick` on.

    `score` is over the `steps` that settled it, for the user it came nearest to.

    `foot` is set if they were of that one alone.
    """

    tick: int
    state: State
    user: str | None = None
    steps: int = 0
    score: float | None = None
    reason: str | None = None
    nearest: str | None = None
    foot: int | None = None


def peak_evidence(windows: dict[int, Floats]) -> Floats:
    """The highest threshold at which a walk would ever lead to an acceptance.

    `windows[n]` holds the (window, ...) scores over each n successive steps, for each n of `ACCEPT_MARGINS`.
    """
    peaks = []
    for steps, margin in ACCEPT_MARGINS.items():
        early, late = np.split(windows[steps], [EARLY_STEPS - steps + 1])
        peaks.append(early.max(axis=0, initial=-1) - margin)
        peaks.append(late.max(axis=0, initial=-1) - margin - LATE_MARGIN)
    return np.asarray(np.max(peaks, axis=0))


def running_means(values: Floats) -> dict[int, Floats]:
    """Of (step, ...) values, over each n successive steps."""
    sums = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
    return {steps: (sums[steps:] - sums[:-steps]) / steps for steps in ACCEPT_MARGINS}


class Decider:
    """Weighs the last steps of one source.

    A usable step goes to `match`, then to `usable_step`. Decisions are returned only when they change.
    """

    def __init__(self, gallery: Gallery) -> None:
        self.gallery = gallery
        self.current = Decision(0, "unknown")
        self._window: deque[EmbeddedStep] = deque(maxlen=WINDOW_STEPS)  # the latest first
        self.confirmed = 0  # the end of the last step that bore the decision out
        self._doubted = False  # whether a usable step has fallen short since
        self._tries = 0
        self._foot: int | None = None

    def follow_feet(self, step: Step) -> Decision | None:
        """What some feet showed does not vouch for others."""
        if step.foot == self._foot:
            return None
        self._foot = step.foot
        return self.lapse(step.end, "both feet again" if step.foot is None else "one foot only")

    def match(self, seen: EmbeddedStep, *, exact: bool = False) -> Match | None:
        """None when nobody is enrolled."""
        self._window.appendleft(seen)
        return self.gallery.match(self._window, exact=exact)

    def usable_step(
        self, step: Step, match: Match | None, guard: "ReplayGuard | None" = None
    ) -> Decision | None:
        end = step.end
        if self.gallery.doubt:
            return self.lapse(end, self.gallery.doubt)
        if match is None:
            self.confirmed = end
            full = len(self._window) == WINDOW_STEPS
            return self._change(Decision(end, "rejected", steps=WINDOW_STEPS)) if full else None
        self._tries = 0 if self.current.state == "accepted" else self._tries + 1
        decision = self._weigh(end, match)
        verdict = guard.verdict(decision.user) if guard and decision.user else "new"
        if guard and verdict == "replayed":
            decision = Decision(end, "rejected", steps=guard.run_steps, reason="replayed steps")
        elif verdict == "doubtful" and self.current.user in (None, decision.user):
            return self.time_passed(end)
        elif verdict == "doubtful":
            decision = Decision(end, "unknown", reason="no longer matches")
        if decision.user is not None and decision.user == self.current.user:
            shortfall = self._shortfall(match.means[self.gallery.names.index(decision.user)].tolist())
            if shortfall > 0:
                self._doubted = True
                return self.time_passed(end)
        if self.current.user not in (None, decision.user):
            # The last wearer's steps must not vouch for the next.
            self._window = deque([self._window[0]], WINDOW_STEPS)
        self.confirmed, self._doubted = end, False
        return self._change(decision)

    def unusable_step(self, step: Step) -> Decision | None:
        return self.time_passed(step.end)

    def time_passed(self, tick: int) -> Decision | None:
        accepted = self.current.state == "accepted"
        expires = self.confirmed + (LEASE_S if accepted else HOLD_S) * RATE_HZ
        if tick < expires:
            return None
        return self.lapse(expires, "no longer matches" if accepted and self._doubted else "no usable steps")

    def use(self, gallery: Gallery, tick: int, changed: Collection[str]) -> Decision | None:
        """Go on with other enrolments. An acceptance ends if that user's are among the `changed`."""
        # On a large site others come and go all day, which must not shake an acceptance.
        if self.current.user is None or not gallery.is_the_same_for(self.current.user, self.gallery):
            self._window.clear()
        self.gallery, self._tries = gallery, 0
        if gallery.doubt:
            return self.lapse(tick, gallery.doubt)
        gone = self.current.user is not None and self.current.user not in gallery.names
        return self.lapse(tick, "enrolment changed") if gone or self.current.user in changed else None

    def lapse(self, tick: int, reason: str) -> Decision | None:
        """Whoever walks next may be someone else."""
        self._tries = 0
        return self._forget(tick, reason)

    def _forget(self, tick: int, reason: str) -> Decision | None:
        self._window.clear()
        return self._change(Decision(tick, "unknown", reason=reason))

    @property
    def _step_threshold(self) -> float:
        """What one step is held against. Only where steps are averaged before scoring does it differ."""
        return self.gallery.threshold - STEP_ALLOWANCE * self.gallery.pools_steps

    def _shortfall(self, own: list[float]) -> float:
        """How far the accepted user's last step is from confirming them, alone or with those before it."""
        together = self.gallery.threshold - max(own) if self.gallery.pools_steps else -1
        return max(self._step_threshold - own[0], together)

    def _weigh(self, end: int, match: Match) -> Decision:
        threshold, names, only = self.gallery.threshold, self.gallery.names, self.gallery.only
        own = match.means[match.candidate].tolist()
        needed = threshold + LATE_MARGIN * (self._tries > EARLY_STEPS)
        for steps, score in enumerate(own[1:], 2):
            clears = score >= needed + ACCEPT_MARGINS[steps] and own[0] >= self._step_threshold - KEEP_MARGIN
            if clears and self._leads(match.means[:, steps - 1], score):
                if only in (None, match.candidate):
                    return Decision(end, "accepted", names[match.candidate], steps, score)
                return Decision(end, "rejected", None, steps, score, nearest=names[match.candidate])
        if self.current.user is not None and self._still_matches(names.index(self.current.user), match.means):
            return self.current
        best = (match.means.max(axis=0) if only is None else match.means[only]).tolist()
        for steps, score in enumerate(best[2:], 3):
            if score < threshold - REJECT_MARGINS[steps] and best[0] < threshold:
                nearest = match.means[:, steps - 1].argmax() if only is None else only
                return Decision(end, "rejected", None, steps, score, nearest=names[nearest])
        if self.current.state == "accepted":
            return Decision(end, "unknown", reason="no longer matches")
        return self.current

    def _leads(self, scores: Floats, score: float) -> bool:
        """A walker who claims a name need only match nobody better."""
        if self.gallery.only is not None:
            return bool(score >= scores.max())
        return int(np.count_nonzero(scores > score - MIN_LEAD)) == 1

    def _still_matches(self, user: int, means: Floats) -> bool:
        threshold, own = self.gallery.threshold, means[user].tolist()
        holds = own[-1] >= max(threshold - KEEP_MARGIN, means[:, -1].max() - MIN_LEAD)
        for_one = self._step_threshold
        for_two = (for_one + threshold) / 2
        return bool(holds and own[0] >= for_one - ALIEN_MARGIN and own[:2][-1] >= for_two - DOUBT_MARGIN)

    def _change(self, decision: Decision) -> Decision | None:
        if (decision.state, decision.user) == (self.current.state, self.current.user):
            return None
        self.current = replace(decision, foot=self._foot)
        return self.current
