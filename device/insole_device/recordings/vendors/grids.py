"""What the exports share that give each frame as a grid of cells."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from insole_device.files.text import Text
from insole_device.recordings.table import Rows, is_number
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import (
    Layout,
)
from insole_device.vocabulary.samples import LEFT, Floats

_KEY = re.compile(r'"?([^,;\t"]*)"?[,;\t]?(.*)')
_SEPARATOR = re.compile("[;\t]")
_CELLS_AT_ONCE = 50_000
_MOST_CELLS = 20_000


class Grid:
    """A sole as seen from above, with the toes in the first row."""

    def __init__(self, path: Path, rows: float, columns: float) -> None:
        if not (rows >= 1 and columns >= 1 and rows * columns <= _MOST_CELLS):
            raise InsoleError(
                f"{path} does not say how many rows and columns it has; export it with its header"
            )
        self.rows, self.columns = int(rows), int(columns)

    def from_the_heel(self, frame: Floats, foot: int) -> Floats:
        """Row by row from the heel, and each from the inner edge."""
        return frame[::-1, :: -1 if foot == LEFT else 1].ravel()

    def layout(self, name: str, unit: str, used: Sequence[bool]) -> Layout:
        places = itertools.product(range(self.rows), range(self.columns))
        positions = (
            (round((column + 0.5) / self.columns, 4), round((row + 0.5) / self.rows, 4))
            for row, column in itertools.compress(places, used)
        )
        return Layout(name, tuple(positions), unit)

    def read_frame(self, path: Path, lines: Iterator[tuple[int, str]]) -> Floats | None:
        """None if the file ends within it. A cell outside the sole is NaN."""
        rows = list(itertools.islice(lines, self.rows))
        cells = [numbers_of(line)[: self.columns] for _, line in rows]
        try:
            return np.array(cells, dtype=float).reshape(self.rows, self.columns)
        except ValueError:
            if len(rows) < self.rows or next(lines, None) is None:
                return None
        bad = (number for (number, _), row in zip(rows, cells, strict=True) if not self._is_a_row(row))
        number = next(bad, rows[0][0])
        raise InsoleError(
            f"{path}, line {number}: this is not a row of {self.columns} numbers; mend or export it again"
        )

    def _is_a_row(self, cells: list[str]) -> bool:
        return len(cells) == self.columns and all(cell == "nan" or is_number(cell.strip()) for cell in cells)


def numbers_of(line: str) -> list[str]:
    line = line.upper().replace("B", "nan").replace('"', "")
    return _SEPARATOR.split(line.replace(",", ".")) if _SEPARATOR.search(line) else line.split(",")


def key_and_value(line: str) -> tuple[str, str]:
    found = _KEY.match(line)
    return (found[1].strip().lower(), found[2].strip(' ,;\t"')) if found else ("", "")


def filled_lines(text: Text) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in text.lines() if line.strip(' ,;\t"'))


def chunked(frames: Iterator[tuple[int, Floats]]) -> Iterator[Rows]:
    """Of frames that each have their line, and their time before their cells."""
    while first := next(frames, None):
        lines, values = zip(first, *itertools.islice(frames, _CELLS_AT_ONCE // len(first[1])), strict=True)
        yield Rows(np.array(lines), np.array(values))
