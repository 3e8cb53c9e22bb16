"""Decides who is walking, from the scores of the last few steps.

This is a sequential test with fixed margins: a clear case settles in two steps, and any other in five. Moon
et al. 2022 decide on each step alone. Nothing here depends on how the scores were made.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from statistics import fmean
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from insole_device.vocabulary.samples import RATE_HZ, Floats
from insole_edge.events.walking import State
from insole_edge.model.encoder import Embedded
from insole_edge.steps.masking import Mask
from insole_edge.steps.types import Step

if TYPE_CHECKING:
    from insole_edge.recognition.replay_guard import ReplayGuard


class View(NamedTuple):
    """The part of a step that an enrolment is compared on: a foot, or None for both, less some sensors."""

    foot: int | None
    mask: Mask = ()


Probe = dict[View, Embedded]
"""One step's embeddings: first as it was measured, and then in each view that some enrolment needs."""


@dataclass(frozen=True)
class DecisionRule:
    """The margins around the threshold, in units of the score, and how long a decision lasts."""

    # By the number of steps that a score is over. The more steps, the less it varies by chance.
    accept_margins: Mapping[int, float] = field(default_factory=lambda: {2: 0.15, 3: 0.08, 4: 0.03, 5: 0.0})
    reject_margins: Mapping[int, float] = field(default_factory=lambda: {3: 0.25, 4: 0.15, 5: 0.0})
    early_steps: int = 14
    late_margin: float = 0.06  # is added after those, since each further step is one more try for an impostor
    min_lead: float = 0.03  # over the runner-up; of two users who match alike, neither is accepted
    keep_margin: float = 0.1  # an acceptance outlasts a dip of this depth, so that the state does not flicker
    two_step_margin: float = 0.25  # but it ends when two steps score this far under
    one_step_margin: float = 0.35  # or one step this far
    lease_s: int = 6  # an acceptance ends so long after the last step that confirmed it
    hold_s: int = 30  # and a rejection so long after the last usable step
    doubt_margin: float = 0.05  # once near misses have run a lease out, a rejection needs at least this

    @property
    def window_steps(self) -> int:
        return max(self.accept_margins)

    def accept_margin(self, steps: int, tries: int) -> float:
        """Return by how much a score over so many steps must exceed the threshold, after `tries` steps.

        This is the accept rule. The gateway applies it to each step, and the lab to the `windows` of a walk.
        """
        return self.accept_margins[steps] + (self.late_margin if tries > self.early_steps else 0)

    def windows(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the mean of a walk's (step, ...) values in each window that is tried, and its margin."""
        sums = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
        means, margins = [], []
        for steps in self.accept_margins:
            means.append((sums[steps:] - sums[:-steps]) / steps)
            margins += [self.accept_margin(steps, tries) for tries in range(steps, len(values) + 1)]
        return np.concatenate(means), np.array(margins)

    def peak_evidence(self, scores: Floats) -> Floats:
        """Return the highest threshold at which a walk with these (step, ...) scores can be accepted."""
        means, margins = self.windows(scores)
        return np.asarray((means.T - margins).max(axis=-1, initial=-1))


DEFAULT_RULE = DecisionRule()


class Match(NamedTuple):
    """How well the last steps match each user, and what that is held against.

    `scores` is (user, n): each user's score over the last 1, 2... steps, in the order of `names`.
    A genuine step on its own may fall to `step_threshold`. If a user is `claimed`, no other can be accepted.
    A match that `is_provisional` may still improve, so it rejects nobody.
    """

    names: Sequence[str]
    scores: Floats
    threshold: float
    step_threshold: float
    claimed: int | None = None
    is_provisional: bool = False

    @property
    def step_scores(self) -> Floats:
        """Each user's score for the last step alone."""
        return self.scores[:, 0]

    @property
    def candidate(self) -> int:
        """The user whom the last step matches best."""
        return int(self.step_scores.argmax())

    def scores_of(self, user: str) -> list[float]:
        """Return that user's scores over the last 1, 2... steps."""
        return list(self.scores[self.names.index(user)].tolist())


@dataclass(frozen=True)
class Decision:
    """Who is walking, from `tick` on.

    `score` is over the `steps` that settled it, for the accepted user or the `nearest` one.
    `foot` is set if those steps were of that foot alone.
    """

    tick: int
    state: State
    user: str | None = None
    steps: int = 0
    score: float | None = None
    reason: str | None = None
    nearest: str | None = None
    foot: int | None = None


class Decider:
    """Holds the decision for one source. Each method returns a decision only if the state or user changes.

    `window` holds the probes that count as evidence, the latest first. The caller adds each usable step's,
    scores the window, and passes the result to `decide`.
    """

    def __init__(self, rule: DecisionRule = DEFAULT_RULE) -> None:
        self.rule = rule
        self.current = Decision(0, "unknown")
        self.window: deque[Probe] = deque(maxlen=rule.window_steps)
        self._matches: deque[tuple[int, Match]] = deque(maxlen=rule.window_steps)  # with each step's end
        self.confirmed = 0  # the end of the last step that bore the decision out
        self._has_fallen_short = False  # whether a usable step has failed to do so since
        self._is_in_doubt = False  # whether the state is unknown because such steps ran the lease out
        self._tries = 0
        self._foot: int | None = None

    def decide(self, end: int, match: Match | None, guard: "ReplayGuard | None" = None) -> Decision | None:
        """Take the window's scores after a step that ended at tick `end`. None means an empty gallery."""
        if match is None:
            self.confirmed = end
            is_full = len(self.window) == self.rule.window_steps
            return self._change(Decision(end, "rejected", steps=len(self.window))) if is_full else None
        self._matches.appendleft((end, match))
        self._tries = 0 if self.current.state == "accepted" else self._tries + 1
        decision = self._acceptance(end, match) or self._without_acceptance(end, match)

        verdict = guard.verdict(decision.user) if guard and decision.user else "new"
        if guard and verdict == "replayed":
            decision = Decision(end, "rejected", steps=guard.run_steps, reason="replayed steps")
        elif verdict == "doubtful" and self.current.user in (None, decision.user):
            return self.time_passed(end)
        elif verdict == "doubtful":
            decision = Decision(end, "unknown", reason="no longer matches")

        user = self.current.user
        if user is not None and user == decision.user:
            self._renew_lease(user, match)
            return self.time_passed(end)
        if user is not None:
            # The last wearer's steps must not vouch for the next.
            self.window = deque([self.window[0]], self.rule.window_steps)
        self.confirmed, self._has_fallen_short = end, False
        return self._change(decision)

    def time_passed(self, tick: int) -> Decision | None:
        """End a decision that no step has confirmed for too long."""
        is_accepted = self.current.state == "accepted"
        expires = self.confirmed + (self.rule.lease_s if is_accepted else self.rule.hold_s) * RATE_HZ
        if tick < expires:
            return None
        after_near_misses = is_accepted and self._has_fallen_short
        decision = self.lapse(expires, "no longer matches" if after_near_misses else "no usable steps")
        self._is_in_doubt = after_near_misses
        return decision

    def follow_feet(self, step: Step) -> Decision | None:
        """End the decision if a foot drops out or comes back, since other feet have other templates."""
        if step.foot == self._foot:
            return None
        self._foot = step.foot
        return self.lapse(step.end, "both feet again" if step.foot is None else "one foot only")

    def lapse(self, tick: int, reason: str) -> Decision | None:
        """End the decision and forget the steps, since whoever walks next may be someone else."""
        self.start_anew()
        self._is_in_doubt = False
        return self._change(Decision(tick, "unknown", reason=reason))

    def start_anew(self, *, keep_window: bool = False) -> None:
        """Count the tries from zero, and leave the decision standing."""
        self._tries = 0
        if not keep_window:
            self.window.clear()

    def _acceptance(self, end: int, match: Match) -> Decision | None:
        """Accept the candidate on the fewest steps that suffice, or reject if another name was claimed."""
        candidate = match.candidate
        name, own = match.names[candidate], match.scores[candidate].tolist()
        if not own[0] >= match.step_threshold - self.rule.keep_margin:
            return None
        for steps, score in enumerate(own, 1):
            if steps not in self.rule.accept_margins:
                continue
            needed = match.threshold + self.rule.accept_margin(steps, self._tries)
            if score >= needed and self._leads(score, match.scores[:, steps - 1], match):
                if match.claimed in (None, candidate):
                    return Decision(end, "accepted", name, steps, score)
                return Decision(end, "rejected", None, steps, score, nearest=name)
        return None

    def _leads(self, score: float, scores: Floats, match: Match) -> bool:
        """Say whether a score leads all others. A walker who claims a name need only match nobody better."""
        if match.claimed is not None:
            return bool(score >= scores.max())
        return int(np.count_nonzero(scores > score - self.rule.min_lead)) == 1

    def _without_acceptance(self, end: int, match: Match) -> Decision:
        """Keep an acceptance through a dip, reject a walker who matches nobody, or else wait."""
        if self.current.user is not None and self._still_matches(self.current.user, match):
            return self.current
        best = (match.scores.max(axis=0) if match.claimed is None else match.scores[match.claimed]).tolist()
        least_margin = self.rule.doubt_margin if self._is_in_doubt else 0
        for steps, margin in () if match.is_provisional else self.rule.reject_margins.items():
            limit = match.threshold - max(margin, least_margin)
            if steps <= len(best) and best[steps - 1] < limit and best[0] < match.threshold:
                nearest = int(match.scores[:, steps - 1].argmax()) if match.claimed is None else match.claimed
                return Decision(end, "rejected", None, steps, best[steps - 1], nearest=match.names[nearest])
        if self.current.state == "accepted":
            return Decision(end, "unknown", reason="no longer matches")
        return self.current

    def _still_matches(self, user: str, match: Match) -> bool:
        """Say whether the whole window, the last two steps and the last step each score well enough."""
        rule, own = self.rule, match.scores_of(user)
        over_two = own[1] if len(own) > 1 else own[0]
        return bool(
            own[-1] >= max(match.threshold - rule.keep_margin, match.scores[:, -1].max() - rule.min_lead)
            and over_two >= (match.step_threshold + match.threshold) / 2 - rule.two_step_margin
            and own[0] >= match.step_threshold - rule.one_step_margin
        )

    def _renew_lease(self, user: str, match: Match) -> None:
        """Renew the lease from the latest step that pulls its weight in a window that reaches the threshold.

        That step scores at least the window's average. Worse steps after it may be another wearer's, which
        the earlier ones carry over the threshold.
        """
        own = match.scores_of(user)
        alone = {end: each.scores_of(user)[0] for end, each in islice(self._matches, len(own))}
        averages = [
            fmean(islice(alone.values(), steps))
            for steps, score in enumerate(own, 1)
            if score >= match.threshold
        ]
        needed = min(averages, default=math.inf)
        latest = max((end for end, score in alone.items() if score >= needed), default=0)
        if latest > self.confirmed and own[0] >= match.step_threshold:
            self.confirmed, self._has_fallen_short = latest, False
        else:
            self._has_fallen_short = True

    def _change(self, decision: Decision) -> Decision | None:
        if (decision.state, decision.user) == (self.current.state, self.current.user):
            return None
        self.current, self._is_in_doubt = replace(decision, foot=self._foot), False
        return self.current
