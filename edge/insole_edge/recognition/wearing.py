"""The steps of one wearing: the last few, and a sample that is spread over all the earlier ones."""

import itertools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from insole_edge.recognition.decisions import Probe
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.types import Cycle

LAST_STEPS = 8
_MOST_EARLIER = 20
_UNPROVEN_STEPS = 3  # the last ones may yet turn out to be the next wearer's
_keys = itertools.count(1)


@dataclass
class WornStep:
    """A usable step, which began at tick `start`.

    `hazard` is the chance of a change of wearer, summed from the source's first sample up to this step.
    `walked` counts the ticks of walking likewise. `probe` is the embedding for `embedded_for`.
    """

    cycle: Cycle
    start: int
    hazard: float
    walked: int
    number: int = 0
    probe: Probe = field(default_factory=dict)
    embedded_for: object = None


class Wearing:
    """Holds at most 28 steps, however long it lasts, in the order that they were made.

    It began at tick `since`, when the source had seen `walked` ticks of walking. `count` is of all its steps.
    `user` is set once it has been named, and `nearest` is the user who fits it best.
    """

    def __init__(self, since: int, walked: int) -> None:
        self.since, self.walked = since, walked
        self.key, self.count = next(_keys), 0
        self.user: str | None = None
        self.nearest: str | None = None
        self.steps: list[WornStep] = []
        self._every = 1  # of the earlier steps, one in so many is kept

    def add(self, step: WornStep) -> None:
        step.number, self.count = self.count, self.count + 1
        earlier, last = self.steps[: 1 - LAST_STEPS], [*self.steps[1 - LAST_STEPS :], step]
        if len(earlier) > _MOST_EARLIER and earlier[-1].number % self._every == 0:
            self._every *= 2
        self.steps = [each for each in earlier if each.number % self._every == 0] + last

    def split_off(self, first: WornStep) -> "Wearing":
        """Take away the steps from `first` on, and return them as a wearing of their own."""
        later = Wearing(first.start, first.walked)
        steps, place = self.steps, [each is first for each in self.steps].index(True)
        self.steps, self.count = steps[:place], first.number
        for step in steps[place:]:
            later.add(step)
        return later

    def follow_names(self, new_names: Mapping[str, str | None]) -> bool:
        """Rename its users. Return False if the steps may be those of someone who is now deleted."""
        names = self.user, self.nearest
        self.user, self.nearest = (name and new_names.get(name, name) for name in names)
        return all(new_names.get(name, name) for name in names if name)

    def embedded(self, gallery: Gallery) -> list[WornStep]:
        """Return the steps that can be viewed as the latest is, the latest first, with their probes."""
        if not self.steps:
            return []
        latest = self.steps[-1].cycle
        key, usable = (gallery.embedding, latest.foot), []
        for step in reversed(self.steps):
            cycle = step.cycle
            if cycle.foot in (None, latest.foot) and cycle.alive >= latest.alive:
                if step.embedded_for != key:
                    is_whole = latest.foot is None or cycle.foot is not None
                    step.probe = gallery.embed(cycle if is_whole else cycle.alone(latest.foot or 0))
                    step.embedded_for = key
                usable.append(step)
        return usable

    def for_enrolment(self) -> list[Cycle]:
        """Return as many steps as an enrolment has, from all over the wearing, or none if it lacks them."""
        cycles = [step.cycle for step in self.steps]
        kinds = Counter((cycle.foot, cycle.alive) for cycle in cycles)
        if max(kinds.values(), default=0) < ENROLMENT_STEPS:
            return []
        alike = [cycle for cycle in cycles if (cycle.foot, cycle.alive) == kinds.most_common(1)[0][0]]
        last = max(len(alike) - _UNPROVEN_STEPS, ENROLMENT_STEPS) - 1
        return [alike[place] for place in np.linspace(0, last, ENROLMENT_STEPS).round().astype(int)]
