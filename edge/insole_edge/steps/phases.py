"""A cycle's samples by gait phase."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import LEFT, RIGHT, Floats
from insole_edge.steps.types import Cycle

_LEAST_LOAD = float(np.finfo(np.float32).tiny)
_COUNTING = np.arange(1 << 12)


def counting(count: int) -> NDArray[np.intp]:
    """Return what np.arange does, from a shared array that must not be written to."""
    return _COUNTING[:count] if count <= len(_COUNTING) else np.arange(count)


@functools.lru_cache(maxsize=128)
def phasors(ticks: int) -> Floats:
    """Return the cosine and sine of each tick's phase in the cycle, as (tick, 2)."""
    phases = math.tau * np.arange(ticks) / ticks
    return np.column_stack([np.cos(phases), np.sin(phases)])


def swings(cycle: Cycle) -> tuple[slice, slice]:
    return slice(cycle.left_off, len(cycle.values)), slice(cycle.right_off, cycle.right_strike)


@functools.lru_cache(maxsize=1)  # the judge and the encoder ask in turn
def tared_pressure(cycle: Cycle) -> Floats:
    """Return the (time, foot, sensor) pressure, less each sensor's reading in the air, over the mean load."""
    pressure = cycle.values[:, :, : cycle.channels.layout.sensors]
    tare = np.empty(pressure.shape[1:])
    for foot, swing in zip((LEFT, RIGHT), swings(cycle), strict=True):
        airborne = pressure[swing, foot].T.copy()
        airborne.sort()
        tare[foot] = airborne[:, airborne.shape[1] // 3]  # below the median: lift-off leaves a tail
    tared = pressure.astype(np.float64)
    tared -= tare
    np.maximum(tared, 0, out=tared)
    tared *= len(tared) / max(tared.sum(), _LEAST_LOAD)
    tared.flags.writeable = False
    return tared


def interpolate(values: Floats, ticks: Floats) -> Floats:
    """Return the (time, channel) values at fractional ticks.

    The cycle repeats, so its end joins its start.
    """
    before = ticks.astype(np.intp)
    earlier = values.take(before, axis=0, mode="wrap")
    found: Floats = (
        earlier + (values.take(before + 1, axis=0, mode="wrap") - earlier) * (ticks - before)[:, None]
    )
    return found


def averages(values: Floats, edges: Floats) -> Floats:
    """Return the mean of the (time, channel) values between each two fractional ticks in `edges`."""
    ticks = np.minimum(edges.astype(np.intp), len(values) - 1)
    upto = np.add.accumulate(values).take(ticks, axis=0)
    upto += values.take(ticks, axis=0) * (edges - (ticks + 1))[:, None]
    means: Floats = (upto[1:] - upto[:-1]) / (edges[1:] - edges[:-1])[:, None]
    return means


@functools.lru_cache(maxsize=256)
def even_parts(ticks: int, parts: int) -> Floats:
    """Return the (tick, part) weights that average so many samples over equal parts of their time."""
    return averages(np.eye(ticks), np.linspace(0, ticks, parts + 1)).T.copy()
