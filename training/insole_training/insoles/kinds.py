"""Kinds of insoles. Each draws one pair, with its own parts and faults, for walks recorded on a layout.

The ranges are assumptions around the Interlink FSR 400 data sheet (6 % from part to part in one batch, 10 %
hysteresis, 5 % drift a decade), widened for mounting by hand. None was checked against a real build.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from insole_device.vocabulary.layouts import BRILLIANT_SOLE, MOTICON, ORPHE, Layout, Position, choose_layout
from insole_device.vocabulary.samples import Floats
from insole_training.insoles import parts
from insole_training.insoles.pair import Insoles
from insole_training.insoles.parts import Part

Kind = Callable[[Layout, Generator], Insoles]

_HEEL, _INNER_BALL, _OUTER_BALL, _TOE = (0.5, 0.1), (0.25, 0.72), (0.78, 0.66), (0.3, 0.9)
_OUTER_ARCH, _BALL = (0.75, 0.42), (0.5, 0.72)
# Where builders put so few sensors.
_USUAL_PLACES: dict[int, tuple[Position, ...]] = {
    2: (_HEEL, _BALL),
    3: (_HEEL, _OUTER_BALL, _INNER_BALL),
    4: (_HEEL, _OUTER_BALL, _INNER_BALL, _TOE),
    5: (_HEEL, _OUTER_ARCH, _OUTER_BALL, _INNER_BALL, _TOE),
}
_BY_HAND = (0.05, 0.02)  # how far a sensor lies from its plan, across and along


def _between(rng: Generator, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _tolerances(rng: Generator, sensors: int, spread: float) -> Floats:
    return rng.lognormal(0, spread, (2, sensors))


def _placed(rng: Generator, plan: Sequence[Position]) -> Floats:
    return np.asarray((np.array(plan) + rng.normal(0, _BY_HAND, (2, len(plan), 2))).clip(0, 1))


def _scattered(rng: Generator, sensors: int) -> list[Position]:
    """From heel to toe, with the first under the heel and the last under the forefoot."""
    inner = sorted(rng.uniform(0.1, 0.9, sensors - 2).tolist())
    return [
        (rng.uniform(0.15, 0.85), along) for along in (rng.uniform(0.05, 0.2), *inner, rng.uniform(0.7, 0.95))
    ]


def _fsrs(rng: Generator, sensors: int, knee: tuple[float, float] = (0.03, 0.5)) -> tuple[Part, ...]:
    """Force-sensing resistors in voltage dividers."""
    return (
        parts.scaled(_tolerances(rng, sensors, rng.uniform(0.06, 0.3))),
        parts.lagging(_between(rng, 0.003, 0.03)),
        parts.creeping(rng.uniform(0, 0.12), _between(rng, 0.2, 2)),
        parts.turning_on(_between(rng, 0.003, 0.03) * _tolerances(rng, sensors, 0.3)),
        parts.divider(_between(rng, *knee), rng.uniform(0.7, 1)),
    )


def _pads(rng: Generator, sensors: int) -> tuple[Part, ...]:
    """Cut by hand from conductive foam or sheet: far apart in gain, preloaded, slow and leaky."""
    return (
        parts.scaled(_tolerances(rng, sensors, rng.uniform(0.2, 0.5)), rng.uniform(0, 0.03, (2, sensors))),
        parts.lagging(rng.uniform(0.01, 0.06)),
        parts.creeping(rng.uniform(0.05, 0.3), rng.uniform(0.3, 3)),
        parts.divider(_between(rng, 0.05, 0.5), rng.uniform(0.5, 0.9)),
        parts.crosstalk(rng.uniform(0, 0.15)),
    )


def _board(rng: Generator) -> Part:
    return parts.converter(int(rng.choice([10, 12])), _between(rng, 0.0005, 0.012))


def _built(rng: Generator, plan: Sequence[Position], *, declared: bool, more: Sequence[Part] = ()) -> Insoles:
    layout = Layout("home-built", tuple(plan)) if declared else choose_layout(len(plan), None, "")
    chain = (*_fsrs(rng, len(plan)), *more, _board(rng))
    return Insoles(layout, _placed(rng, plan), chain, rng.uniform(0.05, 0.11))


def _some_sensors(rng: Generator, sensors: int, each_foot: int) -> list[tuple[int, int]]:
    return [(foot, int(sensor)) for foot in (0, 1) for sensor in rng.permutation(sensors)[:each_foot]]


def as_recorded(real: Layout, rng: Generator) -> Insoles:
    return Insoles()


def at_50_hz(real: Layout, rng: Generator) -> Insoles:
    """The rate of Brilliant Sole's real recordings."""
    return Insoles(parts=(parts.sampled(50),))


