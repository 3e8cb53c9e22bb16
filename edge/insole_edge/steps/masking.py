"""Masks pressure sensors, so that steps can be compared on those that worked both times."""

import numpy as np

from insole_device.vocabulary.samples import FEET, LEFT, RIGHT, Floats
from insole_edge.steps.contacts import MAX_BACKDATE_TICKS, ONSET_LEVEL, STRIKE_LEVEL
from insole_edge.steps.phases import swings, tared_pressure
from insole_edge.steps.smoothing import load_weights
from insole_edge.steps.types import Cycle

SILENT_LOAD, CLEAR_LOAD = 0.02, 0.2  # of the mean load on that foot's sensors
_OFF_LEVEL = 0.18  # a little over the segmenter's, so that it is crossed within the step's own contact

Mask = tuple[tuple[int, int], ...]
"""Some sensors in order, each as its foot and its number from 0."""


def sensor_names(mask: Mask) -> list[str]:
    """Name the sensors as in a plain recording's header."""
    return [f"{FEET[foot]} p{sensor + 1}" for foot, sensor in mask]


def sensor_loads(cycle: Cycle) -> Floats:
    """Return how much more each (foot, sensor) reads in stance than in swing, against that foot's mean.

    A dead or stuck sensor gives about 0, whatever its offset and noise. An unmeasured foot gives NaN.
    """
    sensors = cycle.channels.layout.sensors
    if "pressure" not in cycle.alive:
        return np.full((len(FEET), sensors), np.nan)
    contrasts = _contrasts(cycle)
    loads = np.abs(contrasts @ cycle.values[:, :, :sensors].swapaxes(0, 1))[:, 0]
    loads /= loads.sum(axis=1, keepdims=True) / sensors + 1e-30
    if cycle.foot is not None:
        loads[1 - cycle.foot] = np.nan
    return np.asarray(loads)


def _contrasts(cycle: Cycle) -> Floats:
    """Return (foot, 1, tick) weights that take the mean in swing from the mean in stance."""
    ticks = len(cycle.values)
    weights = np.empty((len(FEET), 1, ticks))
    for foot, swing in enumerate(swings(cycle)):
        airborne = swing.stop - swing.start
        weights[foot] = 1 / max(ticks - airborne, 1)
        weights[foot, 0, swing] = -1 / max(airborne, 1)
    return weights


def masked(cycle: Cycle, mask: Mask) -> Cycle:
    """Return the step as if those sensors read nothing.

    Without its heel a foot seems to land later, and without its toes to lift sooner. So the contact of each
    foot that loses a sensor is found anew, in the same way whether that sensor worked or not.
    """
    mask = tuple((foot, sensor) for foot, sensor in mask if cycle.foot in (None, foot))
    if not mask or "pressure" not in cycle.alive:
        return cycle
    values, pressure = cycle.values.copy(), tared_pressure(cycle).copy()
    for foot, sensor in mask:
        place = foot if cycle.foot is None else LEFT
        values[:, place, sensor] = pressure[:, place, sensor] = 0
    ticks, loads = len(values), pressure @ load_weights(cycle.channels.layout)
    start, left_off, feet = 0, cycle.left_off, {foot for foot, _ in mask}
    if LEFT in feet or cycle.foot is not None:
        start, left_off = _contact(loads[:, LEFT], start, left_off)
    if cycle.foot is not None:
        samples = np.roll(values[:, LEFT], -start, axis=0)
        return Cycle.of_one_foot(cycle.channels, cycle.foot, samples, left_off - start)

    right_strike, right_off = cycle.right_strike, ticks + cycle.right_off
    if RIGHT in feet:
        right_strike, right_off = _contact(loads[:, RIGHT], right_strike, right_off)
    elif cycle.right_off == 0:  # it may have lifted earlier
        _, right_off = _contact(loads[:, RIGHT], right_strike, right_off)
    start = min(start, right_off - ticks)  # a cycle begins while the right foot is still down
    right_strike, left_off = (min(tick - start, ticks - 1) for tick in (right_strike, left_off))
    right_off = min(right_off - ticks - start, right_strike - 1)
    return Cycle(cycle.channels, np.roll(values, -start, axis=0), right_off, right_strike, left_off)


def _contact(load: Floats, strike: int, off: int) -> tuple[int, int]:
    """Narrow a contact to its load, much as `ContactDetector` would. It may run into the next round."""
    shares = load / (load.max() or 1)
    stance = shares.take(np.arange(strike, off), mode="wrap")
    certain = strike + int(np.argmax(stance >= STRIKE_LEVEL))
    rise = shares.take(np.arange(certain - MAX_BACKDATE_TICKS, certain + 1), mode="wrap")
    landed = certain - MAX_BACKDATE_TICKS + int(np.argmax(rise > rise.min() + ONSET_LEVEL))
    return max(landed, strike), off - int(np.argmax(stance[::-1] >= _OFF_LEVEL))
