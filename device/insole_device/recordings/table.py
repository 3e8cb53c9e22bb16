"""Columns of numbers in delimited text, as loggers and spreadsheets write it."""

import contextlib
import csv
import itertools
import math
import re
import struct
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from insole_device.files.text import Text
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import MAX_MAGNITUDE, Floats

_WHITESPACE = " "
_DELIMITERS = ("\t", ";", ",", "|", _WHITESPACE)
_MAX_PREAMBLE_LINES = 200
_KEPT_MESSAGES = 5000
_ROWS_TO_TRUST = 20  # after so many sound rows, one with too many cells is two that ran together
_ROW_END = -3e33  # no sample is so large; it shows where each line ended
_CELLS_AT_ONCE = 8000  # more would not stay in the processor's cache
_COMMENT_MARKS = ("#", "//")
_NO_VALUE = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_LETTER = re.compile("[A-Za-z]")
_CUT_BY_A_MESSAGE = re.compile(r"[-.\d]*[A-Za-z]{3}.*[\s:]\S+[\s:]")
_SPREADSHEET_ERROR = re.compile(r"#n/a|#[a-z/0]+[!?]")


@dataclass(frozen=True)
class Rows:
    """Some rows of a table as numbers, with the line of the file that each came from.

    `messages` are the lines so far that held a header or a board's words, and no samples.
    """

    line_numbers: NDArray[np.int64]
    values: Floats
    texts: Sequence[Sequence[str]] = ()
    messages: Sequence[int] = ()

    def only(self, chosen: Any) -> Self:
        """By a mask, a slice or indices."""
        return replace(self, line_numbers=self.line_numbers[chosen], values=self.values[chosen])

    def after(self, earlier: "Rows") -> Self:
        lines = np.concatenate([earlier.line_numbers, self.line_numbers])
        return replace(self, line_numbers=lines, values=np.concatenate([earlier.values, self.values]))


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _WHITESPACE:
        return line.split()
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def without_empty_end(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _is_message(cells: list[str]) -> bool:
    """Mostly words. One or two may be a foot and a date."""
    numbers = sum(map(is_number, cells))
    words = sum(cell.lower() not in _NO_VALUE | {"nan"} for cell in cells) - numbers
    return words > 0 and (numbers == 0 or words > numbers + 1)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def as_number(cell: str) -> float:
    return float(cell.replace(",", ".")) if is_number(cell) else math.nan


def _plain_numbers(lines: list[str], delimiter: str, width: int) -> Floats | None:
    """If each row is so many numbers as JSON writes them: that parser is up to twice as fast as numpy's.

    Each row has a further, last column.
    """
    rows, row_end = np.empty((len(lines), width + 1)), f"{delimiter}{_ROW_END}"
    at_once = _CELLS_AT_ONCE // width + 1
    for start in range(0, len(lines), at_once):
        part = rows[start : start + at_once]
        cells = f"{row_end}{delimiter}".join(lines[start : start + at_once]) + row_end
        if delimiter != "," and "," in cells:
            return None
        try:
            numbers = msgspec.json.decode(f"[{cells.replace(delimiter, ',')}]", type=list[float])
        except msgspec.DecodeError:
            return None
        if len(numbers) != part.size:
            return None
        struct.pack_into(f"{part.size}d", part.data, 0, *numbers)
    return rows if (rows[:, -1] == _ROW_END).all() else None


class Table:
    """The rows and columns of a text file.

    `names` are the header's cells in lower case; `preamble` is the lines above it. A column in
    `converters` is read by that function. With `skips_messages`, lines of words among the rows are no error.
    """

    def __init__(self, text: Text, names: list[str], delimiter: str, first_row: int) -> None:
        self.path = text.path
        self.names = names
        self.preamble = text.head[:first_row]
        self._text, self._delimiter, self._first_row = text, delimiter, first_row
        self._first_short_line = 0
        self._short_count = 0
        self._has_texts = False
        self.converters: dict[int | str, Callable[[str], float]] = {}
        self.skips_messages = False
        self._messages: deque[int] = deque(maxlen=_KEPT_MESSAGES)
        self._sound_rows = 0

    @classmethod
    def find(
        cls, text: Text, is_header: Callable[[list[str]], bool], *, headless: bool = False
    ) -> Self | None:
        return next(cls.find_all(text, is_header, headless=headless), None)

    @classmethod
    def find_all(
        cls, text: Text, is_header: Callable[[list[str]], bool], *, headless: bool = False
    ) -> Iterator[Self]:
        """The table under each line that `is_header` accepts; from that line on if `headless`."""
        for index, line in enumerate(text.head[:_MAX_PREAMBLE_LINES]):
            for delimiter in _DELIMITERS if headless or _LETTER.search(line) else ():
                names = without_empty_end([cell.lower() for cell in split_cells(line, delimiter)])
                if len(names) < 2:
                    continue
                if not headless:
                    names = [name.lstrip("#\ufeff ") for name in names]
                if is_header(names) and headless:
                    yield cls(text, [f"{n + 1}" for n in range(len(names))], delimiter, index)
                elif is_header(names):
                    yield cls(text, names, delimiter, index + 1)

    @property
    def headings(self) -> list[str]:
        """The names in their own letter case."""
        cells = split_cells(self.preamble[-1], self._delimiter)[: len(self.names)]
        return [cell.lstrip("#\ufeff ") for cell in cells]

    def first_rows(self, count: int) -> list[list[str]]:
        lines = self._text.head[self._first_row : self._first_row + count]
        return [split_cells(line, self._delimiter) for line in lines if line.strip()]

    def is_sample(self, cells: list[str]) -> bool:
        """As wide as the header, and mostly numbers."""
        return len(cells) >= len(self.names) >= len(without_empty_end(cells)) and not _is_message(cells)

    def cells_above(self) -> list[str]:
        """Of the line before the header."""
        line = next((line for line in reversed(self.preamble[:-1]) if line.strip(" \t,;")), "")
        return split_cells(line, self._delimiter)

    def rows(self, columns: Sequence[int], texts: Sequence[int] = ()) -> Iterator[Rows]:
        """The values of `columns`, NaN where a cell is empty, and the cells of `texts` as they are."""
        self._has_texts = bool(texts)
        decimal_comma = bool(columns) and self._has_decimal_commas(columns)
        last_line = 0
        for first_line, lines in self._text.chunks(self._first_row):
            values = self._parse_clean(lines, columns, decimal_comma)
            if values is not None:
                rows = Rows(np.arange(first_line, first_line + len(lines)), values)
                self._sound_rows += len(lines)
            else:
                rows = self._parse_untidy(first_line, lines, columns, decimal_comma)
            rows.values[np.abs(rows.values) > MAX_MAGNITUDE] = np.nan
            if len(rows.values):
                last_line = int(rows.line_numbers[-1])
                rows = replace(rows, messages=self._messages)
                if texts:
                    cells = (split_cells(lines[at - first_line], self._delimiter) for at in rows.line_numbers)
                    rows = replace(rows, texts=[[_cell(row, column) for column in texts] for row in cells])
                yield rows
        self._report_short_rows(last_line)

    def _has_decimal_commas(self, columns: Sequence[int]) -> bool:
        for cells in self.first_rows(_MAX_PREAMBLE_LINES):
            for cell in (cells[column] for column in columns if column < len(cells)):
                if is_number(cell) and ("," in cell or "." in cell):
                    return "," in cell
        return self._delimiter == ";"

    def _parse_clean(self, lines: list[str], columns: Sequence[int], decimal_comma: bool) -> Floats | None:
        """A library's parser, many times faster than ours, where every line is a full row."""
        if decimal_comma:
            if self._delimiter == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        if not columns or not lines:
            return None
        numbers = None if self.converters else _plain_numbers(lines, self._delimiter, len(self.names))
        if numbers is not None:
            return numbers.take(columns, axis=1)
        separators = set(map(str.count, lines, itertools.repeat(self._delimiter)))
        if separators == {len(self.names)} and all(line.endswith(self._delimiter) for line in lines):
            separators = {len(self.names) - 1}
        if separators != {len(self.names) - 1} or '"' in "".join(lines):
            return None
        try:
            return np.loadtxt(
                lines,
                delimiter=self._delimiter,
                usecols=columns,
                comments=None,
                ndmin=2,
                converters=self.converters,
            )
        except ValueError:
            return None

    def _parse_untidy(
        self, first_line: int, lines: list[str], columns: Sequence[int], decimal_comma: bool
    ) -> Rows:
        numbers, values = [], []
        needed = max(columns, default=0) + 1
        for number, line in enumerate(lines, first_line):
            if not line or not any(cells := split_cells(line, self._delimiter)):
                continue
            if self._is_comment_or_header(cells):
                self._messages.append(number)
                continue
            if self._has_texts and len(cells) < len(self.names) and line.count('"') % 2:
                raise InsoleError(
                    f"{self.path}, line {number}: a cell runs over two lines; remove its line break"
                )
            row = self._parse_row(cells, columns, number, decimal_comma) if len(cells) >= needed else None
            if row is not None:
                numbers.append(number)
                values.append(row)
                self._sound_rows += 1
                continue
            if _LETTER.search(line):
                self._messages.append(number)
            if not (self.skips_messages and _is_message(cells)):
                self._short_count += 1
                self._first_short_line = self._first_short_line or number
        return Rows(
            np.array(numbers, dtype=np.int64),
            np.array(values, dtype=float).reshape(len(numbers), len(columns)),
        )

    def _parse_row(
        self, cells: list[str], columns: Sequence[int], line: int, decimal_comma: bool
    ) -> list[float] | None:
        """None for a line that a board's message, or a lost line end, has spoilt."""
        if any(cells[len(self.names) :]):
            if self.skips_messages and (self._sound_rows >= _ROWS_TO_TRUST or _is_message(cells)):
                return None
            raise InsoleError(
                f"{self.path}, line {line}: {len(cells)} cells under {len(self.names)} columns; mend "
                "the line, or use semicolons between cells if the numbers have decimal commas"
            )
        try:
            return [self._number(cells, column, line, decimal_comma) for column in columns]
        except InsoleError:
            if self.skips_messages and (_is_message(cells) or _CUT_BY_A_MESSAGE.match(cells[-1])):
                return None
            raise

    def _is_comment_or_header(self, cells: list[str]) -> bool:
        first = cells[0].lower()
        if first.startswith(_COMMENT_MARKS) and not (self._has_texts and len(cells) >= len(self.names)):
            return not _SPREADSHEET_ERROR.fullmatch(first)
        return [cell.lower() for cell in cells[:2]] == self.names[:2] and not is_number(first)

    def _number(self, cells: list[str], column: int, line: int, decimal_comma: bool) -> float:
        cell = cells[column]
        if cell.lower() in _NO_VALUE:
            return math.nan
        if column in self.converters:
            with contextlib.suppress(ValueError):
                return self.converters[column](cell)
        elif ("." if decimal_comma else ",") not in cell:
            try:
                return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
            except ValueError:
                pass
        if column in self.converters:
            raise InsoleError(
                f"{self.path}, line {line}, column {self.names[column]}: {cell[:40]!r} is not like "
                "the column's "
                "other cells; correct it, or delete the row"
            )
        example = "1234,5" if decimal_comma else "1234.5"
        raise InsoleError(
            f"{self.path}, line {line}, column {self.names[column]}: {cell[:40]!r} is not a number; "
            f"write it like the file's others ({example}), or leave the cell empty"
        )

    def _report_short_rows(self, last_line: int) -> None:
        first = self._first_short_line
        if not first:
            return
        if not last_line:
            raise InsoleError(
                f"{self.path}, line {first}: this and all later rows have fewer cells than the "
                f"{len(self.names)} columns; make the header match the rows"
            )
        only_the_end = self._short_count == 1 and first > last_line and not self._has_texts
        if not only_the_end:
            warn(
                f"{self.path}: left out {self._short_count} rows with too few or too many cells, "
                f"from line {first} on"
            )
