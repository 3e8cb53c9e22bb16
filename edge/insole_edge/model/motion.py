"""Each foot's acceleration and rotation over a cycle, in a form that no mounting and little pace changes.

Each signal, one modality of one foot, finds its own axes and clock, so any works without the others. They
are still worked on together, laid end to end: on so little data, the number of numpy calls is the cost.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import Floats
from insole_edge.steps.phases import averages, counting

ACC_CURVES = ("forward", "sideways", "up")
GYRO_CURVES = ("pitch", "off-axis rate", "off-axis angle", "twist")
GYRO_UNIT_DPS = 200.0
_SMOOTHING_TICKS = 9
_RESTING_PACE = 0.05  # of the mean: even a foot that lies still gets a little of the time
_ANGLE_GAIN = 8  # brings the angle to the size of the rates
_HEEL_RISE_SHARE = 0.6
_TINY = 1e-12
_ONES = np.ones(3)
_CROSSING = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9)  # from a vector to its cross-product matrix
_WINDOW = np.ones(_SMOOTHING_TICKS)


class Motion:
    """`signals` are (signal, time, axis): `accs` accelerations in g, left foot first, then any rotations.

    Each is cut into `points` equal shares of its movement, once round from the middle of its rest.
    """

    def __init__(self, signals: Floats, accs: int, points: int) -> None:
        count, ticks, _ = signals.shape
        self._accs, self._points, self._ticks = accs, points, ticks
        around, phasors, rounds = _tables(ticks)
        moving = signals.copy()
        if accs:
            ordered = np.sort(signals[:accs], axis=1)
            moving[:accs] -= (ordered[:, (ticks - 1) // 2, None] + ordered[:, ticks // 2, None]) * 0.5
        sizes = np.sqrt((moving * moving) @ _ONES)
        self._starts = [
            round(math.atan2(y, x) / math.tau * ticks - ticks / 2) for x, y in (sizes @ phasors).tolist()
        ]
        wide = np.array([around[ticks + start :][: ticks + _SMOOTHING_TICKS - 1] for start in self._starts])
        wide += counting(count)[:, None] * ticks
        paces = np.convolve(sizes.take(wide).ravel(), _WINDOW)[_SMOOTHING_TICKS - 1 :].reshape(count, -1)[
            :, :ticks
        ]
        paces = paces / (paces @ rounds[0] + _TINY)[:, None] + _RESTING_PACE
        done = np.zeros(count * ticks + 1)
        np.add.accumulate(paces.ravel(), out=done[1:])
        self._edges = np.interp(
            counting(count * points + 1) * (done[-1] / count / points), done, counting(len(done))
        )
        half = _SMOOTHING_TICKS // 2
        samples = signals.reshape(-1, 3).take(wide[:, half:-half].ravel(), axis=0)
        self._curves = averages(samples, self._edges).reshape(count, points, 3)
        self._means, self._rises = (rounds @ samples.reshape(count, ticks, 3)).transpose(1, 0, 2)

    def edges(self, signal: int) -> Floats:
        """The ticks between which its points lie."""
        own = self._edges[signal * self._points :][: self._points + 1]
        return np.asarray(own + (self._starts[signal] - signal * self._ticks))

    def curves(self) -> tuple[Floats, Floats]:
        """(foot, curve, point) of the accelerations, and of the rotations."""
        accs, curves = self._accs, self._curves
        ups = self._means[:accs, :, None] / np.sqrt(self._means[:accs] ** 2 @ _ONES + _TINY)[:, None, None]
        level = curves.copy()
        level[:accs] -= curves[:accs] @ ups * ups.mT
        axes = np.linalg.eigh(level.mT @ level)[1][:, :, -1]
        # The foot first speeds forward, and its heel rises first.
        leads = self._rises
        leads[:accs] = counting(self._points + 1)[:0:-1] @ level[:accs]
        axes *= np.copysign(1, (axes * leads) @ _ONES)[:, None]
        return _acc_curves(curves[:accs], axes[:accs], ups), _gyro_curves(curves[accs:], axes[accs:])


def _acc_curves(curves: Floats, forwards: Floats, ups: Floats) -> Floats:
    """Up is the mean, which is gravity; forward is where the foot speeds up most. The right is mirrored."""
    frames = [
        [(x, y, z), (side * (v * z - w * y), side * (w * x - u * z), side * (u * y - v * x)), (u, v, w)]
        for (x, y, z), (u, v, w), side in zip(forwards.tolist(), ups[..., 0].tolist(), (1, -1), strict=False)
    ]
    found: Floats = np.array(frames).reshape(-1, 3, 3) @ curves.mT
    found[:, 2] -= 1
    return found


def _gyro_curves(curves: Floats, axes: Floats) -> Floats:
    """Only the main axis can be told, so the rest is described by sizes."""
    count, points, _ = curves.shape
    found, curves = np.empty((count, len(GYRO_CURVES), points)), curves * (1 / GYRO_UNIT_DPS)
    pitch = curves @ axes[:, :, None]
    rest = curves - pitch * axes[:, None]
    angle = np.add.accumulate(rest, axis=1) * (_ANGLE_GAIN / points)
    crossing = (axes @ _CROSSING).reshape(-1, 3, 3)
    twist = (angle @ crossing * rest) @ _ONES
    found[:, 0], found[:, 1], found[:, 2] = pitch[..., 0], (rest * rest) @ _ONES, (angle * angle) @ _ONES
    np.sqrt(found[:, 1:3], out=found[:, 1:3])
    np.copysign(np.sqrt(np.abs(twist)), twist, out=found[:, 3])
    return found


@functools.lru_cache(maxsize=64)
def _tables(ticks: int) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Ticks that wrap round; the cycle's cosine and sine; weights for the mean and the early angle."""
    time = np.arange(ticks)
    phasors = np.array([np.cos(math.tau * time / ticks), np.sin(math.tau * time / ticks)]).T
    early = np.maximum(int(ticks * _HEEL_RISE_SHARE + 1e-9) - time, 0)
    around = (np.arange(2 * ticks + _SMOOTHING_TICKS) - _SMOOTHING_TICKS // 2) % ticks
    return around, phasors, np.array([np.full(ticks, 1 / ticks), early])
