"""What a portable branch learns from: several people's steps on each of many pairs, in two wearings."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from insole_device.vocabulary.samples import LEFT, RATE_HZ, RIGHT
from insole_edge.model.hardware import Hardware
from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_edge.recognition.decisions import DEFAULT_RULE
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.types import Cycle
from insole_training.datasets.walks import Dataset, Walk
from insole_training.fitting.augment import join, mirrored, take
from insole_training.insoles.imus import Imus
from insole_training.insoles.kinds import TRAINING_SHARES, Kind, as_recorded
from insole_training.insoles.rendering import Renderer
from insole_training.progress import Progress, counted

PEOPLE_A_PAIR = 10
_AGAIN_A_PAIR = 4  # of those people, for pressure; rendering takes most of a training's time
_EXCERPT_TICKS, _AGAIN_TICKS = 24 * RATE_HZ, 14 * RATE_HZ
_EXCERPT_STEPS, _AGAIN_STEPS = 20, 8
_FROM_THE_START = 0.3  # of the excerpts: people enrol as they set off
_RECORDED_IMUS_EVERY = 3  # pairs
_PAIRS_A_REPORT = 200


@dataclass(frozen=True, eq=False)
class Excerpt:
    """At least an enrolment's worth of one person's successive steps.

    `again` holds some of that person's steps after the same pair was put on again, if there are any.
    """

    person: str
    inputs: Inputs
    sensors: int
    may_be_familiar: bool
    again: Inputs | None = None

    @property
    def enrolment(self) -> Inputs:
        return take(self.inputs, np.arange(ENROLMENT_STEPS))

    def mirrored(self) -> Self:
        return replace(self, inputs=mirrored(self.inputs), again=self.again and mirrored(self.again))


@dataclass(frozen=True, eq=False)
class Pair:
    """Several people's steps on one pair. A `familiar` one is the hardware that they were recorded on."""

    excerpts: list[Excerpt]
    familiar: bool

    def of(self, people: Collection[str]) -> Self:
        return replace(self, excerpts=[each for each in self.excerpts if each.person in people])

    def steps_of(self, person: str, *, again: bool = False) -> Inputs:
        """Return that person's steps. With `again`, those of their second wearings are included."""
        own = self.of([person]).excerpts
        return join([each.inputs for each in own] + [each.again for each in own if again and each.again])

    @property
    def people(self) -> set[str]:
        return {each.person for each in self.excerpts}

    def mirrored(self) -> Self:
        return replace(self, excerpts=[each.mirrored() for each in self.excerpts])


class _Worn(NamedTuple):
    """One person's steps on a pair, and those after putting it on again."""

    person: str
    cycles: Sequence[Cycle]
    again: Sequence[Cycle] = ()


