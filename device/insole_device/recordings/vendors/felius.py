"""The foot IMUs of Felius et al. 2024: a file a foot, in g and deg/s, and each with a clock of its own."""

from collections.abc import Sequence

import numpy as np

from insole_device.files.text import Text
from insole_device.recordings.lanes import Hints, Lane, Recorded, by_position
from insole_device.recordings.table import Table, as_number
from insole_device.vocabulary.layouts import choose_layout
from insole_device.vocabulary.samples import Channels

KIND = "felius"

_HEADER = ["t", "ax", "ay", "az", "gx", "gy", "gz"]
_STAMPS_A_SECOND = 10_000
_USUAL_INTERVALS = (80, 220)  # about 104 or 52 Hz; no other logger's milliseconds lie so far apart
_ROWS_FOR_RATE = 200
_JITTER = 0.03


def read(text: Text, hints: Hints) -> Recorded | None:
    """Time the rows by their position, since many stamps have flipped bits and no rows are missing."""
    table = Table.find(text, lambda names: names[1:] == _HEADER)
    if table is None:
        return None
    rows = [cells for cells in table.first_rows(_ROWS_FOR_RATE) if table.is_sample(cells)]
    interval = _interval([as_number(cells[1]) for cells in rows])
    if interval is None:
        return None
    channels = Channels(choose_layout(0, hints.layout, str(text.path)), acc=True, gyro=True)
    chunks = by_position(table.rows(range(1, len(_HEADER) + 1)), _STAMPS_A_SECOND / interval)
    return Recorded(KIND, channels, [Lane(text.path, None, chunks)])


def _interval(stamps: Sequence[float]) -> float | None:
    """Return the mean of the regular intervals, or None if they are not this sensor's."""
    intervals = np.diff(stamps)
    plausible = np.sort(intervals[(intervals > _USUAL_INTERVALS[0]) & (intervals < _USUAL_INTERVALS[1])])
    if 2 * len(plausible) <= len(intervals):
        return None
    usual = plausible[len(plausible) // 2]
    return float(plausible[np.abs(plausible / usual - 1) < _JITTER].mean())
