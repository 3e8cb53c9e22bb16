"""Cuts steps at the strikes and lift-offs: of both feet, or of the one that delivers."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from insole_device.vocabulary.errors import describe_unexpected, warn
from insole_device.vocabulary.samples import LEFT, RATE_HZ, RIGHT, Channels, Floats
from insole_edge.steps.contacts import Edge
from insole_edge.steps.feet import Feet
from insole_edge.steps.masking import SILENT_LOAD, sensor_loads
from insole_edge.steps.quality import MAX_STEP_S, StepJudge
from insole_edge.steps.types import Cycle, Reason, Step

MAX_STEP_TICKS = round(MAX_STEP_S * RATE_HZ)
_MAX_EARLY_SHARE = 0.3  # of a step: how long before its end the right foot may seem to lift
_UNSTEADY = (Reason.TURNING, Reason.STARTING)
_MAX_EDGES = 8  # a step has three; more only say that it is not one


def failed_step(step: Step, error: Exception) -> Step:
    """Log an unexpected error in one step, and return that step as unusable. The walk goes on."""
    warn(f"a step was left out after an {describe_unexpected(error)}; record the walk, and report it")
    return Step(step.start, step.end, reason=Reason.ERROR, foot=step.foot)


class Cutter:
    """Makes steps of the strikes and lift-offs.

    `samples` gives the (time, foot, channel) values between two recent ticks.
    """

    def __init__(self, channels: Channels, feet: Feet, samples: Callable[[int, int], Floats]) -> None:
        self._channels, self._feet, self._samples = channels, feet, samples
        self._edges: list[tuple[int, Edge]] = []  # since the last left strike
        self._offs: list[list[int]] = [[], []]  # since each foot's own last strike
        self._last: Step | None = None
        self._judge = StepJudge()

    def forget_walker(self) -> None:
        self._judge = StepJudge()

    def lifted(self, foot: int) -> int:
        """Return when that foot lifted off, or 0 if it has not since its strike."""
        return max(self._offs[foot], default=0)

    def on_lift(self, foot: int, edge: Edge) -> None:
        self._edges = [*self._edges[-_MAX_EDGES:], (foot, edge)]
        self._offs[foot] = [*self._offs[foot][-_MAX_EDGES:], edge.tick]

    def on_strike(self, foot: int, edge: Edge, start: int | None) -> Step | None:
        """Return the step that this strike closes, if any. `start` is the same foot's strike before it."""
        end, edges, offs = edge.tick, self._edges, self._offs[foot]
        self._offs[foot] = []
        if foot == LEFT:
            self._edges = [(side, seen) for side, seen in edges if seen.tick >= end]
        else:
            self._edges = [*edges[-_MAX_EDGES:], (foot, edge)]
        alone = self._feet.alone
        if start is None or foot != (LEFT if alone is None else alone):
            return None
        if self._last and self._last.foot != alone:
            if start < self._last.end:
                return None
            self.forget_walker()  # steps of other feet are no measure for these
        step = self._last = Step(start, end, foot=alone)
        if reason := self._gap_or_rest(start, end):
            return replace(step, reason=reason)
        try:
            if alone is None:
                cycle = self._of_both_feet(start, end, edges)
            else:
                cycle = self._of_one_foot(start, end, foot, offs)
            reason = self._judge.reason_against(cycle) if cycle else Reason.SHUFFLING
        except Exception as error:
            return failed_step(step, error)
        if reason is None:
            return Step(start, end, cycle, foot=alone)
        return Step(start, end, None, reason, alone, cycle if reason in _UNSTEADY else None)

    def _gap_or_rest(self, start: int, end: int) -> Reason | None:
        alone, last_missing = self._feet.alone, self._feet.last_missing
        if (max(last_missing) if alone is None else last_missing[alone]) >= start:
            return Reason.GAP
        return Reason.STANDING if end - start > MAX_STEP_TICKS else None

    def _of_both_feet(self, start: int, end: int, edges: list[tuple[int, Edge]]) -> Cycle | None:
        edges = [(foot, edge) for foot, edge in edges if edge.tick < end]
        ticks: dict[tuple[int, bool], list[int]] = defaultdict(list)
        for foot, edge in edges:
            ticks[foot, edge.strike].append(edge.tick - start)
        if len(ticks[RIGHT, True]) != 1 or len(ticks[LEFT, False]) != 1:
            return None
        (right_strike,), (left_off,) = ticks[RIGHT, True], ticks[LEFT, False]
        offs = [tick for tick in ticks[RIGHT, False] if tick < right_strike]
        early_offs = [tick for tick in ticks[RIGHT, False] if tick >= right_strike]
        if len(offs) > 1 or min(offs, default=0) < 0 or right_strike <= 0:
            return None
        if min(early_offs, default=end) < (1 - _MAX_EARLY_SHARE) * (end - start):
            return None
        values = self._samples(start, end).astype(np.float32)
        cycle = Cycle(self._channels, values, min(offs, default=0), right_strike, left_off)
        # Without its heel the left foot seems to land after the right one has lifted. So does a runner's.
        is_in_order = offs and not early_offs
        return cycle if is_in_order or (sensor_loads(cycle) < SILENT_LOAD).any() else None

    def _of_one_foot(self, start: int, end: int, foot: int, offs: list[int]) -> Cycle | None:
        if len(offs) != 1 or not start < offs[0] < end:
            return None
        samples = self._samples(start, end)[:, foot].astype(np.float32)
        return Cycle.of_one_foot(self._channels, foot, samples, offs[0] - start)
