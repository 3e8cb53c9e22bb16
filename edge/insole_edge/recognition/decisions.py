"""From the scores of successive steps to who is walking."""

import itertools
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from insole_device.samples import RATE_HZ, Floats
from insole_edge.recognition.gallery import Gallery, Match
from insole_edge.steps.types import Step

# The mean score of the last n steps must clear the threshold by these margins: clear cases settle early.
ACCEPT_MARGINS = {2: 0.15, 3: 0.08, 4: 0.03, 5: 0.0}
REJECT_MARGINS = {3: 0.25, 4: 0.15, 5: 0.0}
WINDOW_STEPS = 5
MIN_LEAD = 0.03  # over the runner-up; two users who match alike are doubt
KEEP_MARGIN = 0.1  # an acceptance outlasts a small dip, so that the state does not flicker
DOUBT_MARGIN = 0.25  # but not two steps this far under
ALIEN_MARGIN = 0.35  # nor one step this far under
MAX_UNCONFIRMED_S = 6  # of walking with no step that matches, usable or not; a small dip counts in part
_LONGEST_STRIDE_S = 1.5  # the rest of a longer step is standing

HOLD_S = 30

State = Literal["accepted", "rejected", "unknown"]


@dataclass(frozen=True)
class Decision:
    """`score` is the mean over the `steps` that settled it, for the user it came nearest to."""

    tick: int
    state: State
    user: str | None = None
    steps: int = 0
    score: float | None = None
    reason: str | None = None
    nearest: str | None = None


def peak_evidence(scores: Floats) -> Floats:
    """The highest threshold at which (step, ...) scores would ever lead to an acceptance."""
    sums = np.concatenate([np.zeros((1, *scores.shape[1:])), np.cumsum(scores, axis=0)])
    peaks = [
        ((sums[steps:] - sums[:-steps]) / steps).max(axis=0, initial=-1) - margin
        for steps, margin in ACCEPT_MARGINS.items()
    ]
    return np.asarray(np.max(peaks, axis=0))


class Decider:
    """Each method returns a decision only when the state or the user changes."""

    def __init__(self, gallery: Gallery) -> None:
        self.gallery = gallery
        self.current = Decision(0, "unknown")
        self._window: deque[Match | None] = deque(maxlen=WINDOW_STEPS)
        self._expires: int | None = None
        self._unconfirmed_s = 0.0

    def usable_step(self, step: Step, match: Match | None) -> Decision | None:
        """`match` is None when nobody is enrolled."""
        end = step.end
        self._window.append(match)
        self._expires = end + HOLD_S * RATE_HZ
        if match is None:
            full = len(self._window) == WINDOW_STEPS
            return self._change(Decision(end, "rejected", steps=WINDOW_STEPS)) if full else None
        sums = itertools.accumulate(each.scores for each in reversed(self._window) if each)
        decision = self._weigh(
            end, match.candidate, {steps: each / steps for steps, each in enumerate(sums, 1)}
        )
        if decision.user is not None and decision.user == self.current.user:
            shortfall = self.gallery.threshold - match.scores[self.gallery.names.index(decision.user)]
            if shortfall > 0:
                return self._unconfirmed(step, "no longer matches", min(shortfall / KEEP_MARGIN, 1))
        if self.current.user not in (None, decision.user):
            self._window = deque([match], WINDOW_STEPS)  # the last wearer's steps must not vouch for the next
        self._unconfirmed_s = 0
        return self._change(decision)

    def unusable_step(self, step: Step) -> Decision | None:
        return self._unconfirmed(step, "no usable steps")

    def _unconfirmed(self, step: Step, reason: str, weight: float = 1) -> Decision | None:
        self._unconfirmed_s += weight * min((step.end - step.start) / RATE_HZ, _LONGEST_STRIDE_S)
        return self.lapse(step.end, reason) if self._unconfirmed_s >= MAX_UNCONFIRMED_S else None

    def time_passed(self, tick: int) -> Decision | None:
        if self._expires is None or tick < self._expires:
            return None
        return self.lapse(self._expires, "no usable steps")

    def use(self, gallery: Gallery, tick: int, changed: Collection[str]) -> Decision | None:
        """Go on with other enrolments. An acceptance ends if that user's are among the `changed`."""
        self.gallery = gallery
        self._window.clear()
        gone = self.current.user is not None and self.current.user not in gallery.names
        return self.lapse(tick, "enrolment changed") if gone or self.current.user in changed else None

    def lapse(self, tick: int, reason: str) -> Decision | None:
        self._window.clear()
        self._expires, self._unconfirmed_s = None, 0
        return self._change(Decision(tick, "unknown", reason=reason))

    def _weigh(self, end: int, candidate: int, means: dict[int, Floats]) -> Decision:
        """`means` holds every user's mean score over the last 1, 2... steps."""
        threshold, names = self.gallery.threshold, self.gallery.names
        for steps, mean in means.items():
            clears = mean[candidate] >= threshold + ACCEPT_MARGINS.get(steps, np.inf)
            if clears and means[1][candidate] >= threshold - KEEP_MARGIN and _leads(mean, candidate):
                return Decision(end, "accepted", names[candidate], steps, float(mean[candidate]))
        if self.current.user is not None and self._still_matches(names.index(self.current.user), means):
            return self.current
        for steps, mean in means.items():
            if mean.max() < threshold - REJECT_MARGINS.get(steps, np.inf) and means[1].max() < threshold:
                return Decision(end, "rejected", None, steps, float(mean.max()), nearest=names[mean.argmax()])
        if self.current.state == "accepted":
            return Decision(end, "unknown", reason="no longer matches")
        return self.current

    def _still_matches(self, user: int, means: dict[int, Floats]) -> bool:
        threshold, longest = self.gallery.threshold, means[len(means)]
        holds = longest[user] >= max(threshold - KEEP_MARGIN, longest.max() - MIN_LEAD)
        holds &= means[1][user] >= threshold - ALIEN_MARGIN
        return bool(holds and means[min(2, len(means))][user] >= threshold - DOUBT_MARGIN)

    def _change(self, decision: Decision) -> Decision | None:
        if (decision.state, decision.user) == (self.current.state, self.current.user):
            return None
        self.current = decision
        return decision


def _leads(scores: Floats, user: int) -> bool:
    return int(np.count_nonzero(scores > scores[user] - MIN_LEAD)) == 1
