"""What a portable branch learns from: several people's steps on each of many pairs."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from insole_device.vocabulary.samples import LEFT, RATE_HZ, RIGHT
from insole_edge.model.hardware import Hardware
from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.types import Cycle
from insole_training.datasets.walks import Dataset, Walk
from insole_training.fitting.augment import join, mirrored, take
from insole_training.insoles.kinds import TRAINING_SHARES, Kind, as_recorded
from insole_training.insoles.rendering import Renderer
from insole_training.progress import Progress, counted

PEOPLE_A_PAIR = 10
_EXCERPT_TICKS = 24 * RATE_HZ
_FROM_THE_START = 0.3  # of the excerpts: people enrol as they set off
_PAIRS_A_REPORT = 200


@dataclass(frozen=True, eq=False)
class Excerpt:
    """At least an enrolment's worth of one person's successive steps."""

    person: str
    inputs: Inputs
    sensors: int
    may_be_familiar: bool

    @property
    def enrolment(self) -> Inputs:
        return take(self.inputs, np.arange(ENROLMENT_STEPS))


@dataclass(frozen=True, eq=False)
class Pair:
    """Several people's steps on one pair. A `familiar` one is the hardware that they were recorded on."""

    excerpts: list[Excerpt]
    familiar: bool

    def of(self, people: Collection[str]) -> Self:
        return replace(self, excerpts=[each for each in self.excerpts if each.person in people])

    def steps_of(self, person: str) -> Inputs:
        return join([each.inputs for each in self.of([person]).excerpts])

    @property
    def people(self) -> set[str]:
        return {each.person for each in self.excerpts}

    def mirrored(self) -> Self:
        return replace(self, excerpts=[replace(each, inputs=mirrored(each.inputs)) for each in self.excerpts])


class Pairs:
    """Collects pairs. `both` has the steps of both feet, and `lone` each foot alone as a pair of its own."""

    def __init__(self, preprocessing: Preprocessing, usual: Hardware) -> None:
        self.both: list[Pair] = []
        self.lone: list[Pair] = []
        self._preprocessing, self._usual = preprocessing, usual

    def add(self, walks: Sequence[Walk], *, familiar: bool) -> None:
        found: dict[int | None, list[Excerpt]] = {None: [], LEFT: [], RIGHT: []}
        for walk in walks:
            if len(walk.cycles) < ENROLMENT_STEPS:
                continue
            hardware = Hardware.of(walk.cycles[:ENROLMENT_STEPS])
            sensors = max(hardware.working_sensors, 1)
            for foot, excerpts in found.items():
                if len(cycles := _of_feet(walk.cycles, foot)) >= ENROLMENT_STEPS:
                    inputs = self._preprocessing(cycles)
                    excerpts.append(Excerpt(walk.file.group, inputs, sensors, self._usual.covers(hardware)))
        self.both.append(Pair(found[None], familiar))
        self.lone += [Pair(found[foot], familiar) for foot in (LEFT, RIGHT)]

    def render(
        self, dataset: Dataset, folds: list[list[str]], count: int, seed: int, progress: Progress
    ) -> None:
        """Add `count` modelled pairs. Each is worn by people of one fold, so its pairs are new too."""
        renderer, rng = Renderer(dataset.walks), np.random.default_rng(seed)
        walks = {
            group: [walk for walk in renderer.walks if walk.file.group == group] for group in dataset.groups
        }
        title = "rendering the walks on modelled insoles: pair"
        kinds = counted(list(_in_turn(count)), title, progress, every=_PAIRS_A_REPORT)
        for kind, fold in zip(kinds, itertools.cycle(folds), strict=False):
            insoles = kind(self._usual.layout, rng)
            people = rng.permutation(fold)[:PEOPLE_A_PAIR].tolist()
            chosen = [walks[person][rng.integers(len(walks[person]))] for person in people]
            chosen = [walk for walk in chosen if walk.channels.layout == self._usual.layout]
            rendered = [renderer.walk(walk, insoles, _some_ticks(walk, rng)) for walk in chosen]
            self.add(rendered, familiar=kind is as_recorded)


def _in_turn(count: int) -> Iterator[Kind]:
    """Yield each kind in one run, so that every fold gets its share of it."""
    for kind, share in TRAINING_SHARES.items():
        yield from [kind] * round(count * share / sum(TRAINING_SHARES.values()))


def _some_ticks(walk: Walk, rng: np.random.Generator) -> slice:
    start = 0 if rng.random() < _FROM_THE_START else int(rng.integers(max(walk.ticks - _EXCERPT_TICKS, 1)))
    return slice(start, start + _EXCERPT_TICKS)


def _of_feet(cycles: Sequence[Cycle], foot: int | None) -> list[Cycle]:
    return [
        each if each.foot == foot or foot is None else each.alone(foot)
        for each in cycles
        if each.foot in (None, foot)
    ]
