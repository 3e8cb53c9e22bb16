"""Values that are no measurements: the marks of lost samples, and columns that were never filled."""

from collections.abc import Callable

import numpy as np

from insole_device.recordings.lanes import Lane
from insole_device.vocabulary.errors import warn
from insole_device.vocabulary.samples import FEET, LOST_MARKS, Channels, Floats

_MOST_PARTLY_MARKED = 0.02  # of the rows; with more, the mark is a level that the sensors really have
_MOST_ZERO_ROWS = 0.25
_FAR_FROM_ZERO = 0.15  # of the largest sum
_MARKS = np.array(sorted((0, *LOST_MARKS)))


class LostSamples:
    """Turns the marks of lost samples into NaN, and counts them."""

    def __init__(self, channels: Channels) -> None:
        self.count = 0
        self._channels = channels
        self._levels: set[float] = set()  # marks that have proved to be real readings

    def erase(self, values: Floats) -> None:
        """`values` are one foot's (row, channel)."""
        pressure = values[:, : self._channels.layout.sensors]
        if not pressure.size:
            return
        for mark in _MARKS[(pressure[:, 0] == _MARKS[:, None]).any(axis=1)]:
            if mark in self._levels:
                continue
            marked = pressure == mark
            lost = marked.all(axis=1)
            if not lost.any():
                continue
            if not _is_a_mark(mark, pressure[~lost], lost):
                self._levels.add(mark)
            else:
                self.count += int(lost.sum())
                pressure[marked] = np.nan
                motion = values[:, pressure.shape[1] :]
                motion[lost & np.isin(motion, (0, mark)).all(axis=1)] = np.nan


def _is_a_mark(mark: float, others: Floats, lost: np.ndarray) -> bool:
    if not len(others):
        return mark != 0
    if (others == mark).any(axis=1).mean() > _MOST_PARTLY_MARKED:
        return False
    if mark:
        return not ((others != mark) & (np.sign(others) == np.sign(mark)) & (np.abs(others - mark) < 1)).any()
    sums = others.sum(axis=1)
    is_rare = lost.mean() < _MOST_ZERO_ROWS or not np.diff(lost.astype(int)).clip(0).any()
    return bool(is_rare and others.shape[1] > 2 and sums.min() > _FAR_FROM_ZERO * sums.max())


def mend_empty_columns(lane: Lane, channels: Channels, head: Floats) -> Callable[[Floats], None]:
    """One empty column among filled ones would make every sample of its kind count as missing."""
    empty, zeroed = np.asarray(np.isnan(head).all(axis=0)), []
    for modality, columns in channels.columns.items():
        if not empty[columns].any() or empty[columns].all():
            continue
        indices = np.flatnonzero(empty[columns]) + columns.start
        names = ", ".join(f"{FEET[lane.foot or 0]}_{channels.names[index]}" for index in indices[:6])
        if modality == "pressure" or (modality == "gyro" and not channels.layout.sensors):
            warn(f"{lane.path}: {names} has no values, and is read as 0; check that sensor")
            zeroed += [(columns, index) for index in indices]
        else:
            what = "acceleration" if modality == "acc" else "rotation"
            warn(f"{lane.path}: {names} has no values, so the {what} is not used; check that sensor")

    def mend(values: Floats) -> None:
        for columns, index in zeroed:
            values[np.isnan(values[:, index]) & ~np.isnan(values[:, columns]).all(axis=1), index] = 0

    return mend
