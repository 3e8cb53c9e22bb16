"""The scenes of the days protocol: what people enrol from, and what has changed when they return."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from insole_device.vocabulary.samples import RATE_HZ, Channels
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.phases import interpolate
from insole_edge.steps.types import Cycle, Step
from insole_training.datasets import felius
from insole_training.datasets.walks import Walk
from insole_training.evaluation.visits import IN_TIME_S
from insole_training.insoles import kinds
from insole_training.insoles.imus import Imus
from insole_training.insoles.pair import Insoles
from insole_training.insoles.rendering import Renderer, recut, samples_of
from insole_training.recipe import Augmentation

HOME_BUILT = (kinds.same_places, kinds.other_places, kinds.four_sensors, kinds.conductive_foam)

_SLOW_WALKERS, _SLOW_LIMIT_S = (felius.STROKE, felius.REHABILITATION), 30
OWN_TICKS = slice(0, 30 * RATE_HZ)  # enough to enrol, or to be accepted in time
FIT_SIZE = Augmentation().refit / math.sqrt(2)  # so two fits differ by as much as in a real refit


class Return(NamedTuple):
    """The walks of one pair. `added` ones are enrolled too, and `strangers` are tried at others' homes."""

    enrolling: list[Walk]
    own: list[Walk]
    strangers: list[Walk]
    added: Sequence[Walk] = ()


Stage = Callable[[Sequence[Walk], int, Generator], Return]
"""Draws a pair for these test walks. The number says how many pairs they have worn before."""
Device = Callable[[Generator], Callable[[Walk], Walk]]
"""Draws a pair, and returns what it makes of a walk."""
Mishap = Callable[[Insoles, Generator], tuple[Insoles, Insoles]]
"""Returns a pair as it is at enrolment, and as it is later."""


@dataclass(frozen=True)
class Scene:
    """One row. An own walk must be accepted within `limit_s` of setting off."""

    name: str
    stage: Stage
    limit_s: int = IN_TIME_S


def scenes_for(walks: Sequence[Walk]) -> list[Scene]:
    """Return the scenes for which these walks hold genuine trials."""
    pressure = [walk for walk in walks if walk.channels.layout.sensors]
    motion = [walk for walk in walks if not walk.channels.layout.sensors]
    scenes = [scene for population in _by_population(motion) for scene in _imu_scenes(population)]
    if any(walk.cycles for walk in pressure):
        home_built = HomeBuilt(Renderer(pressure))
        scenes += home_built.scenes()
        if _next_wearings(pressure) and _next_wearings(motion):
            stage = functools.partial(_joined, home_built)
            scenes.append(Scene("4 sensors put on again, and IMUs of another day (made-up people)", stage))
    return scenes


def _by_population(walks: Sequence[Walk]) -> list[list[Walk]]:
    names = dict.fromkeys(walk.file.population for walk in walks)
    return [[walk for walk in walks if walk.file.population == name] for name in names]


def _firsts(walks: Sequence[Walk]) -> list[Walk]:
    return [walk for walk in walks if walk.file.occasion == "first"]


def _same_wearing(walks: Sequence[Walk]) -> list[Walk]:
    return [walk for walk in walks if walk.file.occasion == "later"]


def _next_wearings(walks: Sequence[Walk], number: int = 1) -> list[Walk]:
    return [walk for walk in walks if walk.file.wearing == number]


