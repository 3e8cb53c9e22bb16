"""Each foot's acceleration and rotation over a cycle, along the foot's own axes, however the IMU is mounted.

The foot turns most about its sideways axis, and its mean acceleration is gravity. The curves begin in the
middle of its rest, so they do not depend on where the strike was placed.
"""

import functools
import math

import numpy as np

from insole_device.vocabulary.samples import RIGHT, Floats
from insole_edge.steps.phases import even_parts, phasors
from insole_edge.steps.types import Cycle

ACC_CURVES = ("forward", "sideways", "up")
GYRO_CURVES = ("roll", "yaw", "pitch", "off-axis rate")
WITHOUT_ACC = slice(2, 4)  # the gyroscope's curves that need no gravity to tell their axes

_UNITS = np.array([[2.0]] * len(ACC_CURVES) + [[200.0]] * len(GYRO_CURVES))  # g and deg/s
_GRAVITY = np.array([[0.0], [0.0], [1.0]])
_HEEL_RISE_SHARE = 0.6
_NO_AXIS = (0.0, 0.0, 0.0)

Vector = tuple[float, float, float]


def foot_curves(cycle: Cycle, points: int) -> tuple[Floats, Floats]:
    """Return the accelerations and the rotations, each as (foot, curve, point). The gyroscope must be alive.

    Without a living accelerometer, the curves that need it are zero. A right foot is mirrored.
    """
    ticks = len(cycle.values)
    has_acc = "acc" in cycle.alive
    signals = cycle.values[:, :, -6 if has_acc else -3 :].swapaxes(0, 1)
    # Twice over, so that a round from any tick is a slice.
    twice = np.concatenate([signals, signals], axis=1, dtype=np.float64)
    rates, weights = twice[:, :ticks, -3:], _weights(ticks, points)
    sums = np.array([weights @ twice[foot, at : at + ticks] for foot, at in enumerate(rests(rates))])
    main_axes = np.linalg.eigh(rates.mT @ rates).eigenvectors[:, :, -1].tolist()
    sides = (1, -1) if cycle.foot is None else [-1 if cycle.foot == RIGHT else 1] * 2
    frames = [
        _frame(axis, mean[:3] if has_acc else _NO_AXIS, early[-3:], side)
        for axis, (mean, early), side in zip(main_axes, sums[:, points:].tolist(), sides, strict=True)
    ]
    axes, pushes, turns = np.array(frames).reshape(2, 6, 3), sums[:, :points, :3], sums[:, :points, -3:]
    curves = np.empty((2, len(ACC_CURVES) + len(GYRO_CURVES), points))
    curves[:, :3] = axes[:, :3] @ pushes.mT - _GRAVITY
    curves[:, 3:6] = axes[:, 3:] @ turns.mT
    pitch = curves[:, 5]
    curves[:, 6] = np.sqrt(np.abs(np.vecdot(turns, turns) - pitch * pitch))
    curves /= _UNITS
    return curves[:, :3], curves[:, 3:]


def rests(rates: Floats) -> list[int]:
    """Return the tick at which each foot lies stillest, from its (foot, time, axis) rotations."""
    ticks = rates.shape[1]
    busiest = (np.sqrt(np.vecdot(rates, rates)) @ phasors(ticks)).tolist()
    return [round(math.atan2(y, x) / math.tau * ticks - ticks / 2) % ticks for x, y in busiest]


def _frame(axis: Vector, gravity: Vector, early_turn: Vector, side: int) -> list[float]:
    """Return the axes of `ACC_CURVES`, then of the first three `GYRO_CURVES`, end to end."""
    x, y, z = axis
    if x * early_turn[0] + y * early_turn[1] + z * early_turn[2] < 0:  # the heel rises first
        x, y, z = -x, -y, -z
    tilt = x * gravity[0] + y * gravity[1] + z * gravity[2]
    u, v, w = gravity[0] - tilt * x, gravity[1] - tilt * y, gravity[2] - tilt * z
    size = math.hypot(u, v, w) or 1
    u, v, w = u / size, v / size, w / size
    a, b, c = y * w - z * v, z * u - x * w, x * v - y * u
    return [
        a, b, c,
        side * x, side * y, side * z,
        u, v, w,
        side * a, side * b, side * c,
        side * u, side * v, side * w,
        x, y, z,
    ]  # fmt: skip


@functools.lru_cache(maxsize=64)
def _weights(ticks: int, points: int) -> Floats:
    """Return (points + 2, tick) weights: for the points, the mean, and the angle of the heel's rise."""
    early = np.maximum(int(_HEEL_RISE_SHARE * ticks) - np.arange(ticks), 0)
    return np.vstack([even_parts(ticks, points).T, np.full(ticks, 1 / ticks), early])
