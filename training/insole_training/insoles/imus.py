"""Other IMUs: real walks as another sensor, in another place on the foot, would have measured them.

The ranges are assumptions around the data sheets of common parts (MPU-6050, LSM6DS3, BMI270), used without
calibration. None was checked against a real build.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from insole_device.columns.units import STANDARD_GRAVITY
from insole_device.vocabulary.samples import RATE_HZ, Block, Channels, Floats, Stream
from insole_edge.steps.types import Cycle
from insole_training.insoles import parts

_PLACE_SPREAD_M, _PLACE_SPREAD_A_WEARING_M = 0.035, 0.01  # along each axis
_GAIN_SPREAD = 0.02
_BIAS_SPREADS = (0.02,) * 3 + (4.0,) * 3  # g and deg/s; they change with the temperature
_ACC_RANGES_G = {2: 0.15, 4: 0.25, 16: 0.6}  # with the share of devices that have each
_GYRO_RANGES_DPS = {250: 0.1, 500: 0.2, 2000: 0.7}
_SLOW_SHARE, _SLOW_RATE_HZ = 0.4, 50
_EXCHANGED_SHARE = 0.25  # a lone sensor is taken for the left foot's, whichever it is on


@dataclass(frozen=True, eq=False)
class Imus:
    """A pair of IMUs. `places_m` are (foot, axis) offsets from the recorded ones, in their own axes.

    `gains` and `biases` are (foot, channel). With `exchanged`, the gateway takes each foot for the other.
    """

    places_m: Floats
    gains: Floats
    biases: Floats
    acc_range_g: float = 16
    gyro_range_dps: float = 2000
    rate_hz: float = RATE_HZ
    exchanged: bool = False

    @classmethod
    def as_recorded(cls) -> Self:
        return cls(np.zeros((2, 3)), np.ones((2, 6)), np.zeros((2, 6)))

    @classmethod
    def draw(cls, rng: Generator) -> Self:
        return cls(
            rng.normal(0, _PLACE_SPREAD_M, (2, 3)),
            rng.lognormal(0, _GAIN_SPREAD, (2, 6)),
            np.zeros((2, 6)),
            float(rng.choice(list(_ACC_RANGES_G), p=list(_ACC_RANGES_G.values()))),
            float(rng.choice(list(_GYRO_RANGES_DPS), p=list(_GYRO_RANGES_DPS.values()))),
            _SLOW_RATE_HZ if rng.random() < _SLOW_SHARE else RATE_HZ,
            rng.random() < _EXCHANGED_SHARE,
        )

    def put_on(self, rng: Generator) -> Self:
        """Return the pair for one wearing: a little out of its place, and with that day's bias."""
        slip_m = rng.normal(0, _PLACE_SPREAD_A_WEARING_M, (2, 3))
        return replace(self, places_m=self.places_m + slip_m, biases=rng.normal(0, _BIAS_SPREADS, (2, 6)))

    def measure(self, channels: Channels, values: Floats) -> Floats:
        """Return the (time, foot, channel) values of a recording as this pair gives them."""
        measured = self._sensed(channels, values)
        return measured[:, ::-1] if self.exchanged else measured

    def cycle(self, cycle: Cycle) -> Cycle:
        """Return a step as this pair gives it, without cutting it anew."""
        values = self._sensed(cycle.channels, cycle.values.astype(np.float64)).astype(np.float32)
        if cycle.foot is None:
            measured = replace(cycle, values=values)
            return measured.with_feet_exchanged() if self.exchanged else measured
        foot = 1 - cycle.foot if self.exchanged else cycle.foot
        return Cycle.of_one_foot(cycle.channels, foot, values[:, 0], cycle.left_off)

    def _sensed(self, channels: Channels, values: Floats) -> Floats:
        motion, first = np.zeros((len(values), 2, 6)), channels.layout.sensors
        own = slice(0 if channels.acc else 3, None)
        motion[:, :, own] = values[:, :, first:]
        # A point of a rigid body also feels the tangential and the centripetal acceleration.
        rates = np.radians(motion[:, :, 3:])
        tangential = np.cross(np.gradient(rates, 1 / RATE_HZ, axis=0), self.places_m)
        motion[:, :, :3] += (tangential + np.cross(rates, np.cross(rates, self.places_m))) / STANDARD_GRAVITY
        ranges = np.repeat([self.acc_range_g, self.gyro_range_dps], 3)
        motion = np.clip(motion * self.gains + self.biases, -ranges, ranges)
        if self.rate_hz < RATE_HZ:
            motion = parts.sampled(self.rate_hz)(motion)
        return np.concatenate([values[:, :, :first], motion[:, :, own]], axis=2)


def remounted(stream: Stream, rng: Generator) -> Stream:
    """Turn each foot's IMU to a random orientation."""
    turns = [np.linalg.qr(rng.normal(size=(3, 3)))[0] for _ in range(2)]
    columns = [of for name, of in stream.channels.columns.items() if name != "pressure"]

    def turned(block: Block) -> Block:
        values = block.values.copy()
        for foot, turn in enumerate(turns):
            for of in columns:
                values[:, foot, of] = values[:, foot, of] @ (turn * np.linalg.det(turn))  # never a reflection
        return replace(block, values=values)

    return replace(stream, blocks=map(turned, stream.blocks))
