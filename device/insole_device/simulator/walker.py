"""How one simulated person loads and moves a foot. Plausible shapes, not a biomechanical model."""

import hashlib
from dataclasses import dataclass

import numpy as np

from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Floats

# The generator's type is quoted throughout: loading numpy.random costs a gateway 6 MB.
_HARMONICS = np.arange(1, 5)


def seeded(*keys: object) -> "np.random.Generator":
    digest = hashlib.sha256(repr(keys).encode(errors="backslashreplace")).digest()
    return np.random.default_rng(int.from_bytes(digest))


@dataclass(frozen=True)
class FootStyle:
    """How a simulated walker loads and swings one foot.

    Arrays have one value a sensor, but for the (harmonic, axis) arrays of the swing.
    """

    along: Floats
    gains: Floats
    widths: Floats
    roll: float
    hump: float
    push_off: float
    swing_dps: Floats
    swing_g: Floats

    def varied(self, rng: "np.random.Generator", amount: float) -> "FootStyle":
        """The same foot on another stride; `amount` 1 is steady walking."""
        sensors = len(self.gains)
        return FootStyle(
            self.along + rng.normal(0, 0.004 * amount, sensors),
            self.gains * rng.lognormal(0, 0.03 * amount, sensors),
            self.widths,
            self.roll * rng.lognormal(0, 0.025 * amount),
            self.hump + rng.normal(0, 0.01 * amount),
            self.push_off + rng.normal(0, 0.01 * amount),
            self.swing_dps * rng.lognormal(0, 0.02 * amount, self.swing_dps.shape),
            self.swing_g * rng.lognormal(0, 0.03 * amount, self.swing_g.shape),
        )

    def pressures(self, stance: Floats) -> Floats:
        """(time, sensor) in body weights, at each share of the stance from 0 to 1."""
        stance = stance[:, None]
        edges = np.sin(np.pi / 2 * np.minimum(np.minimum(stance, 1 - stance) / 0.2, 1)) ** 1.5
        load = edges * (1 + self.hump * np.cos(4 * np.pi * (stance - 0.25)) + self.push_off * (stance - 0.5))
        centre = 0.12 + 0.76 * stance**self.roll
        shares = self.gains * (np.exp(-0.5 * ((self.along - centre) / self.widths) ** 2) + 1e-3)
        return np.asarray(load * shares / shares.sum(axis=1, keepdims=True))

    def motion(self, swing: Floats, turn_dps: float) -> Floats:
        """(time, 6): g and deg/s with x to the toes, y to the left and z up, at each share of the swing."""
        waves = np.sin(np.pi * swing[:, None] * (_HARMONICS + 1)) * np.sin(np.pi * swing[:, None])
        acc_g = waves @ self.swing_g + [0, 0, 1]
        gyro_dps = waves @ self.swing_dps
        gyro_dps[:, 2] += 2 * turn_dps * np.sin(np.pi * swing) ** 2
        return np.hstack([acc_g, gyro_dps])


@dataclass(frozen=True)
class Walker:
    """A simulated person, whose name fixes their gait."""

    weight_n: float
    stride_s: float
    stance_share: float
    right_delay_share: float
    feet: tuple[FootStyle, ...]

    @classmethod
    def named(cls, name: str, layout: Layout) -> "Walker":
        rng = seeded("walker", name)
        weight_n, stride_s = rng.uniform(500, 950), rng.uniform(0.95, 1.25)
        stance_share, right_delay_share = rng.uniform(0.6, 0.67), rng.uniform(0.48, 0.52)
        along = np.array([position[1] for position in layout.positions])
        feet = tuple(_foot_style(rng, along) for _ in range(2))
        return cls(weight_n, stride_s, stance_share, right_delay_share, feet)


def _foot_style(rng: "np.random.Generator", along: Floats) -> FootStyle:
    swing_dps = rng.normal(0, [25, 30, 20], (len(_HARMONICS), 3))
    swing_dps[1, 1] += rng.uniform(280, 380)  # toes down, up through mid-swing, down again
    swing_dps[0, 1] += 70  # the push-off is stronger than the landing
    swing_g = rng.normal(0, 0.25, (len(_HARMONICS), 3))
    swing_g[0, 0] += rng.uniform(1.2, 2.2)  # speeding up, then braking
    return FootStyle(
        along=along + rng.normal(0, 0.05, len(along)),
        gains=rng.lognormal(0, 0.35, len(along)),
        widths=rng.uniform(0.15, 0.3, len(along)),
        roll=rng.uniform(0.7, 1.3),
        hump=rng.uniform(0.04, 0.22),
        push_off=rng.uniform(-0.25, 0.25),
        swing_dps=swing_dps,
        swing_g=swing_g,
    )