def _imu_scenes(walks: Sequence[Walk]) -> Iterator[Scene]:
    """Yield one population's scenes. Its strangers are of that population too, as they are the most alike."""
    population = walks[0].file.population
    limit_s = _SLOW_LIMIT_S if population in _SLOW_WALKERS else IN_TIME_S

    def scene(device: str, when: str, draw: Device, wearing: int, added: int | None = None) -> Scene:
        def stage(test: Sequence[Walk], turn: int, rng: Generator) -> Return:
            measure = draw(rng)
            worn = [
                measure(walk) for walk in test if walk.file.population == population and _is_imu_only(walk)
            ]
            own = _next_wearings(worn, wearing) if wearing else _same_wearing(worn)
            seconds = _next_wearings(worn, added) if added else []
            usable = {walk.file.person: walk for walk in seconds if len(walk.cycles) >= ENROLMENT_STEPS}
            return Return(_firsts(worn), own, worn, list(usable.values()))

        return Scene(", ".join(filter(None, (device, population, when))), stage, limit_s)

    if _next_wearings(walks):
        yield scene("IMUs alone", "another day", _as_recorded, 1)
        yield scene("other IMUs (modelled)", "another day", _other_imus, 1)
        yield scene("one foot's IMU at 50 Hz (modelled)", "another day", _one_slow_imu, 1)
    elif _same_wearing(walks):
        yield scene("IMUs alone", "further trials", _as_recorded, 0)
    if _next_wearings(walks, 2):
        yield scene("IMUs alone", "the third day", _as_recorded, 2)
        yield scene("IMUs alone", "the third day, enrolled on the first two", _as_recorded, 2, added=1)


def _is_imu_only(walk: Walk) -> bool:
    return not walk.channels.layout.sensors


def _as_recorded(rng: Generator) -> Callable[[Walk], Walk]:
    return lambda walk: walk


def _other_imus(rng: Generator) -> Callable[[Walk], Walk]:
    imus = Imus.draw(rng)
    return lambda walk: recut(walk, walk.channels, imus.put_on(rng).measure(walk.channels, samples_of(walk)))


def _one_slow_imu(rng: Generator) -> Callable[[Walk], Walk]:
    """Draw a sensor on either foot, which the gateway takes for the left."""
    imus = replace(Imus.draw(rng), rate_hz=50, exchanged=rng.random() < 0.5)

    def measure(walk: Walk) -> Walk:
        values = imus.put_on(rng).measure(walk.channels, samples_of(walk))
        values[:, 1] = np.nan
        return recut(walk, walk.channels, values)

    return measure


def _unchanged(insoles: Insoles, rng: Generator) -> tuple[Insoles, Insoles]:
    return insoles, insoles


class HomeBuilt:
    """Stages pressure walks on modelled pairs of the `HOME_BUILT` kinds."""

    def __init__(self, renderer: Renderer) -> None:
        self._renderer, self._real = renderer, renderer.walks[0].channels.layout

    def scenes(self) -> Iterator[Scene]:
        def scene(name: str, stage: Stage) -> Scene:
            return Scene(f"home-built (modelled), {name}", stage)

        if _next_wearings(self._renderer.walks):
            yield scene("put on again", functools.partial(self.stage, refits=True))
        if _same_wearing(self._renderer.walks):
            yield scene("the same fit", self.stage)
            yield scene("a modelled new fit", functools.partial(self.stage, new_fits=1))
            yield scene(
                "a modelled new fit, enrolled in three others", functools.partial(self.stage, new_fits=3)
            )
            yield scene("a heel or toe sensor dies", functools.partial(self.stage, mishap=self._sensor_dies))
            yield scene(
                "a heel or toe sensor is repaired", functools.partial(self.stage, mishap=self._repair)
            )
            for pace in (0.8, 1.2):
                yield scene(f"at {pace} times the pace", functools.partial(self.stage, pace=pace))

    def stage(
        self,
        test: Sequence[Walk],
        turn: int,
        rng: Generator,
        *,
        choice: Sequence[kinds.Kind] = HOME_BUILT,
        refits: bool = False,
        new_fits: int = 0,
        mishap: Mishap = _unchanged,
        pace: float = 1,
    ) -> Return:
        """Test the real `refits`, or else the later walks.

        With `new_fits`, each of those gets a modelled fit, and its walker is enrolled in so many others.
        None has the recorded fit, which lies in the middle of all and so would be the best one to enrol in.
        """
        walks = [walk for walk in test if walk.channels.layout == self._real and walk.cycles]
        before, after = mishap(choice[turn % len(choice)](self._real, rng), rng)
        render, firsts = self._renderer.walk, _firsts(walks)

        def refitted(insoles: Insoles) -> Insoles:
            return insoles.put_on_again(self._real, FIT_SIZE, rng) if new_fits else insoles

        tested = _next_wearings(walks) if refits else _same_wearing(walks)
        enrolling = [render(walk, refitted(before), OWN_TICKS) for walk in firsts]
        own = [render(walk, refitted(after), OWN_TICKS, pace) for walk in tested]
        strangers = [render(walk, refitted(after), pace=pace) for walk in firsts]
        added = [render(walk, refitted(before), OWN_TICKS) for walk in firsts for _ in range(new_fits - 1)]
        usable = [walk for walk in added if len(walk.cycles) >= ENROLMENT_STEPS]
        return Return(enrolling, own, strangers, usable)

    def _sensor_dies(self, insoles: Insoles, rng: Generator) -> tuple[Insoles, Insoles]:
        return insoles, kinds.with_a_dead_end(insoles, self._real, rng)

    def _repair(self, insoles: Insoles, rng: Generator) -> tuple[Insoles, Insoles]:
        whole, broken = self._sensor_dies(insoles, rng)
        return broken, whole


