"""Each foot's acceleration and rotation over a cycle, along the foot's own axes, however the IMU is mounted.

The foot turns most about its sideways axis, and its mean acceleration is gravity. The curves begin in the
middle of its rest, so they do not depend on where the strike was placed.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import RIGHT, Floats
from insole_edge.steps.phases import even_parts
from insole_edge.steps.types import Cycle

ACC_CURVES = ("forward", "sideways", "up")
GYRO_CURVES = ("roll", "yaw", "pitch", "off-axis rate")
WITHOUT_ACC = slice(2, 4)  # the gyroscope's curves that need no gravity to tell their axes

_ACC_UNIT_G, _GYRO_UNIT_DPS = 2.0, 200.0
_HEEL_RISE_SHARE = 0.6
_ONES = np.ones(3)
_NO_AXIS = (0.0, 0.0, 0.0)

Vector = tuple[float, float, float]


def foot_curves(cycle: Cycle, points: int) -> tuple[Floats, Floats]:
    """(foot, curve, point) of the accelerations, and of the rotations. The gyroscope must be alive.

    Without a living accelerometer, the curves that need it are zero. A right foot is mirrored.
    """
    ticks = len(cycle.values)
    _, weights, around = _tables(ticks, points)
    has_acc = "acc" in cycle.alive
    feet = cycle.values[:, :, -6 if has_acc else -3 :].transpose(1, 0, 2).astype(np.float64)
    rates = feet[:, :, -3:]
    from_rest = [
        foot.take(around[at : at + ticks], axis=0) for foot, at in zip(feet, rests(rates), strict=True)
    ]
    sums = weights @ np.array(from_rest)
    main_axes = np.linalg.eigh(rates.mT @ rates)[1][:, :, -1].tolist()
    sides = (1, -1) if cycle.foot is None else [-1 if cycle.foot == RIGHT else 1] * 2
    frames = [
        _frame(axis, mean[:3] if has_acc else _NO_AXIS, early[-3:], side)
        for axis, (mean, early), side in zip(main_axes, sums[:, points:].tolist(), sides, strict=True)
    ]
    axes, curves = np.array(frames), sums[:, :points].mT
    acc = axes[:, :3] @ curves[:, :3] * (1 / _ACC_UNIT_G)
    acc[:, 2] -= 1 / _ACC_UNIT_G
    turns = curves[:, -3:] * (1 / _GYRO_UNIT_DPS)
    gyro = np.empty((2, len(GYRO_CURVES), points))
    gyro[:, :3] = axes[:, 3:] @ turns
    gyro[:, 3] = np.sqrt(np.abs(_ONES @ (turns * turns) - gyro[:, 2] ** 2))
    return acc, gyro


def rests(rates: Floats) -> list[int]:
    """From (foot, time, axis) rotations, the tick at which each foot lies stillest."""
    ticks = rates.shape[1]
    busiest = (np.sqrt((rates * rates) @ _ONES) @ _tables(ticks, 1)[0]).tolist()
    return [round(math.atan2(y, x) / math.tau * ticks - ticks / 2) % ticks for x, y in busiest]


def _frame(axis: Vector, gravity: Vector, early_turn: Vector, side: int) -> list[Vector]:
    """The axes of `ACC_CURVES`, then of the first three `GYRO_CURVES`."""
    x, y, z = axis
    if x * early_turn[0] + y * early_turn[1] + z * early_turn[2] < 0:  # the heel rises first
        x, y, z = -x, -y, -z
    tilt = x * gravity[0] + y * gravity[1] + z * gravity[2]
    u, v, w = gravity[0] - tilt * x, gravity[1] - tilt * y, gravity[2] - tilt * z
    size = math.hypot(u, v, w) or 1
    u, v, w = u / size, v / size, w / size
    a, b, c = y * w - z * v, z * u - x * w, x * v - y * u
    return [
        (a, b, c),
        (side * x, side * y, side * z),
        (u, v, w),
        (side * a, side * b, side * c),
        (side * u, side * v, side * w),
        (x, y, z),
    ]


@functools.lru_cache(maxsize=128)
def _tables(ticks: int, points: int) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """The cycle's cosine and sine; weights for the points, the mean and the early angle; wrapping ticks."""
    time = np.arange(ticks)
    phasors = np.array([np.cos(math.tau * time / ticks), np.sin(math.tau * time / ticks)]).T
    shares = even_parts(ticks, points).T
    early = np.maximum(int(_HEEL_RISE_SHARE * ticks) - time, 0)
    return phasors, np.vstack([shares, np.full(ticks, 1 / ticks), early]), np.arange(2 * ticks) % ticks