class Pairs:
    """Collects pairs. `both` has the steps of both feet, and `lone` each foot alone as a pair of its own.

    Each modelled pair is worn by the people of one fold, so that fold's pairs are new to a model too.
    """

    def __init__(self, preprocessing: Preprocessing, usual: Hardware, seed: int, *, lone_feet: bool) -> None:
        self.both: list[Pair] = []
        self.lone: list[Pair] = []
        self._preprocessing, self._usual = preprocessing, usual
        self._rng, self._lone_feet = np.random.default_rng(seed), lone_feet

    def add_recorded(self, dataset: Dataset) -> None:
        """Add the walks as they are, as one pair."""
        self._add([_Worn(walk.file.group, walk.cycles) for walk in dataset.walks], familiar=True)

    def add_insoles(
        self, dataset: Dataset, folds: list[list[str]], count: int, refit: float, progress: Progress
    ) -> None:
        """Add `count` modelled pairs of insoles. `refit` is the size of a modelled new fit."""
        renderer, rng, real = Renderer(dataset.walks), self._rng, self._usual.layout
        walks = [walk for walk in renderer.walks if walk.channels.layout == real]
        title = "rendering the walks on modelled insoles: pair"
        kinds = counted(list(_in_turn(count)), title, progress, every=_PAIRS_A_REPORT)
        for kind, fold in zip(kinds, itertools.cycle(folds), strict=False):
            insoles, worn = kind(real, rng), []
            for number, (first, second) in enumerate(_two_walks_each(walks, fold, rng)):
                cycles = renderer.walk(first, insoles, _part(first.ticks, _EXCERPT_TICKS, rng)).cycles
                again: list[Cycle] = []
                if number < _AGAIN_A_PAIR:
                    has_real_refit = first.file.wearing != second.file.wearing
                    later = insoles if has_real_refit else insoles.put_on_again(real, refit, rng)
                    again = renderer.walk(second, later, _part(second.ticks, _AGAIN_TICKS, rng)).cycles
                worn.append(_Worn(first.file.group, cycles, again))
            self._add(worn, familiar=kind is as_recorded)

    def add_imus(self, dataset: Dataset, folds: list[list[str]], count: int, progress: Progress) -> None:
        """Add `count` modelled pairs of IMUs. Only those who walked on another day wear theirs again."""
        rng, walks = self._rng, [walk for walk in dataset.walks if len(walk.cycles) >= ENROLMENT_STEPS]
        has_days = any(walk.file.wearing for walk in walks)

        def on(imus: Imus, walk: Walk, steps: int) -> list[Cycle]:
            return list(map(imus.put_on(rng).cycle, walk.cycles[_part(len(walk.cycles), steps, rng)]))

        title = "rendering the walks on modelled IMUs: pair"
        for number in counted(range(count), title, progress, every=_PAIRS_A_REPORT):
            rounds, fold = divmod(number, len(folds))
            familiar = rounds % _RECORDED_IMUS_EVERY == 0
            imus, worn = Imus.as_recorded() if familiar else Imus.draw(rng), []
            for first, second in _two_walks_each(walks, folds[fold], rng):
                counts = first.file.wearing != second.file.wearing or not has_days
                again = on(imus, second, _AGAIN_STEPS) if counts else []
                worn.append(_Worn(first.file.group, on(imus, first, _EXCERPT_STEPS), again))
            self._add(worn, familiar=familiar)

    def _add(self, worn: Sequence[_Worn], *, familiar: bool) -> None:
        feet = (None, LEFT, RIGHT) if self._lone_feet else (None,)
        found: dict[int | None, list[Excerpt]] = {foot: [] for foot in feet}
        for person, all_cycles, all_again in worn:
            if len(all_cycles) < ENROLMENT_STEPS:
                continue
            hardware = Hardware.of(all_cycles[:ENROLMENT_STEPS])
            sensors, may_be_familiar = max(hardware.working_sensors, 1), self._usual.covers(hardware)
            for foot, excerpts in found.items():
                cycles, again = _of_feet(all_cycles, foot), _of_feet(all_again, foot)
                if len(cycles) >= ENROLMENT_STEPS:
                    later = self._preprocessing(again) if len(again) >= DEFAULT_RULE.window_steps else None
                    excerpts.append(
                        Excerpt(person, self._preprocessing(cycles), sensors, may_be_familiar, later)
                    )
        self.both.append(Pair(found.pop(None), familiar))
        self.lone += [Pair(excerpts, familiar) for excerpts in found.values()]


def _in_turn(count: int) -> Iterator[Kind]:
    """Yield each kind in one run, so that every fold gets its share of it."""
    for kind, share in TRAINING_SHARES.items():
        yield from [kind] * round(count * share / sum(TRAINING_SHARES.values()))


def _two_walks_each(walks: Sequence[Walk], fold: list[str], rng: Generator) -> Iterator[tuple[Walk, Walk]]:
    """Draw a pair's wearers, and two walks of each: of different wearings if possible, and else any."""
    for group in rng.permutation(fold)[:PEOPLE_A_PAIR].tolist():
        own = [walk for walk in walks if walk.file.group == group]
        if own := [own[index] for index in rng.permutation(len(own))]:
            first = own[0]
            others = [walk for walk in own[1:] if walk.file.person == first.file.person]
            another_wearing = [walk for walk in others if walk.file.wearing != first.file.wearing]
            yield first, (another_wearing or others or own)[0]


def _part(length: int, wanted: int, rng: Generator) -> slice:
    start = 0 if rng.random() < _FROM_THE_START else int(rng.integers(max(length - wanted, 1)))
    return slice(start, start + wanted)


def _of_feet(cycles: Sequence[Cycle], foot: int | None) -> list[Cycle]:
    return [
        each if each.foot == foot or foot is None else each.alone(foot)
        for each in cycles
        if each.foot in (None, foot)
    ]
