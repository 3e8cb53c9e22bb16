"""A wearing as a household has it: short bouts of a recorded walk, with standing and sitting between.

Only the walking is real. The data sets have nobody who sits, so the pauses are modelled.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from insole_device.vocabulary.samples import RATE_HZ, Floats

BOUT_S = 8
_STANDING_S, _SITTING_S = (3, 8), (10, 25)
_SITTING_CHANCE = 0.5
_SEATED_SHARES = (0, 0.2)  # of the standing load: from feet that are put up, to feet flat on the floor
_SWAY_SHARE, _SWAY_HZ = 0.08, (0.1, 0.4)
_SHIFT_TICKS = 30  # from one posture to the next


class Routine(NamedTuple):
    """(time, foot, channel) `values`, and for each tick whether the wearer `is_walking`."""

    values: Floats
    is_walking: np.ndarray

    def walked_s(self, time_s: float) -> float:
        """Return for how long the wearer had walked by then."""
        return int(self.is_walking[: round(time_s * RATE_HZ)].sum()) / RATE_HZ

    def followed_by(self, other: "Routine") -> "Routine":
        return Routine(*(np.concatenate(both) for both in zip(self, other, strict=True)))


def in_bouts(walk: Floats, sensors: int, rng: Generator) -> Routine:
    """Cut a walk into bouts, with a pause after each. The first `sensors` channels are forces."""
    upright, bout_ticks = _at_rest(walk, sensors), BOUT_S * RATE_HZ
    parts = [(_posture(upright, sensors, _STANDING_S, rng), False)]
    for start in range(0, len(walk) - bout_ticks + 1, bout_ticks):
        parts.append((walk[start : start + bout_ticks], True))
        parts += [(posture, False) for posture in _pause(upright, sensors, rng)]
    values = [parts[0][0]]
    for part, _ in parts[1:]:
        values.append(_shifted_into(part, values[-1][-1]))
    is_walking = [np.full(len(part), walks) for part, walks in parts]
    return Routine(np.concatenate(values), np.concatenate(is_walking))


def _at_rest(walk: Floats, sensors: int) -> Floats:
    """Return the (foot, channel) values of standing: the walk's mean load, gravity, and no rotation."""
    values = np.nanmedian(walk, axis=0)
    values[:, :sensors] = np.nanmean(walk[:, :, :sensors], axis=0)
    if walk.shape[2] > sensors:
        values[:, -3:] = 0
    return np.asarray(values)


def _pause(upright: Floats, sensors: int, rng: Generator) -> Iterator[Floats]:
    yield _posture(upright, sensors, _STANDING_S, rng)
    if rng.random() < _SITTING_CHANCE:
        seated = upright.copy()
        seated[:, :sensors] *= rng.uniform(*_SEATED_SHARES)
        yield _posture(seated, sensors, _SITTING_S, rng)
        yield _posture(upright, sensors, (1, 2), rng)


def _posture(level: Floats, sensors: int, lasts_s: tuple[int, int], rng: Generator) -> Floats:
    """Hold a posture, and sway from one foot to the other."""
    times_s = np.arange(round(rng.uniform(*lasts_s) * RATE_HZ)) / RATE_HZ
    sway = _SWAY_SHARE * np.sin(2 * np.pi * (rng.uniform(*_SWAY_HZ) * times_s + rng.random()))
    values = np.tile(level, (len(times_s), 1, 1))
    values[:, :, :sensors] *= 1 + np.outer(sway, [1, -1])[:, :, None]
    return values


def _shifted_into(part: Floats, before: Floats) -> Floats:
    """Begin a part from the (foot, channel) values before it."""
    share = np.minimum(np.arange(1, len(part) + 1) / _SHIFT_TICKS, 1)[:, None, None]
    return np.asarray(share * part + (1 - share) * np.nan_to_num(before))
