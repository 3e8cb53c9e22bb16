"""What happens to a force on its way to a number. Each part maps (time, foot, sensor) values to others.

Forces are in body weights of a usual wearer, and readings in shares of the converter's range. A setting is
one number, or one for each (foot, sensor).
"""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from insole_device.vocabulary.samples import RATE_HZ, Floats

Part = Callable[[Floats], Floats]
Setting = float | Floats


def _follow(values: Floats, time_s: float) -> Floats:
    """A first-order lag that starts at rest."""
    kept = np.exp(-1 / (time_s * RATE_HZ))
    return np.asarray(values[:1] + lfilter([1 - kept], [1, -kept], values - values[:1], axis=0))


def scaled(gain: Setting, offset: Setting = 0) -> Part:
    """Part tolerance, the laces' preload, or a converter's offset."""
    return lambda values: values * gain + offset


def lagging(time_s: float) -> Part:
    """Foam over the sensor, or a filter capacitor."""
    return lambda values: _follow(values, time_s)


def creeping(share: float, time_s: float) -> Part:
    """The reading goes on rising under a steady load, and is slow to return."""
    return lambda values: values + share * _follow(values, time_s)


def turning_on(force: Setting) -> Part:
    """A force-sensing resistor is an open circuit below this force."""
    return lambda forces: np.maximum(forces - force, 0)


def divider(knee: Setting, power: Setting = 1) -> Part:
    """A conductance that follows a power of the force, against a fixed resistor: half range at `knee`."""

    def read(forces: Floats) -> Floats:
        conductance = (np.maximum(forces, 0) / knee) ** power
        return np.asarray(conductance / (1 + conductance))

    return read


def clipped(most: Setting) -> Part:
    return lambda values: np.minimum(values, most)


def levels(*thresholds: Setting) -> Part:
    """Switches: the share of the thresholds that the force exceeds."""
    return lambda forces: np.mean([forces > each for each in thresholds], axis=0)


def crosstalk(share: float) -> Part:
    """A multiplexer that has not settled, or one conductive sheet under all electrodes."""
    return lambda values: values + share * np.roll(values, 1, axis=2)


def falling() -> Part:
    """The sensor is wired to ground, under a pull-up resistor."""
    return lambda readings: 1 - readings


def stuck(sensors: list[tuple[int, int]], reading: float) -> Part:
    """These (foot, sensor) read the same whatever the load: a broken wire at 0, a short circuit at 1."""

    def read(readings: Floats) -> Floats:
        readings = readings.copy()
        for foot, sensor in sensors:
            readings[:, foot, sensor] = reading
        return readings

    return read


def sampled(rate_hz: float) -> Part:
    """A slower board, after the gateway has interpolated its samples."""

    def read(values: Floats) -> Floats:
        ticks = np.arange(len(values))
        taken = np.arange(0, len(values), RATE_HZ / rate_hz)
        columns = values.reshape(len(values), -1).T
        slow = [np.interp(ticks, taken, np.interp(taken, ticks, column)) for column in columns]
        return np.array(slow).T.reshape(values.shape)

    return read


def converter(bits: int, noise: float) -> Part:
    """Whole counts, with `noise` as a share of the range. The same input gets the same noise."""
    top = 2**bits - 1

    def read(readings: Floats) -> Floats:
        rng = np.random.default_rng(int(abs(readings.sum()) * top))
        noisy = readings + noise * rng.standard_normal(readings.shape, np.float32)
        return np.asarray(np.rint(noisy.clip(0, 1) * top))

    return read
