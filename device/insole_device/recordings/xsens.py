"""Xsens MT Manager's text export: one IMU, so one foot, a file. The other foot's file is found by name."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from insole_device.files.opening import open_unpacked
from insole_device.recordings.columns import STANDARD_GRAVITY
from insole_device.recordings.table import Rows, Table
from insole_device.recordings.text import Text
from insole_device.recordings.timeline import timed_stream
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.layouts import Layout, choose_layout
from insole_device.vocabulary.samples import FEET, LEFT, Channels, Stream

_COLUMNS = ("packetcounter", "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")
_TO_G_AND_DEGREES = np.repeat([1 / STANDARD_GRAVITY, 180 / math.pi], 3)
_COUNTER_WRAP = 1 << 16
_USUAL_RATE_HZ = 100.0
_RATE = re.compile(r"(?:update|sample) rate:\s*([1-9]\d{0,4}(?:[.,]\d+)?)", re.IGNORECASE)
_SIDE = re.compile("left|right", re.IGNORECASE)


def read(text: Text, layout: Layout | None) -> Stream | None:
    table = _find_table(text)
    if table is None:
        return None
    channels = Channels(choose_layout(0, layout, str(text.path)), acc=True, gyro=True)
    stated = _RATE.search("\n".join(table.preamble))
    rate_hz = float(stated[1].replace(",", ".")) if stated else _USUAL_RATE_HZ
    foot, partner = _foot_and_partner(text.path)
    if partner:
        stream = timed_stream("xsens", text.path, channels, _both_feet(table, foot, partner, rate_hz))
    else:
        stream = timed_stream("xsens", text.path, channels, _one_foot(table, foot, rate_hz), [foot])
    stream.details["rate_assumed"] = stated is None
    return stream


def _find_table(text: Text) -> Table | None:
    table = Table.find(text, lambda names: "packetcounter" in names)
    if table and (missing := [name for name in _COLUMNS if name not in table.names]):
        raise InsoleError(
            f"{text.path} has no column {missing[0]}; export acceleration and rate of turn from MT Manager"
        )
    return table


def _foot_and_partner(path: Path) -> tuple[int, Path | None]:
    sides = list(_SIDE.finditer(path.name))
    if not sides:
        return LEFT, None
    side = sides[-1]
    foot = FEET.index(side[0].lower())
    other = FEET[1 - foot]
    for spelling in (other, other.title(), other.upper()):
        partner = path.with_name(path.name[: side.start()] + spelling + path.name[side.end() :])
        if partner.is_file():
            return foot, partner
    return foot, None


def is_right_half(path: Path) -> bool:
    """Whether this export is read along with its left foot's anyway."""
    foot, partner = _foot_and_partner(path)
    if foot == LEFT or partner is None:
        return False
    with open_unpacked(path) as stream:
        return _find_table(Text(path, stream)) is not None


def _one_foot(table: Table, foot: int, rate_hz: float) -> Iterator[Rows]:
    warn(
        f"{table.path} holds one foot only, read as the {FEET[foot]}; if there are two files, keep them "
        "side by side, with left and right in their names"
    )
    for rows in _counted(table, LEFT, None):
        yield _in_seconds(Rows(rows.line_numbers, rows.values[:, : len(_COLUMNS)]), rate_hz)


def _both_feet(table: Table, foot: int, partner: Path, rate_hz: float) -> Iterator[Rows]:
    own = _counted(table, foot, None)
    first = next(own, None)
    if first is None:
        return
    own = itertools.chain([first], own)
    with open_unpacked(partner) as stream:
        other_table = _find_table(Text(partner, stream))
        if other_table is None:
            raise InsoleError(f"{partner} should hold the other foot, but is no Xsens export; check it")
        other = _counted(other_table, 1 - foot, first.values[0, 0])
        yield from (_in_seconds(rows, rate_hz) for rows in _interleaved(own, other))


def _counted(table: Table, foot: int, near: float | None) -> Iterator[Rows]:
    """Rows of the unwrapped counter and both feet's channels, of which only `foot`'s are filled."""
    for rows in table.rows([table.names.index(name) for name in _COLUMNS]):
        counted = ~np.isnan(rows.values[:, 0])
        if not counted.any():
            continue
        counter, lines = rows.values[counted, 0], rows.line_numbers[counted]
        before = counter[0] if near is None else near
        values = np.full((len(counter), 13), np.nan)
        values[:, 0] = np.unwrap(np.concatenate([[before], counter]), period=_COUNTER_WRAP)[1:]
        values[:, 1 + 6 * foot : 7 + 6 * foot] = rows.values[counted, 1:] * _TO_G_AND_DEGREES
        if (backwards := np.diff(values[:, 0]) < 0).any():
            raise InsoleError(
                f"{table.path}, line {lines[backwards.argmax() + 1]}: PacketCounter runs backwards; "
                "split the file there if it holds two recordings"
            )
        near = values[-1, 0]
        yield Rows(lines, values)


def _interleaved(*feet: Iterator[Rows]) -> Iterator[Rows]:
    """The rows of both files in order of their counter, which the sensors of one session share."""
    waiting = {foot: rows for foot in feet if (rows := next(foot, None))}
    while waiting:
        reached = min(rows.values[-1, 0] for rows in waiting.values())
        lines, values = [], []
        for foot, rows in list(waiting.items()):
            count = int(np.searchsorted(rows.values[:, 0], reached, side="right"))
            lines.append(rows.line_numbers[:count])
            values.append(rows.values[:count])
            if count < len(rows.values):
                waiting[foot] = Rows(rows.line_numbers[count:], rows.values[count:])
            elif following := next(foot, None):
                waiting[foot] = following
            else:
                del waiting[foot]
        merged = np.concatenate(values)
        order = np.argsort(merged[:, 0], kind="stable")
        yield Rows(np.concatenate(lines)[order], merged[order])


def _in_seconds(rows: Rows, rate_hz: float) -> Rows:
    return Rows(rows.line_numbers, np.column_stack([rows.values[:, 0] / rate_hz, rows.values[:, 1:]]))
