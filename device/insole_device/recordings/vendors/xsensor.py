"""XSENSOR's CSV export: for each frame a time, and for each sensor some keys and a grid."""

import itertools
import math
import re
from collections.abc import Iterator

import numpy as np

from insole_device.columns.times import DAY_S, clock_seconds
from insole_device.files.text import Text
from insole_device.recordings.lanes import Hints, Recorded, side_by_side
from insole_device.recordings.table import as_number
from insole_device.recordings.vendors.grids import Grid, chunked, filled_lines, key_and_value
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.feet import foot_named
from insole_device.vocabulary.layouts import choose_layout
from insole_device.vocabulary.samples import LEFT, RIGHT, Channels, Floats

_SIDE = re.compile(r"-([lr])f\b", re.IGNORECASE)

Frame = tuple[int, float, dict[int, Floats]]
"""Its line, its time, and each foot's cells."""


def read(text: Text, hints: Hints) -> Recorded | None:
    first_keys = dict(map(key_and_value, reversed(text.head[:400])))
    if not {"frame", "sensor", "sensels"} <= set(first_keys):
        return None
    grid = Grid(text.path, as_number(first_keys.get("rows", "")), as_number(first_keys.get("columns", "")))
    cells = grid.rows * grid.columns
    layout = grid.layout(
        f"xsensor-{grid.rows}x{grid.columns}", first_keys.get("units", "unknown"), [True] * cells
    )
    channels = Channels(choose_layout(cells, hints.layout or layout, str(text.path)))
    frames = _frames(text, grid)
    first = list(itertools.islice(frames, 20))
    feet = sorted({foot for _, _, by_foot in first for foot in by_foot}) or [LEFT]
    missing = np.full(cells, np.nan)
    rows = (
        (line, np.concatenate([[time_s], *(by_foot.get(foot, missing) for foot in feet)]))
        for line, time_s, by_foot in itertools.chain(first, frames)
    )
    return Recorded("xsensor", channels, side_by_side(text.path, feet, chunked(rows), [DAY_S]))


def _frames(text: Text, grid: Grid) -> Iterator[Frame]:
    lines, foot = filled_lines(text), None
    first_line, time_s = 0, math.nan
    by_foot: dict[int, Floats] = {}
    for number, line in lines:
        key, value = key_and_value(line)
        if key == "frame":
            if by_foot:
                yield first_line, time_s, by_foot
            first_line, time_s, by_foot = number, math.nan, {}
        elif key == "time":
            try:
                time_s = clock_seconds(re.sub(r"\s*;\s*", ".", value))
            except ValueError:
                raise InsoleError(
                    f"{text.path}, line {number}: {value[:40]!r} is no time of day; mend it"
                ) from None
        elif key == "sensor":
            side = _SIDE.search(value)
            foot = foot_named(side[1]) if side else min(len(by_foot), RIGHT)
        elif key == "sensels" and foot is not None:
            if (frame := grid.read_frame(text.path, lines)) is not None:
                by_foot[foot] = grid.from_the_heel(frame, foot)
            foot = None  # the groups that follow only repeat cells
    if by_foot:
        yield first_line, time_s, by_foot
