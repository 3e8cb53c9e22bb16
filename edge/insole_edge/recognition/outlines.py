"""A step's outline: a few smooth values for each sensor, which noise and a shift in time hardly change."""

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import LEFT, RIGHT, Floats
from insole_edge.steps.types import Cycle

MOMENTS = 6
_MOST_SENSORS = 16
_MARGIN_TICKS = 5
_MOMENT_PLACES = np.linspace(-1.5, 1.5, MOMENTS)[:, None]  # in spreads from the middle of the load
_MOMENT_WIDTH = 1.5 / (MOMENTS - 1)

Outlines = NDArray[np.float32]
"""(step, foot, value). A foot that was not measured has zeros."""


def outline_kind(cycle: Cycle) -> str:
    """Return the kind of this step's outline. Only outlines of one kind can be compared."""
    return f"{cycle.channels.layout.sensors} pressures" if "pressure" in cycle.alive else "rotation"


def outline(cycle: Cycle, previous: Cycle | None) -> Outlines:
    """Return a step's (foot, value) outline. `previous` is the usable step before it, if of the same feet."""
    ticks = len(cycle.values)
    strides = {}
    if cycle.foot != RIGHT:
        strides[LEFT] = cycle.values[:, LEFT], cycle.left_off
    if cycle.foot is None:
        off = ticks - cycle.right_strike + cycle.right_off
        strides[RIGHT] = np.roll(cycle.values[:, RIGHT], -cycle.right_strike, axis=0), off
    elif cycle.foot == RIGHT:
        # In a step of both feet, the right stride ends as the one before it did. Match that.
        ending = (previous or cycle).values[:, LEFT]
        middle, earlier_middle = ticks // 2, len(ending) // 2
        stride = np.concatenate([cycle.values[:middle, LEFT], ending[earlier_middle:]])
        strides[RIGHT] = stride, middle + max((previous or cycle).left_off - earlier_middle, 0)
    by_foot = {foot: _of_stride(cycle, stride.astype(float), off) for foot, (stride, off) in strides.items()}
    absent = np.zeros_like(next(iter(by_foot.values())))
    return np.array([by_foot.get(foot, absent) for foot in (LEFT, RIGHT)], np.float32)


def _of_stride(cycle: Cycle, stride: Floats, off: int) -> Floats:
    """Return one foot's outline from its (time, channel) samples, which begin at its strike."""
    if "pressure" in cycle.alive:
        sensors = cycle.channels.layout.sensors
        groups = np.array_split(np.arange(sensors), min(sensors, _MOST_SENSORS))
        pressure = np.stack([stride[:, group].sum(axis=1) for group in groups], axis=1)
        quarter = (len(stride) - off) // 4
        unloaded = pressure[off + quarter : len(stride) - quarter].mean(axis=0)
        signals = pressure[: off + _MARGIN_TICKS] - unloaded
        weights = np.maximum(signals.sum(axis=1), 0) ** 2
    else:
        signals = stride[:, -3:]
        weights = (signals**2).sum(axis=1)
    time, weights = np.arange(len(signals)), weights / max(weights.sum(), 1e-30)
    middle = weights @ time
    spread = max(np.sqrt(weights @ (time - middle) ** 2), 1)
    windows = np.exp(-0.5 * (((time - middle) / spread - _MOMENT_PLACES) / _MOMENT_WIDTH) ** 2)
    return np.asarray(np.nan_to_num(windows @ signals / spread)).ravel()


def outlines_of(cycles: list[Cycle]) -> Outlines:
    """Return the outlines of successive steps of the same feet and kind."""
    return np.array(
        [outline(cycle, previous) for previous, cycle in zip([None, *cycles], cycles, strict=False)]
    )
