"""A cycle's samples by gait phase."""

import numpy as np

from insole_device.samples import LEFT, RIGHT, Floats
from insole_edge.steps.types import Cycle


def swings(cycle: Cycle) -> tuple[slice, slice]:
    return slice(cycle.left_off, len(cycle.values)), slice(cycle.right_off, cycle.right_strike)


def tared_pressure(cycle: Cycle) -> Floats:
    """(time, foot, sensor), less what each sensor reads in the air and over the mean load on both feet."""
    pressure = cycle.values[:, :, : cycle.channels.layout.sensors].astype(np.float64)
    for foot, swing in zip((LEFT, RIGHT), swings(cycle), strict=True):
        airborne = np.sort(pressure[swing, foot], axis=0)
        pressure[:, foot] -= airborne[len(airborne) // 3]  # below the median: lift-off leaves a tail
    np.maximum(pressure, 0, out=pressure)
    return pressure * (len(pressure) / max(pressure.sum(), np.finfo(np.float32).tiny))


def interpolate(values: Floats, ticks: Floats) -> Floats:
    """`values` (time, channel) at fractional ticks. The cycle repeats, so its end joins its start."""
    before = np.floor(ticks).astype(np.intp)
    weight = (ticks - before)[:, None]
    count = len(values)
    return np.asarray(values[before % count] * (1 - weight) + values[(before + 1) % count] * weight)


def averages(values: Floats, edges: Floats) -> Floats:
    """The mean of `values` (time, channel) between each two fractional ticks. The cycle repeats."""
    sums = np.cumsum(values, axis=0)
    laps, ticks = np.divmod(np.floor(edges).astype(np.intp), len(values))
    upto = laps[:, None] * sums[-1] + sums[ticks] - (1 - edges % 1)[:, None] * values[ticks]
    return np.asarray((upto[1:] - upto[:-1]) / (edges[1:] - edges[:-1])[:, None])
