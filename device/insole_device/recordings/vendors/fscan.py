"""Tekscan F-Scan's ASCII movie: a file a foot, of keys and then frames."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from insole_device.files.partners import foot_in_name
from insole_device.files.text import Text
from insole_device.recordings.lanes import Hints, Lane, Recorded
from insole_device.recordings.table import as_number
from insole_device.recordings.vendors.grids import Grid, chunked, filled_lines
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.feet import foot_named
from insole_device.vocabulary.layouts import choose_layout
from insole_device.vocabulary.samples import FEET, Channels, Floats

KIND = "f-scan"
_KEY = re.compile(r'\W*(\w+)[\s,;"]*(.*?)[\s,;"]*')
_FRAME = re.compile(r"\W*frame\W+(\d{1,9})", re.IGNORECASE)
_SIDE = re.compile(r"([lr])\.fsx", re.IGNORECASE)


def read(text: Text, hints: Hints) -> Recorded | None:
    if not any(line.upper().lstrip('"').startswith("ASCII_DATA") for line in text.head[:400]):
        return None
    keys: dict[str, str] = {}
    lines = filled_lines(text)
    for _, line in lines:
        if found := _KEY.fullmatch(line[:300]):
            keys.setdefault(found[1].upper(), found[2])
        if "ASCII_DATA" in keys:
            break
    grid = Grid(text.path, as_number(keys.get("ROWS", "")), as_number(keys.get("COLS", "")))
    interval_s = as_number(keys.get("SECONDS_PER_FRAME", ""))
    if not 0 < interval_s < 60:
        raise InsoleError(f"{text.path} has no SECONDS_PER_FRAME; export the movie with its header")
    side = _SIDE.search(keys.get("FILENAME", ""))
    named = foot_in_name(text.path)
    foot = foot_named(side[1]) if side and named is None else named
    frames = _frames(text.path, grid, lines, FEET.index(hints.text.foot) if foot is None else foot)
    first = next(frames, None)
    if first is None or not (used := ~np.isnan(first[2])).any():
        raise InsoleError(f"{text.path} has a header but no samples; check that the recording ran")
    layout = grid.layout(KIND, keys.get("UNITS", "unknown"), used.tolist())
    rows = (
        (line, np.concatenate([[number * interval_s], cells[used]]))
        for line, number, cells in itertools.chain([first], frames)
    )
    channels = Channels(choose_layout(layout.sensors, hints.layout or layout, str(text.path)))
    return Recorded(KIND, channels, [Lane(text.path, foot, chunked(rows))])


def _frames(
    path: Path, grid: Grid, lines: Iterator[tuple[int, str]], foot: int
) -> Iterator[tuple[int, int, Floats]]:
    """Each one's line, number and cells."""
    for line_number, line in lines:
        if (found := _FRAME.match(line)) and (frame := grid.read_frame(path, lines)) is not None:
            yield line_number, int(found[1]), grid.from_the_heel(frame, foot)
