"""A few numbers for each stride of each foot, from which a walk's fingerprint is taken.

The strides are cut here and not by the gateway's segmenter, so that improving that one leaves the marks in
released bundles valid. For the same reason, any change here needs a new `_SCHEME` in fingerprints.py.
"""

from dataclasses import dataclass

import numpy as np

from insole_device.vocabulary.samples import LEFT, RIGHT, Channels, Floats

_PRESSURE_SMOOTHING_TICKS = 15
_ROTATION_SMOOTHING_TICKS = 51  # merges the several peaks of a swing
_RANGE_PERCENTILES = (10, 90)
_QUIET_LEVEL, _ACTIVE_LEVEL = 0.25, 0.5  # of that range
_MIN_STRIDES = 4
_SILENT_SHARE = 0.02  # of the busiest sensor


@dataclass(frozen=True, eq=False)
class Strides:
    """Of one foot: when each was, in ticks, and (stride, channel) how much each channel showed in it."""

    times: Floats
    amounts: Floats


def strides_of(channels: Channels, values: Floats) -> list[Strides]:
    """From (time, foot, channel) values: by the pressure, or by the motion of a foot that shows none."""
    sensors, feet = channels.layout.sensors, []
    for foot in (LEFT, RIGHT):
        strides = _by_pressure(_measured(values[:, foot, :sensors])) if sensors else None
        if strides is None and channels.gyro:
            strides = _by_motion(_measured(values[:, foot, sensors:]))
        if strides:
            feet.append(strides)
    return feet


def _measured(samples: Floats) -> Floats:
    return np.asarray(samples[np.isfinite(samples).all(axis=1)], float)


def _by_pressure(pressure: Floats) -> Strides | None:
    strides = _cut(pressure, pressure.sum(axis=1), _PRESSURE_SMOOTHING_TICKS)
    if strides is None:
        return None
    usual = np.median(strides.amounts, axis=0)
    return Strides(strides.times, strides.amounts[:, usual >= _SILENT_SHARE * usual.max()])


def _by_motion(motion: Floats) -> Strides | None:
    if not len(motion):
        return None
    rotation = motion[:, -3:] - np.median(motion[:, -3:], axis=0)
    return _cut(motion, np.linalg.norm(rotation, axis=1), _ROTATION_SMOOTHING_TICKS)


def _cut(samples: Floats, activity: Floats, smoothing_ticks: int) -> Strides | None:
    """A stride is one burst of `activity`. It is cut in mid-rest, where a tick more or less adds nothing."""
    if len(activity) <= smoothing_ticks:
        return None
    window = np.hanning(smoothing_ticks)
    smooth = np.convolve(np.pad(activity, smoothing_ticks // 2, "edge"), window / window.sum(), "valid")
    low, high = np.percentile(smooth, _RANGE_PERCENTILES)
    if high <= low:
        return None
    level = (smooth - low) / (high - low)
    clear = np.flatnonzero((level < _QUIET_LEVEL) | (level > _ACTIVE_LEVEL))
    turns = np.diff((level[clear] > _ACTIVE_LEVEL).astype(int))
    rises, falls = clear[1:][turns > 0], clear[1:][turns < 0]
    if min(len(rises), len(falls)) <= _MIN_STRIDES:
        return None
    rises = rises[rises > falls[0]]
    cuts = (falls[: len(rises)] + rises) // 2
    rest = np.median(samples[level < _QUIET_LEVEL], axis=0)
    amounts = np.add.reduceat(np.abs(samples - rest), cuts)[:-1]
    # Between two ticks: strides differ by only a few.
    times = rises - (level[rises] - _ACTIVE_LEVEL) / (level[rises] - level[rises - 1])
    return Strides(times, amounts)
