"""Puts two foot IMUs that share no clock on one, by their signals.

Two things hold for any walk: the feet start, stop and turn together, and in between one rests while the other
swings. The shift and the stretch that bear both out best are taken. That is enough to cut steps, but says
nothing about the true timing between the feet.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from insole_device.recordings.lanes import Lane
from insole_device.recordings.table import Rows
from insole_device.vocabulary.errors import warn
from insole_device.vocabulary.samples import Floats

_GRID_HZ = 25
_SEARCHED_S = 240  # the cost grows with the square of this
_MAX_SHIFT_S = 30
_MAX_STRETCH = 0.025
_SWING_S, _STRIDES_S = 0.2, 6.0  # windows that smooth a swing's several peaks, and whole strides
_TOGETHER_WEIGHT = 0.3  # so low that it only chooses among shifts by whole strides
_LEAST_ALTERNATION = 0.3  # as a negative correlation; nearly all walks show over 0.6


class _Activity(NamedTuple):
    """One foot's movement: `walking` is its slow course, and `swinging` what each stride adds to that."""

    walking: Floats
    swinging: Floats


def on_one_clock(left: Lane, right: Lane) -> tuple[Lane, Lane]:
    """Retime the right foot's rows. Both lanes must count from 0, and end with a gyroscope's three axes."""
    left_chunks, right_chunks = list(left.chunks), list(right.chunks)
    if left_chunks and right_chunks:
        stretch, shift_s, alternation = _best_fit(_beginning(left_chunks), _beginning(right_chunks))
        if alternation < _LEAST_ALTERNATION:
            warn(
                f"{left.path} and {right.path} share no clock, and their feet do not swing in turn at any "
                "shift; check that they are one walk, or move one away to read the other foot alone"
            )
        for rows in right_chunks:
            rows.values[:, 0] = rows.values[:, 0] * stretch + shift_s
    return replace(left, chunks=iter(left_chunks)), replace(right, chunks=iter(right_chunks))


def _beginning(chunks: list[Rows]) -> Floats:
    values = np.concatenate([rows.values for rows in chunks])
    return np.asarray(values[values[:, 0] <= _SEARCHED_S])


def _best_fit(left: Floats, right: Floats) -> tuple[float, float, float]:
    """Return the stretch and the shift of the right foot's time, and how clearly the feet then alternate."""
    ours = _activity(left, 1)
    size = 1 << (len(ours.walking) + round(right[-1, 0] * _GRID_HZ * 1.1) + 1).bit_length()
    most = min(_MAX_SHIFT_S * _GRID_HZ, len(ours.walking) // 2)
    shifts = np.arange(-most, most + 1)
    spectra = np.fft.rfft(ours, size)
    # So fine that the last sample moves by one point of the grid.
    stretches = 1 + np.linspace(-_MAX_STRETCH, _MAX_STRETCH, 2 * round(_MAX_STRETCH * len(ours.walking)) + 3)
    best, found = -np.inf, (1.0, 0.0, 0.0)
    for stretch in stretches.tolist():
        theirs = np.fft.rfft(_activity(right, stretch), size)
        together, in_step = np.fft.irfft(spectra * theirs.conj(), size)[:, shifts]
        fits = _TOGETHER_WEIGHT * together - in_step
        at = int(fits.argmax())
        if fits[at] > best:
            best, found = fits[at], (stretch, shifts.item(at) / _GRID_HZ, -in_step.item(at))
    return found


def _activity(rows: Floats, stretch: float) -> _Activity:
    """Return both parts on the grid, each with a mean of 0 and a length of 1."""
    times = rows[:, 0] * stretch
    speeds = np.sqrt(np.linalg.norm(np.nan_to_num(rows[:, -3:]), axis=1))
    speeds = np.interp(np.arange(0, times[-1] + 1 / _GRID_HZ, 1 / _GRID_HZ), times, speeds)
    walking = _smoothed(speeds, _STRIDES_S)
    parts = (part - part.mean() for part in (walking, _smoothed(speeds, _SWING_S) - walking))
    return _Activity(*(part / (np.linalg.norm(part) or 1) for part in parts))


def _smoothed(values: Floats, seconds: float) -> Floats:
    half = round(seconds * _GRID_HZ / 2)
    window = np.hanning(2 * half + 3)[1:-1]
    return np.convolve(np.pad(values, half, "edge"), window / window.sum(), "valid")
