"""Tells a replayed walk from a new one.

Every walk of a person has the same usual step, but each changes from step to step in its own way. A run of
changes that has been seen before is a replay, whatever gain and offset it was given.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable
from typing import Literal, Protocol

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.recognition.outlines import MOMENTS, Outlines, outline, outline_kind
from insole_edge.steps.types import Cycle

MOST_REMEMBERED = 2000  # steps a user
RUN_STEPS = 6  # of which any one may be left out, as noise can make a step unusable
_LAGS = (1, 2)
_LEAST_LEVEL = 0.1  # of the mean sensor's, or an idle one's noise would count as much as a load
_ONE_FOOT_DISCOUNT = 0.1  # chance matches one foot more easily than two
# The likeness that new walks stay under grows with the number of steps that they are held against.
_DOUBT_BASE, _DOUBT_GROWTH = 0.38, 0.05
_SURE_MARGIN = 0.18  # the likest new walk of a tuning person came to 0.12
_SHUT_OUT_STEPS = 20  # what follows a replayed run is likely the rest of that recording
_REMEMBER_EVERY_STEPS = 30

Verdict = Literal["new", "doubtful", "replayed"]


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12))


def _changes(earlier: Outlines, later: Outlines) -> Floats:
    """Return each sensor's relative change as (step, foot, value) unit vectors; zero for a missing foot."""
    shape = len(later), 2, MOMENTS, -1
    levels = np.abs(earlier.astype(float) + later).reshape(shape).sum(axis=2, keepdims=True)
    levels += _LEAST_LEVEL * levels.mean(axis=3, keepdims=True) + 1e-30
    changes = ((later.astype(float) - earlier).reshape(shape) / levels).reshape(later.shape)
    measured = earlier.any(axis=2, keepdims=True) & later.any(axis=2, keepdims=True)
    return _unit(changes * measured)


class SeenSteps:
    """One user's remembered outlines, in the order that they were walked."""

    def __init__(self, outlines: Outlines) -> None:
        self.outlines = outlines
        # The ways in which this person's steps often change count less, or chance would match those.
        usual = _changes(outlines[:-1], outlines[1:]).transpose(1, 0, 2)
        variances, axes = np.linalg.eigh(usual.mT @ usual)
        self._whitening = axes / np.sqrt(variances + variances.mean(axis=1, keepdims=True) + 1e-12)[:, None]
        self._by_lag = [self._whitened(np.roll(outlines, lag, axis=0), outlines) for lag in _LAGS]

    def _whitened(self, earlier: Outlines, later: Outlines) -> Floats:
        """Return the whitened changes as (foot, step, value)."""
        return _unit(_changes(earlier, later).transpose(1, 0, 2) @ self._whitening)

    def likeness(self, run: Outlines) -> float:
        """Return the mean cosine between the run's changes and the remembered run that fits them best."""
        couples = [(last - lag, last) for lag in _LAGS for last in range(lag, len(run))]
        firsts, lasts = np.transpose(couples)
        changes = self._whitened(run[firsts], run[lasts])
        cosines = []  # (lag, couple, remembered step)
        for remembered in self._by_lag:
            feet = np.any(changes, axis=2).T.astype(int) @ np.any(remembered, axis=2)
            summed = (changes @ remembered.mT).sum(axis=0)
            cosines.append(summed / np.maximum(feet, 1) - np.where(feet == 1, _ONE_FOOT_DISCOUNT, 0))
        best = -math.inf
        for left_out in range(len(run)):
            steps = [step for step in range(len(run)) if step != left_out]
            sums = np.zeros(len(self.outlines))  # of the best path that ends at each remembered step
            for couple in map(couples.index, itertools.pairwise(steps)):
                ways = [np.roll(sums, lag) + each[couple] for lag, each in zip(_LAGS, cosines, strict=True)]
                sums = np.max(ways, axis=0)
            best = max(best, float(sums.max()) / (len(steps) - 1))
        return best

    def verdict(self, run: Outlines) -> Verdict:
        over = self.likeness(run) - _DOUBT_BASE - _DOUBT_GROWTH * math.log(len(self.outlines))
        if over < 0:
            return "new"
        return "doubtful" if over < _SURE_MARGIN else "replayed"


class Memory(Protocol):
    """Where a guard keeps each user's steps."""

    def recall(self, user: str, kind: str) -> Callable[[Outlines], Verdict] | None:
        """Return what judges runs by that user's remembered steps, or None while those are loading."""

    def remember(self, user: str, kind: str, outlines: Outlines) -> None: ...


class ReplayGuard:
    """Follows one source's usable steps, and has those remembered that led to or upheld an acceptance."""

    run_steps = RUN_STEPS

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._run: deque[Outlines] = deque(maxlen=RUN_STEPS)
        self._previous: Cycle | None = None
        self._kind = ""
        self._user: str | None = None
        self._accepted: list[Outlines] = []
        self._shut_out_steps = 0

    @property
    def is_shutting_out(self) -> bool:
        """Whether the steps are taken for the rest of a replay."""
        return self._shut_out_steps > 0

    def add(self, cycle: Cycle) -> None:
        if self._previous and (cycle.foot, outline_kind(cycle)) != (self._previous.foot, self._kind):
            self.start_anew()
        self._kind = outline_kind(cycle)
        self._run.append(outline(cycle, self._previous))
        self._previous = cycle
        self._shut_out_steps = max(self._shut_out_steps - 1, 0)

    def verdict(self, user: str) -> Verdict:
        """Judge whether the last steps, which match that user, have been seen before."""
        judge = self._memory.recall(user, self._kind)
        if judge and len(self._run) == RUN_STEPS:
            verdict = judge(np.array(self._run))
            if verdict == "replayed":
                self._shut_out_steps = _SHUT_OUT_STEPS
        else:
            verdict = "doubtful"
        return "replayed" if self._shut_out_steps else verdict

    def follow(self, user: str | None) -> None:
        """Note who is accepted after the step that was just added, and have their steps remembered."""
        if user != self._user:
            self._end_acceptance()
            self._user, self._accepted = user, list(self._run) if user else []
        elif user:
            self._accepted.append(self._run[-1])
        if user and len(self._accepted) == _REMEMBER_EVERY_STEPS + RUN_STEPS:
            # Not the last ones, or the next run would be found among them.
            self._memory.remember(user, self._kind, np.array(self._accepted[:-RUN_STEPS]))
            del self._accepted[:-RUN_STEPS]

    def start_anew(self) -> None:
        """Forget the run. Call this at the end too, so that the last accepted steps are remembered."""
        self._end_acceptance()
        self._run.clear()
        self._previous = None

    def _end_acceptance(self) -> None:
        if self._user:
            self._memory.remember(self._user, self._kind, np.array(self._accepted))
            self._run.clear()
        self._user, self._accepted = None, []