def unequal_gains(real: Layout, rng: Generator) -> Insoles:
    """Linear sensors that nobody calibrated. They look like the recorded ones, but mark all wearers alike."""
    return Insoles(parts=(parts.scaled(_tolerances(rng, real.sensors, rng.uniform(0.2, 0.6))),))


def same_places(real: Layout, rng: Generator) -> Insoles:
    return Insoles(parts=(*_fsrs(rng, real.sensors), _board(rng)))


def other_places(real: Layout, rng: Generator) -> Insoles:
    """Numbered from the heel, from the toes, or as the wires happened to lie."""
    plan = list(BRILLIANT_SOLE.positions[::-1]) if rng.random() < 0.3 else _scattered(rng, 8)
    order = [np.arange(8), np.arange(8)[::-1], rng.permutation(8)][rng.integers(3)]
    return _built(rng, [plan[index] for index in order], declared=False)


def two_dead(real: Layout, rng: Generator) -> Insoles:
    chain = (
        parts.scaled(_tolerances(rng, real.sensors, 0.1)),
        parts.stuck(_some_sensors(rng, real.sensors, min(2, real.sensors - 1)), 0),
        parts.scaled(1, rng.uniform(0.02, 0.2, (2, real.sensors))),
        parts.converter(12, _between(rng, 0.001, 0.006)),
    )
    return Insoles(parts=chain)


def few_sensors(sensors: int) -> Kind:
    def draw(real: Layout, rng: Generator) -> Insoles:
        plan = _USUAL_PLACES[sensors] if rng.random() < 0.7 else _scattered(rng, sensors)
        declared = rng.random() < 0.5
        return _built(rng, plan if rng.random() < 0.7 else plan[::-1], declared=declared)

    return draw


def one_foot(real: Layout, rng: Generator) -> Insoles:
    insoles = as_recorded(real, rng) if rng.random() < 0.5 else same_places(real, rng)
    return replace(insoles, foot=int(rng.integers(2)))


def any_build(real: Layout, rng: Generator) -> Insoles:
    """From 3 to 16 sensors in any order, with any response, and perhaps a dead or a stuck one."""
    known = (ORPHE, BRILLIANT_SOLE, MOTICON)[rng.integers(3)].positions
    plan = list(known) if rng.random() < 0.4 else _scattered(rng, int(rng.integers(3, 13)))
    sensors, declared = len(plan), rng.random() < 0.5
    if rng.random() < 0.3:
        plan = [plan[index] for index in rng.permutation(sensors)]
    low = rng.uniform(0.015, 0.08)
    responses = (
        _fsrs(rng, sensors, knee=(0.015, 0.6)),
        _pads(rng, sensors),
        (parts.scaled(_tolerances(rng, sensors, rng.uniform(0.05, 0.4))),),
        (parts.levels(low, low + rng.uniform(0.06, 0.25)),),
    )
    chosen = rng.choice(len(responses), p=[0.45, 0.3, 0.15, 0.1])
    faulty = _some_sensors(rng, sensors, 1)[: rng.integers(3) * (sensors > 4)]
    chain = (*responses[chosen], parts.stuck(faulty, float(rng.integers(2))), _board(rng))
    layout = Layout("home-built", tuple(plan)) if declared else choose_layout(sensors, None, "")
    return Insoles(layout, _placed(rng, plan), chain, rng.uniform(0.05, 0.15))


def with_a_dead_end(insoles: Insoles, real: Layout, rng: Generator) -> Insoles:
    """Break the rearmost or the foremost sensor of one foot. It then reads nothing, or the full range."""
    foot = int(rng.integers(2))
    places = np.array(real.positions) if insoles.places is None else insoles.places[foot]
    sensor = int(places[:, 1].argsort()[rng.choice([0, -1])])
    *sensing, board = insoles.parts
    return replace(insoles, parts=(*sensing, parts.stuck([(foot, sensor)], float(rng.integers(2))), board))


