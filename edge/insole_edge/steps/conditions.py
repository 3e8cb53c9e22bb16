"""The conditions of a walk that the encoder is meant to disregard, and which can explain a poor match."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.samples import RATE_HZ, Floats
from insole_edge.steps.phases import swings
from insole_edge.steps.types import Cycle


class Conditions(Strict, frozen=True):
    """The usual step's duration, and each (foot, sensor)'s range and noise in the sensors' own unit.

    The last two are empty without pressure.
    """

    stride_s: float
    ranges: list[list[float]]
    noises: list[list[float]]

    @classmethod
    def of(cls, cycles: Sequence[Cycle]) -> Self:
        stride_s = float(np.median([len(cycle.values) for cycle in cycles])) / RATE_HZ
        levels = [_levels(cycle) for cycle in cycles if "pressure" in cycle.alive]
        if not levels or cycles[0].channels.layout.is_grid:
            return cls(stride_s, [], [])
        return cls(stride_s, *np.median(levels, axis=0).swapaxes(0, 1).tolist())


def _levels(cycle: Cycle) -> Floats:
    """Return the (foot, range or noise, sensor) levels of one step. The noise is that of mid-swing."""
    levels = []
    for foot, swing in enumerate(swings(cycle)):
        pressure = cycle.values[:, foot, : cycle.channels.layout.sensors].astype(float)
        quarter = (swing.stop - swing.start) // 4
        airborne = pressure[swing.start + quarter : swing.stop - quarter]
        jitter = np.abs(np.diff(airborne, 2, axis=0))
        levels.append([np.ptp(pressure, axis=0), jitter.sum(axis=0) / max(len(jitter), 1)])
    return np.array(levels)
