"""The exports of Xsens MT Manager and of Movella DOT: one IMU, so one foot, a file."""

import math
import re
from collections.abc import Iterator

import numpy as np

from insole_device.columns.times import usual_interval
from insole_device.columns.units import DEGREES_A_RADIAN, STANDARD_GRAVITY
from insole_device.files.partners import foot_in_name
from insole_device.files.text import Text
from insole_device.recordings.lanes import Hints, Lane, Recorded, by_counter, scaled
from insole_device.recordings.table import Rows, Table, as_number
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.feet import foot_named
from insole_device.vocabulary.layouts import choose_layout
from insole_device.vocabulary.samples import Channels

_MOTION = ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")
_COUNTER, _FINE_TIME = "packetcounter", "sampletimefine"
_COUNTER_WRAP, _TIME_WRAP_S = 1 << 16, (1 << 32) / 1e6
_LEAST_DOT_INTERVAL = 1000  # DOT counts microseconds, and MT Manager tenths of a millisecond
_USUAL_RATE_HZ = 100.0
_RATE = re.compile(r"(?:update|sample|output) ?rate:\W*([1-9]\d{0,4}(?:[.,]\d+)?)", re.IGNORECASE)
_TAG = re.compile(r"devicetag:\W*(left|right)", re.IGNORECASE)


def read(text: Text, hints: Hints) -> Recorded | None:
    table = Table.find(text, lambda names: _COUNTER in names or _FINE_TIME in names)
    if table is None or not (
        _FINE_TIME in table.names or {*_MOTION, "freeacc_x", "quat_q0"} & {*table.names}
    ):
        return None
    if missing := [name for name in _MOTION if name not in table.names]:
        raise InsoleError(
            f"{text.path} has no column {missing[0]}; export acceleration and rate of turn (Acc and "
            "Gyr) from MT "
            "Manager, or log them with the DOT app"
        )
    channels = Channels(choose_layout(0, hints.layout, str(text.path)), acc=True, gyro=True)
    return _dot(table, channels) if _is_dot(table) else _mt_manager(table, channels)


def _is_dot(table: Table) -> bool:
    if _FINE_TIME not in table.names:
        return False
    column = table.names.index(_FINE_TIME)
    times = [as_number(cells[column]) for cells in table.first_rows(50) if table.is_sample(cells)]
    return (
        _COUNTER not in table.names
        or usual_interval(list(filter(math.isfinite, times))) >= _LEAST_DOT_INTERVAL
    )


def _rows(table: Table, first: str, first_scale: float, gyro_scale: float) -> Iterator[Rows]:
    scales = [first_scale] + [1 / STANDARD_GRAVITY] * 3 + [gyro_scale] * 3
    return scaled(table.rows([table.names.index(name) for name in (first, *_MOTION)]), scales)


def _dot(table: Table, channels: Channels) -> Recorded:
    def measured(rows: Rows) -> Rows:
        rows.values[~rows.values[:, 1:].any(axis=1), 1:] = np.nan  # the first row is all zeros
        return rows

    tag = _TAG.search("\n".join(table.preamble)) if foot_in_name(table.path) is None else None
    chunks = map(measured, _rows(table, _FINE_TIME, 1e-6, 1))
    lane = Lane(table.path, foot_named(tag[1]) if tag else None, chunks, [_TIME_WRAP_S])
    is_synced = re.search(r"syncstatus:\W*synced", "\n".join(table.preamble), re.IGNORECASE)
    return Recorded("movella-dot", channels, [lane], own_clocks=not is_synced)


def _mt_manager(table: Table, channels: Channels) -> Recorded:
    """The sensors of one session share their counter."""
    stated = _RATE.search("\n".join(table.preamble))
    rate_hz = as_number(stated[1]) if stated else _USUAL_RATE_HZ
    chunks = by_counter(_rows(table, _COUNTER, 1, DEGREES_A_RADIAN), _COUNTER_WRAP, rate_hz)
    lane = Lane(table.path, None, chunks, [_COUNTER_WRAP / rate_hz])
    return Recorded("xsens", channels, [lane], {"rate_assumed": stated is None})