def dead_end(real: Layout, rng: Generator) -> Insoles:
    """Heel and toe sensors wear out first, and a pair with few sensors then shows much less."""
    builds = (other_places, few_sensors(4), few_sensors(5), conductive_foam)
    return with_a_dead_end(builds[rng.integers(len(builds))](real, rng), real, rng)


def conductive_foam(real: Layout, rng: Generator) -> Insoles:
    plan = _scattered(rng, 6)
    chain = (*_pads(rng, 6), _board(rng))
    return Insoles(choose_layout(6, None, ""), _placed(rng, plan), chain, rng.uniform(0.07, 0.13))


def slow_board(real: Layout, rng: Generator) -> Insoles:
    return _built(rng, _USUAL_PLACES[5], declared=False, more=[parts.sampled(rng.uniform(20, 33))])


def overloaded(real: Layout, rng: Generator) -> Insoles:
    """An amplifier that reaches the converter's limit in every step."""
    chain = (
        parts.scaled(_tolerances(rng, real.sensors, 0.2) / rng.uniform(0.1, 0.2)),
        parts.clipped(1),
        parts.converter(8, 0.004),
    )
    return Insoles(parts=chain)


def miswired(real: Layout, rng: Generator) -> Insoles:
    """One foot has two sensors swapped, and the other one stuck at full range."""
    insoles = _built(
        rng, BRILLIANT_SOLE.positions, declared=True, more=[parts.stuck([(1, int(rng.integers(8)))], 1)]
    )
    assert insoles.places is not None
    swapped = rng.permutation(8)[:2]
    insoles.places[0, swapped] = insoles.places[0, swapped[::-1]]
    return insoles


def pulled_up(real: Layout, rng: Generator) -> Insoles:
    return _built(rng, ORPHE.positions[::-1], declared=False, more=[parts.falling()])


def piezo_discs(real: Layout, rng: Generator) -> Insoles:
    """Their charge leaks away, so they show mostly changes of load."""
    chain = (
        parts.scaled(_tolerances(rng, 4, 0.25)),
        parts.creeping(-1, rng.uniform(0.3, 1)),
        parts.converter(10, 0.002),
    )
    return Insoles(choose_layout(4, None, ""), _placed(rng, _USUAL_PLACES[4]), chain)


def three_levels(real: Layout, rng: Generator) -> Insoles:
    """As the paper's FootLogger."""
    low = rng.uniform(0.012, 0.05)
    return Insoles(parts=(parts.levels(low, low + rng.uniform(0.07, 0.15)),))


def switches(real: Layout, rng: Generator) -> Insoles:
    """Each only closes or opens."""
    return Insoles(parts=(parts.levels(rng.uniform(0.03, 0.1) * _tolerances(rng, real.sensors, 0.3)),))


four_sensors, three_sensors = few_sensors(4), few_sensors(3)

TRAINING_SHARES: dict[Kind, int] = {
    as_recorded: 3,
    unequal_gains: 2,
    same_places: 3,
    other_places: 3,
    two_dead: 2,
    four_sensors: 3,
    three_sensors: 3,
    conductive_foam: 2,
    dead_end: 2,
    any_build: 6,
}
TRAINED_KINDS: dict[str, Kind] = {
    "as recorded": as_recorded,
    "linear sensors of unequal gain": unequal_gains,
    "FSRs at the same places": same_places,
    "8 FSRs at other places, not declared": other_places,
    "two sensors a foot dead, with an offset and noise": two_dead,
    "4 FSRs": four_sensors,
    "3 FSRs": three_sensors,
    "6 pads of conductive foam": conductive_foam,
    "4 to 8 sensors, a heel or toe one dead": dead_end,
    "three levels": three_levels,
    "3 to 16 sensors of any response": any_build,
    "one foot": one_foot,
}
# No training sees these.
HELD_OUT_KINDS: dict[str, Kind] = {
    "5 FSRs at 20 to 33 Hz": slow_board,
    "sensors that clip in every step": overloaded,
    "8 FSRs, two swapped and one stuck": miswired,
    "2 FSRs": few_sensors(2),
    "4 piezo discs": piezo_discs,
    "8 switches": switches,
    "6 FSRs that fall with load": pulled_up,
    "as recorded, at 50 Hz": at_50_hz,
}
