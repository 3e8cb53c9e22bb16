"""One pair of modelled insoles."""

from dataclasses import dataclass

import numpy as np

from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Channels, Floats
from insole_edge.model.preprocessing import distances
from insole_training.insoles.parts import Part


@dataclass(frozen=True, eq=False)
class Insoles:
    """`layout` is what the gateway is told, and `places` (foot, sensor, 2) is where the sensors really lie.

    A sensor feels a blend of the recorded ones within about `reach` foot lengths, which then passes through
    `parts`. Without `places` the recorded sensors are used. With `foot`, the other one is absent.
    """

    layout: Layout | None = None
    places: Floats | None = None
    parts: tuple[Part, ...] = ()
    reach: float = 0.07
    foot: int | None = None

    def measure(self, real: Layout, forces: Floats) -> tuple[Channels, Floats]:
        """From the (time, foot, sensor) forces of a recording, in body weights."""
        missing = np.asarray(np.isnan(forces).any(axis=2))
        pressure = np.nan_to_num(forces)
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
