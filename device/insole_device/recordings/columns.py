"""Recordings whose header names each column: which column is which channel, and in what unit."""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np

from insole_device.recordings.table import Rows, Table
from insole_device.recordings.timeline import timed_stream
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout, choose_layout
from insole_device.vocabulary.samples import FEET, Channels, Stream

STANDARD_GRAVITY = 9.80665

_SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}
_G = {"": 1.0, "g": 1.0, "mg": 1e-3} | dict.fromkeys(("m/s2", "m/s^2", "m/s²"), 1 / STANDARD_GRAVITY)
_DEGREES_A_SECOND = dict.fromkeys(("", "dps", "deg/s", "°/s"), 1.0) | {"rad/s": 180 / math.pi}
_CHANNEL = re.compile(r"(?:left|right)_(?:p(\d{1,6})|[ag][xyz])")


def split_unit(name: str) -> tuple[str, str]:
    """`Left P1 [N]` is (`left_p1`, `n`), and `time_ms` is (`time`, `ms`)."""
    name, _, unit = name.replace("(", "[").partition("[")
    name = re.sub(r"[\s_-]+", "_", name.strip())
    if name.startswith("time_") and name[5:] in _SECONDS:
        return "time", name[5:]
    return name, unit.strip(" ])")


def is_channel(name: str) -> bool:
    return _CHANNEL.fullmatch(name) is not None


def named_stream(
    kind: str, table: Table, layout: Layout | None, rename: Callable[[str], str] = str
) -> Stream:
    """`rename` turns the format's own column names into those of the plain recording."""
    found: dict[str, tuple[int, str]] = {}
    for index, heading in enumerate(table.names):
        name, unit = split_unit(heading)
        name = re.sub(r"_p0+(?=\d)", "_p", rename(name))
        if name == "time" or is_channel(name):
            if name in found:
                raise InsoleError(f"{table.path} has two columns for {name}; delete or rename one")
            found[name] = index, unit
    channels = _channels(table, set(found), layout)
    feet = [foot for foot, side in enumerate(FEET) if any(name.startswith(side) for name in found)]
    wanted = ["time"] + [f"{FEET[foot]}_{name}" for foot in feet for name in channels.names]
    if missing := [name for name in wanted if name not in found]:
        raise InsoleError(
            f"{table.path} has no column {', '.join(missing[:6])}; it needs time, and the same channels "
            "for each foot that it has"
        )
    scales = np.array([_scale(table, name, found[name][1]) for name in wanted])

    def scaled() -> Iterator[Rows]:
        for rows in table.rows([found[name][0] for name in wanted]):
            yield Rows(rows.line_numbers, rows.values * scales)

    return timed_stream(kind, table.path, channels, scaled(), feet)


def _channels(table: Table, names: set[str], layout: Layout | None) -> Channels:
    if not names - {"time"}:
        raise InsoleError(f"{table.path} has no column of pressure, acceleration or rotation; export those")
    numbers = {int(match[1]) for name in names if (match := _CHANNEL.fullmatch(name)) and match[1]}
    if 0 in numbers:
        raise InsoleError(f"{table.path} numbers its pressure sensors from 0; rename them to start at p1")
    return Channels(
        choose_layout(max(numbers, default=0), layout, str(table.path)),
        acc=any("_a" in name for name in names),
        gyro=any("_g" in name for name in names),
    )


def _scale(table: Table, name: str, unit: str) -> float:
    if "_p" in name:
        return 1.0
    units = _SECONDS if name == "time" else _G if "_a" in name else _DEGREES_A_SECOND
    if unit not in units:
        known = ", ".join(filter(None, units))
        raise InsoleError(f"{table.path}: {name} has the unknown unit {unit!r}; use one of {known}")
    return units[unit]
