"""Counts the steps for an enrolment, which must be one person's, on the same feet."""

import itertools
from collections import Counter
from collections.abc import Callable
from typing import Literal

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import FEET, Stream
from insole_edge.events import StepEvent
from insole_edge.gateway.advice import Adviser
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.replay_guard import MOST_REMEMBERED
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.events import step_event
from insole_edge.steps.segmenter import segment
from insole_edge.steps.types import Absence, Cycle, Step

Restart = Literal["lost", "unloaded", "other feet", "corrected"]
Shortage = Literal["link", "signals", "walk"]

# A link that is back before the data counts as absent has only hiccuped: nobody changes shoes so fast.
_BREAKS: dict[str, Restart] = {"no data": "lost", "sensors frozen": "lost", "insoles unloaded": "unloaded"}
# A correction has a warning of its own.
_WARNINGS: dict[Restart, str] = {
    "lost": "an insole stopped sending",
    "unloaded": "the insoles bore no weight, as if taken off",
    "other feet": "the feet that show steps changed",
}
ONE_FOOT_MISSING = "one insole is missing"


class TooFewStepsError(InsoleError):
    """The source ended first. `cause` says what is most likely to blame."""

    def __init__(self, message: str, cause: Shortage) -> None:
        super().__init__(message)
        self.cause = cause


class StepCounter:
    """Counts the usable steps of an unbroken walk, since after a break the walker may be someone else.

    `on_step` gets each step, with the count so far. `restart` says why the count last began anew.
    Live insoles that began as a pair are waited for, so that one foot is never enrolled by accident.
    """

    def __init__(
        self, source: str, stream: Stream, encoder: Encoder, on_step: Callable[[StepEvent], object]
    ) -> None:
        encoder.require(stream.channels, source)
        self.cycles: list[Cycle] = []
        self.restart: Restart | None = None
        self._source, self._encoder, self._on_step = source, encoder, on_step
        self._adviser, self._is_live = Adviser(stream), stream.age_s is not None
        self._found = segment(self._adviser.stream)
        self._usable: list[Cycle] = []  # also those from before a break
        self._not_counted: Counter[str] = Counter()
        self._corrections = 0
        self.needs_both_feet = self._awaits_insole = False

    def count(self) -> list[Cycle]:
        """Read on until there are enough steps, and return them."""
        for found in self._found:
            if isinstance(found, Step):
                self._take(self._encoder.check(found))
            elif isinstance(found, Absence) and found.reason in _BREAKS:
                self._break_off(_BREAKS[found.reason])
            if len(self.cycles) == ENROLMENT_STEPS:
                return self.cycles
        if not self._is_live and (joined := self._across_breaks()):
            warn(
                f"{self._source} has no {ENROLMENT_STEPS} usable steps without a break, so steps from both "
                "sides of one were taken. If the wearer changed there, enrol from another walk"
            )
            self.cycles = joined
            return joined
        raise self._too_few()

    def other_cycles(self) -> list[Cycle]:
        """Read on through a file, and return usable steps of it that were not counted."""
        later = (found.cycle for found in self._found if isinstance(found, Step) and found.cycle)
        earlier = (cycle for cycle in self._usable if cycle not in self.cycles)
        return list(itertools.islice(itertools.chain(earlier, later), MOST_REMEMBERED))

    def _take(self, step: Step) -> None:
        if self._corrections != len(corrections := self._adviser.stream.notes.corrections):
            self._corrections, self._usable = len(corrections), []  # the steps so far had wrong signals
            self._start_anew("corrected")
        event = step_event(self._source, step)
        self._awaits_insole = self.needs_both_feet and step.foot is not None
        if self._awaits_insole:
            event.update({"usable": False, "reason": ONE_FOOT_MISSING})
            self._start_anew("lost")
        if step.cycle and event["usable"]:
            self._count(step.cycle)
        else:
            self._not_counted[event["reason"]] += 1
        self._on_step(event | {"counted": len(self.cycles), "needed": ENROLMENT_STEPS})

    def _count(self, cycle: Cycle) -> None:
        if self.cycles and cycle.foot != self.cycles[0].foot:
            self._start_anew("other feet")
        self.cycles.append(cycle)
        self.needs_both_feet |= self._is_live and cycle.foot is None
        if len(self._usable) < MOST_REMEMBERED:
            self._usable.append(cycle)

    def _break_off(self, why: Restart) -> None:
        if why == "lost" and self._is_live:
            self._awaits_insole = True
            self.needs_both_feet |= len(self._adviser.feet) == len(FEET)
        self._start_anew(why)

    def _start_anew(self, why: Restart) -> None:
        if not self.cycles:
            return
        if why in _WARNINGS:
            warn(f"{_WARNINGS[why]} after step {len(self.cycles)}, so the count starts anew")
        self._not_counted["before a break"] += len(self.cycles)
        self.cycles, self.restart = [], why

    def _across_breaks(self) -> list[Cycle]:
        """Return the first enough steps of the same feet. A file may be put together from short walks."""
        runs = (list(run) for _, run in itertools.groupby(self._usable, lambda cycle: cycle.foot))
        return next((run[:ENROLMENT_STEPS] for run in runs if len(run) >= ENROLMENT_STEPS), [])

    def _too_few(self) -> TooFewStepsError:
        cause: Shortage = "signals" if self._adviser.fault(15, self._not_counted) else "walk"
        advice = self._adviser.advice(15, self._not_counted)
        if self._awaits_insole:
            cause, advice = "link", "An insole stopped sending; check its battery and its link, and try again"
        reasons = ", ".join(f"{count} {reason}" for reason, count in self._not_counted.most_common())
        return TooFewStepsError(
            f"{self._source}: found {len(self.cycles)} usable steps, need {ENROLMENT_STEPS}"
            + (f" (not counted: {reasons})" if reasons else "")
            + f"; nothing was saved. {advice}",
            cause,
        )
