"""The IMU's curves for the alignment "stance": a form that no mounting and little pace changes.

A signal is one modality of one foot. Each finds its own axes and its own clock, so any works without the
others. All signals are still worked on in one array, because on so little data the number of numpy calls is
the cost; tests/edge/test_motion.py has the same formulas for one signal at a time.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import Floats
from insole_edge.steps.phases import averages, counting, phasors

ACC_CURVES = ("forward", "sideways", "up")
GYRO_CURVES = ("pitch", "off-axis rate", "off-axis angle", "twist")
GYRO_UNIT_DPS = 200.0
_SMOOTHING_TICKS = 9
_MARGIN = _SMOOTHING_TICKS // 2
_RESTING_PACE = 0.05  # of the mean: even a foot that lies still gets a little of the time
_ANGLE_GAIN = 8  # brings the angle to the size of the rates
_HEEL_RISE_SHARE = 0.6
_TINY = 1e-12
_WINDOW = np.ones(_SMOOTHING_TICKS)
_TO_CROSS_MATRIX = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9)
_SIDES = np.array([[1], [-1]])  # the right foot is mirrored


class _Tables(NamedTuple):
    """What depends only on the length of a cycle."""

    wrapping: NDArray[np.intp]  # the ticks of two rounds, with the smoothing's margin
    early: Floats  # weights that sum a rate to the angle at which the heel has risen


@functools.lru_cache(maxsize=64)
def _tables(ticks: int) -> _Tables:
    time = np.arange(ticks)
    return _Tables(
        wrapping=(np.arange(2 * ticks + _SMOOTHING_TICKS) - _MARGIN) % ticks,
        early=np.maximum(int(ticks * _HEEL_RISE_SHARE + 1e-9) - time, 0.0),
    )


class Motion:
    """Signals cut into `points` equal shares of their movement, once round from the middle of their rest.

    `signals` are (signal, time, axis): `accs` accelerations in g, left foot first, then any rotations.
    """

    def __init__(self, signals: Floats, accs: int, points: int) -> None:
        count, ticks, _ = signals.shape
        self._accs, self._points, self._ticks = accs, points, ticks
        sizes = _movement_sizes(signals, accs)
        self._starts = _middles_of_rest(sizes)
        places = _places_from(self._starts, ticks)
        self._edges = _equal_shares(_paces(sizes.take(places), ticks), points)
        end_to_end = signals.reshape(-1, 3).take(places[:, _MARGIN:-_MARGIN].ravel(), axis=0)
        self._curves = averages(end_to_end, self._edges).reshape(count, points, 3)
        self._from_rest = end_to_end.reshape(count, ticks, 3)

    def edges(self, signal: int) -> Floats:
        """Return the ticks between which that signal's points lie."""
        own = self._edges[signal * self._points :][: self._points + 1]
        return np.asarray(own + (self._starts[signal] - signal * self._ticks))

    def curves(self) -> tuple[Floats, Floats]:
        """Return the accelerations and the rotations, each as (foot, curve, point)."""
        accs, curves = self._accs, self._curves
        gravity = self._from_rest[:accs].sum(axis=1) / self._ticks
        ups = gravity / np.sqrt(np.vecdot(gravity, gravity) + _TINY)[:, None]
        level = curves.copy()
        level[:accs] -= curves[:accs] @ ups[:, :, None] * ups[:, None]
        main_axes = np.linalg.eigh(level.mT @ level)[1][:, :, -1]
        # An axis has two ends. The foot first speeds forward, and its heel rises first.
        leads = _tables(self._ticks).early @ self._from_rest
        leads[:accs] = counting(self._points + 1)[:0:-1] @ level[:accs]
        main_axes *= np.copysign(1, np.vecdot(main_axes, leads))[:, None]
        return _acc_curves(curves[:accs], main_axes[:accs], ups), _gyro_curves(
            curves[accs:], main_axes[accs:]
        )


def _movement_sizes(signals: Floats, accs: int) -> Floats:
    """Return the (signal, time) speed of rotation, or how far the acceleration is from its median."""
    ticks, moving = signals.shape[1], signals.copy()
    ordered = np.sort(signals[:accs], axis=1)
    moving[:accs] -= (ordered[:, (ticks - 1) // 2, None] + ordered[:, ticks // 2, None]) * 0.5
    return np.asarray(np.sqrt(np.vecdot(moving, moving)))


def _middles_of_rest(sizes: Floats) -> list[int]:
    """Return each signal's tick that lies half a cycle before the middle of its movement."""
    ticks = sizes.shape[1]
    middles = (sizes @ phasors(ticks)).tolist()
    return [round(math.atan2(sine, cosine) / math.tau * ticks - ticks / 2) for cosine, sine in middles]


def _places_from(starts: list[int], ticks: int) -> NDArray[np.intp]:
    """Return one round from each start, with margins, as (signal, time) places in the joined signals."""
    wrapping, length = _tables(ticks).wrapping, ticks + 2 * _MARGIN
    places = np.array([wrapping[ticks + start :][:length] for start in starts])
    return np.asarray(places + counting(len(starts))[:, None] * ticks)


def _paces(sizes_with_margins: Floats, ticks: int) -> Floats:
    """Return how fast each signal's own clock runs, as (signal, time)."""
    summed = np.convolve(sizes_with_margins.ravel(), _WINDOW)[2 * _MARGIN :]
    smooth = summed.reshape(len(sizes_with_margins), -1)[:, :ticks]
    return np.asarray(smooth / (smooth.sum(axis=1, keepdims=True) / ticks + _TINY) + _RESTING_PACE)


def _equal_shares(paces: Floats, points: int) -> Floats:
    """Return the fractional ticks, in the signals laid end to end, that part each one's movement evenly."""
    parts = len(paces) * points
    done = np.zeros(paces.size + 1)
    np.add.accumulate(paces.ravel(), out=done[1:])
    return np.asarray(np.interp(counting(parts + 1) * (done[-1] / parts), done, counting(len(done))))


def _cross_matrices(vectors: Floats) -> Floats:
    """Return for each vector v the matrix M for which x @ M is the cross product of v and x."""
    return (vectors @ _TO_CROSS_MATRIX).reshape(-1, 3, 3)


def _acc_curves(curves: Floats, forwards: Floats, ups: Floats) -> Floats:
    """Turn accelerations to the foot's axes. Up is gravity, and forward is where the foot speeds up most."""
    sideways = (forwards[:, None] @ _cross_matrices(ups))[:, 0] * _SIDES[: len(ups)]
    frames = np.concatenate([forwards, sideways, ups], axis=1).reshape(-1, 3, 3)
    along: Floats = frames @ curves.mT
    along[:, 2] -= 1  # gravity
    return along


def _gyro_curves(curves: Floats, axes: Floats) -> Floats:
    """Return the rotation about the main axis. No other axis can be told, so the rest is given as sizes."""
    count, points, _ = curves.shape
    rates = curves * (1 / GYRO_UNIT_DPS)
    pitch = rates @ axes[:, :, None]
    off_axis = rates - pitch * axes[:, None]
    angle = np.add.accumulate(off_axis, axis=1) * (_ANGLE_GAIN / points)
    twist = np.vecdot(angle @ _cross_matrices(axes), off_axis)
    described = np.empty((count, len(GYRO_CURVES), points))
    described[:, 0] = pitch[..., 0]
    described[:, 1] = np.sqrt(np.vecdot(off_axis, off_axis))
    described[:, 2] = np.sqrt(np.vecdot(angle, angle))
    described[:, 3] = np.copysign(np.sqrt(np.abs(twist)), twist)
    return described
