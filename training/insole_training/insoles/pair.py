"""One pair of modelled insoles."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Channels, Floats
from insole_edge.model.preprocessing import distances
from insole_training.insoles.parts import Part

_NEIGHBOUR_DISTANCE = 0.25  # of the foot's length
# In units of a refit's size: each sensor's gain, and the load that a slip passes on, across and along.
_GAIN_SPREAD, _SLIP_SPREADS = 0.75, (0.5, 0.75)
_SIZE_SPREAD = 0.4  # in the log; real refits range from half the usual size to twice


@dataclass(frozen=True, eq=False)
class Insoles:
    """`layout` is what the gateway is told, and `places` (foot, sensor, 2) is where the sensors really lie.

    A sensor feels a blend of the recorded ones within about `reach` foot lengths, which then passes through
    `parts`. Without `places` the recorded sensors are used. With `foot`, the other one is absent.
    `fit` holds each foot's (from, to) matrix that moves load among the recorded sensors, before all that.
    """

    layout: Layout | None = None
    places: Floats | None = None
    parts: tuple[Part, ...] = ()
    reach: float = 0.07
    foot: int | None = None
    fit: Floats | None = None

    def put_on_again(self, real: Layout, size: float, rng: np.random.Generator) -> Self:
        """Return the pair with a new fit, in which each sensor's share of the load changes by about `size`.

        Each insole slips as a whole, and each of its sensors is pressed harder or less.
        """
        size *= rng.lognormal(0, _SIZE_SPREAD)
        places = np.array(real.positions)
        are_neighbours = distances(real.positions, real.positions) < _NEIGHBOUR_DISTANCE
        feet = []
        for _ in range(2):
            slip = size * rng.normal(0, _SLIP_SPREADS)
            passed = np.maximum((places - places[:, None]) @ slip, 0) * are_neighbours
            passed /= np.maximum(passed.sum(axis=1, keepdims=True), 1)
            kept = np.diag(1 - passed.sum(axis=1))
            feet.append((kept + passed) * rng.lognormal(0, _GAIN_SPREAD * size, real.sensors))
        return replace(self, fit=np.array(feet))

    def measure(self, real: Layout, forces: Floats) -> tuple[Channels, Floats]:
        """From the (time, foot, sensor) forces of a recording, in body weights."""
        missing = np.asarray(np.isnan(forces).any(axis=2))
        pressure = np.nan_to_num(forces)
        if self.fit is not None:
            pressure = (pressure.swapaxes(0, 1) @ self.fit).swapaxes(0, 1)
        if self.places is not None:
            feet = [pressure[:, foot] @ self._blend(real, foot) for foot in (0, 1)]
            pressure = np.stack(feet, axis=1)
        for part in self.parts:
            pressure = part(pressure)
        if self.foot is not None:
            missing[:, 1 - self.foot] = True
        return Channels(self.layout or real), np.where(missing[:, :, None], np.nan, pressure)

    def _blend(self, real: Layout, foot: int) -> Floats:
        """(recorded sensor, own sensor)"""
        assert self.places is not None
        apart = distances(real.positions, self.places[foot].tolist())
        weights = np.exp(-0.5 * (apart**2 - apart.min(axis=0) ** 2) / self.reach**2)
        return np.asarray(weights / weights.sum(axis=0))
