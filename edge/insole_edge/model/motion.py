"""One foot's acceleration and rotation over a cycle, in a form that no mounting and little pace changes.

Each modality finds its own axes and its own clock, so either works without the other.
"""

import numpy as np

from insole_device.samples import Floats, Modality
from insole_edge.steps.phases import averages

ACC_CURVES = ("forward", "sideways", "up")
GYRO_CURVES = ("pitch", "off-axis rate", "off-axis angle", "twist")
GYRO_UNIT_DPS = 200.0
_SMOOTHING_TICKS = 9
_RESTING_PACE = 0.05  # of the mean: even a foot that lies still gets a little of the time
_ANGLE_GAIN = 8  # brings the angle to the size of the rates
_TINY = 1e-12


def acc_curves(acc_g: Floats, points: int, *, mirror: bool) -> Floats:
    """(curve, point). Up is the mean, which is gravity; forward is where the foot speeds up most."""
    up = acc_g.mean(axis=0)
    up /= np.linalg.norm(up) + _TINY
    curves, _ = _by_movement(acc_g, "acc", points)
    level = curves - np.outer(curves @ up, up)
    forward = _main_axis(level)
    forward *= np.copysign(1, np.cumsum(level @ forward).sum())
    sideways = _cross(up, forward) * (-1 if mirror else 1)
    return np.array([curves @ forward, curves @ sideways, curves @ up - 1])


def gyro_curves(gyro_dps: Floats, points: int) -> Floats:
    """(curve, point). Only the main axis can be told, so the rest is described by sizes."""
    gyro = gyro_dps / GYRO_UNIT_DPS
    curves, from_rest = _by_movement(gyro, "gyro", points)
    axis = _main_axis(curves)
    axis *= np.copysign(1, np.cumsum(from_rest @ axis)[: len(gyro) * 6 // 10].sum())  # the heel rises first
    pitch = curves @ axis
    rest = curves - np.outer(pitch, axis)
    angle = np.cumsum(rest, axis=0) * _ANGLE_GAIN / points
    twist = _cross(angle.T, rest.T).T @ axis
    sizes = np.linalg.norm(rest, axis=1), np.linalg.norm(angle, axis=1)
    return np.array([pitch, *sizes, np.copysign(np.sqrt(np.abs(twist)), twist)])


def movement_edges(values: Floats, modality: Modality, points: int) -> Floats:
    """The ticks that cut the cycle's movement into equal shares, once round from the middle of the rest."""
    movement = np.linalg.norm(values - np.median(values, axis=0) if modality == "acc" else values, axis=1)
    ticks, half = len(values), _SMOOTHING_TICKS // 2
    movement = np.convolve(
        movement[np.arange(-half, ticks + half) % ticks], np.ones(_SMOOTHING_TICKS), "valid"
    )
    busiest = np.angle(movement @ np.exp(2j * np.pi * np.arange(ticks) / ticks)) / (2 * np.pi) * ticks
    order = np.arange(ticks + 1) + round(float(busiest) - ticks / 2)
    paces = movement[order[:-1] % ticks] / (movement.mean() + _TINY) + _RESTING_PACE
    done = np.concatenate([[0], np.cumsum(paces)])
    return np.asarray(np.interp(np.linspace(0, done[-1], points + 1), done, order))


def _by_movement(values: Floats, modality: Modality, points: int) -> tuple[Floats, Floats]:
    """The points, and the samples from where they begin."""
    edges = movement_edges(values, modality, points)
    return averages(values, edges), np.roll(values, -round(edges[0]), axis=0)


def _main_axis(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.eigh(vectors.T @ vectors)[1][:, -1])


def _cross(one: Floats, other: Floats) -> Floats:
    """Along the first axis; np.cross takes ten times as long on so little."""
    return np.asarray(one[[1, 2, 0]] * other[[2, 0, 1]] - one[[2, 0, 1]] * other[[1, 2, 0]])