def _joined(home_built: HomeBuilt, test: Sequence[Walk], turn: int, rng: Generator) -> Return:
    """Give each wearer of pressure insoles the IMU walks of someone else. Those with two days go together."""
    pressure = home_built.stage(test, turn, rng, choice=[kinds.four_sensors], refits=True)
    motion = [walk for walk in test if _is_imu_only(walk) and len(walk.cycles) >= ENROLMENT_STEPS]
    again = {walk.file.person: walk for walk in _next_wearings(motion)}
    returning = {walk.file.person for walk in pressure.own}

    def in_order(walks: Sequence[Walk], is_last: Callable[[Walk], object]) -> list[Walk]:
        shuffled = [walks[index] for index in rng.permutation(len(walks))]
        one_a_group = {walk.file.group: walk for walk in shuffled}.values()
        return sorted(one_a_group, key=lambda walk: bool(is_last(walk)))

    wearers = in_order(pressure.enrolling, lambda walk: walk.file.person not in returning)
    lenders = in_order(_firsts(motion), lambda walk: walk.file.person not in again)
    lent = {wearer.file.person: lender for wearer, lender in zip(wearers, lenders, strict=False)}
    second_days = {
        person: again[each.file.person] for person, each in lent.items() if each.file.person in again
    }

    def join(walks: Sequence[Walk], motions: dict[str, Walk]) -> list[Walk]:
        return [
            _with_motion(walk, motions[walk.file.person]) for walk in walks if walk.file.person in motions
        ]

    return Return(
        join(pressure.enrolling, lent), join(pressure.own, second_days), join(pressure.strangers, lent)
    )


def _with_motion(pressure: Walk, motion: Walk) -> Walk:
    """Give each usable step the next one of `motion`, stretched to its length."""
    channels = Channels(pressure.channels.layout, motion.channels.acc, motion.channels.gyro)
    lent = itertools.cycle(motion.cycles)

    def joined(cycle: Cycle) -> Cycle:
        other, ticks = next(lent).values.astype(np.float64), len(cycle.values)
        stretched = interpolate(other.reshape(len(other), -1), np.arange(ticks) * len(other) / ticks)
        values = np.concatenate([cycle.values, stretched.reshape(ticks, 2, -1)], axis=2, dtype=np.float32)
        return replace(cycle, channels=channels, values=values)

    found = [
        replace(each, cycle=joined(each.cycle)) if isinstance(each, Step) and each.cycle else each
        for each in pressure.gait_events
    ]
    return replace(pressure, channels=channels, gait_events=found)
