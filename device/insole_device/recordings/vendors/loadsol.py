"""novel loadsol's text export: a line of channels over a line of units, and a time for each foot."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from insole_device.columns.places import position_of
from insole_device.columns.units import DEGREES_A_RADIAN
from insole_device.files.text import Text
from insole_device.recordings.lanes import Hints, Lane, Recorded, scaled, split
from insole_device.recordings.table import Rows, Table
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.feet import FOOT_WORDS
from insole_device.vocabulary.layouts import Layout, choose_layout
from insole_device.vocabulary.samples import Channels, Floats

_CHANNEL = re.compile(r"[^:]*?-([lr])\s*(?:::\s*(.+))?", re.IGNORECASE)
_MOTION = ("xacc", "yacc", "zacc", "xgyro", "ygyro", "zgyro")
_TOTAL = ""
_LOST = -1
_GLITCH_G, _GLITCH_DPS = 3, 500


def read(text: Text, hints: Hints) -> Recorded | None:
    table = Table.find(text, lambda names: names[0].startswith("time") and "force[n]" in names)
    by_foot: dict[int, dict[str, int]] = {}
    for column, cell in enumerate(table.cells_above()[: len(table.names)] if table else ()):
        if named := _CHANNEL.fullmatch(cell.lower()):
            by_foot.setdefault(FOOT_WORDS[named[1]], {})[named[2] or _TOTAL] = column
    if table is None or not by_foot:
        return None
    shared = set.intersection(*map(set, by_foot.values()))
    places = {name: place for name in shared if (place := position_of(re.findall("[a-z]+", name)))}
    if not places and _TOTAL not in shared:
        raise InsoleError(f"{text.path} has no force that both feet share; export the same zones for both")
    zones = sorted(places, key=lambda name: (places[name][::-1], name)) or [_TOTAL]
    layout = Layout(f"loadsol-{len(zones)}", tuple(places.get(name, (0.5, 0.5)) for name in zones), "N")
    motion = _MOTION if shared >= set(_MOTION) else ()
    channels = Channels(
        choose_layout(len(zones), hints.layout or layout, str(text.path)), bool(motion), bool(motion)
    )

    columns = []
    for own in by_foot.values():
        time = max(
            column for column in range(min(own.values()) + 1) if table.names[column].startswith("time")
        )
        columns += [time, *(own[name] for name in (*zones, *motion))]
    scales = [DEGREES_A_RADIAN if "rad" in table.names[column] else 1 for column in columns]
    takers = [_taker(place, channels) for place in range(len(by_foot))]
    parts = split(scaled(table.rows(columns), scales), takers)
    return Recorded(
        "loadsol", channels, [Lane(text.path, *each) for each in zip(by_foot, parts, strict=True)]
    )


def _taker(place: int, channels: Channels) -> Callable[[Rows], Rows]:
    def take(rows: Rows) -> Rows:
        width, zones = 1 + channels.width, channels.layout.sensors
        values = rows.values[:, place * width : (place + 1) * width].copy()
        values[(values[:, 1 : 1 + zones] == _LOST).any(axis=1), 1:] = np.nan
        if channels.gyro:
            _erase_glitches(values[:, 1 + zones :])
        return replace(rows, values=values)

    return take


def _erase_glitches(motion: Floats) -> None:
    """Real files have single rows in which the whole IMU is far off both its neighbours."""
    limits = np.repeat([_GLITCH_G, _GLITCH_DPS], 3)
    off = (np.abs(motion[1:-1] - motion[:-2]) > limits) & (np.abs(motion[2:] - motion[:-2]) < limits / 3)
    motion[1:-1][off[:, :3].any(axis=1) & off[:, 3:].any(axis=1)] = np.nan
