"""Columns of numbers in delimited text, as loggers and spreadsheets write it."""

import csv
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from insole_device.recordings.text import Text
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import MAX_MAGNITUDE, Floats

_WHITESPACE = " "
_DELIMITERS = ("\t", ";", ",", "|", _WHITESPACE)
_MAX_PREAMBLE_LINES = 200
_COMMENT_MARKS = ("#", "//")
_NO_VALUE = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_LETTER = re.compile("[A-Za-z]")
_SPREADSHEET_ERROR = re.compile(r"#n/a|#[a-z/0]+[!?]")


@dataclass(frozen=True)
class Rows:
    """Some rows of a table as numbers, with the line of the file that each came from."""

    line_numbers: NDArray[np.int64]
    values: Floats
    texts: Sequence[Sequence[str]] = ()


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _WHITESPACE:
        return line.split()
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


class Table:
    """The rows and columns of a text file.

    `names` are the header's cells in lower case; `preamble` is the lines above it.
    """

    def __init__(self, text: Text, names: list[str], delimiter: str, first_row: int) -> None:
        self.path = text.path
        self.names = names
        self.preamble = text.head[:first_row]
        self._text, self._delimiter, self._first_row = text, delimiter, first_row
        self._first_short_line = 0
        self._short_count = 0
        self._has_texts = False

    @classmethod
    def find(
        cls, text: Text, is_header: Callable[[list[str]], bool], *, headless: bool = False
    ) -> Self | None:
        """The table under the first line that `is_header` accepts; from that line on if `headless`."""
        for index, line in enumerate(text.head[:_MAX_PREAMBLE_LINES]):
            for delimiter in _DELIMITERS if headless or _LETTER.search(line) else ():
                names = [cell.lower() for cell in split_cells(line, delimiter)]
                while names and not names[-1]:
                    names.pop()
                if len(names) < 2:
                    continue
                if not headless:
                    names = [name.lstrip("#\ufeff ") for name in names]
                if is_header(names):
                    if headless:
                        return cls(text, [f"{n + 1}" for n in range(len(names))], delimiter, index)
                    return cls(text, names, delimiter, index + 1)
        return None

    @property
    def headings(self) -> list[str]:
        """The names in their own letter case."""
        cells = split_cells(self.preamble[-1], self._delimiter)[: len(self.names)]
        return [cell.lstrip("#\ufeff ") for cell in cells]

    def first_rows(self, count: int) -> list[list[str]]:
        lines = self._text.head[self._first_row : self._first_row + count]
        return [split_cells(line, self._delimiter) for line in lines if line.strip()]

    def rows(self, columns: Sequence[int], texts: Sequence[int] = ()) -> Iterator[Rows]:
        """The values of `columns`, NaN where a cell is empty, and the cells of `texts` as they are."""
        self._has_texts = bool(texts)
        decimal_comma = bool(columns) and self._has_decimal_commas(columns)
        last_line = 0
        for first_line, lines in self._text.chunks(self._first_row):
            values = self._parse_clean(lines, columns, decimal_comma)
            if values is not None:
                rows = Rows(np.arange(first_line, first_line + len(lines)), values)
            else:
                rows = self._parse_untidy(first_line, lines, columns, decimal_comma)
            rows.values[np.abs(rows.values) > MAX_MAGNITUDE] = np.nan
            if len(rows.values):
                last_line = int(rows.line_numbers[-1])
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
        """numpy's parser, many times faster than ours, where every line is a full row of plain numbers."""
        if decimal_comma:
            if self._delimiter == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        separators = set(map(str.count, lines, itertools.repeat(self._delimiter)))
        if not columns or separators != {len(self.names) - 1} or '"' in "".join(lines):
            return None
        try:
            return np.loadtxt(lines, delimiter=self._delimiter, usecols=columns, comments=None, ndmin=2)
        except ValueError:
            return None

    def _parse_untidy(
        self, first_line: int, lines: list[str], columns: Sequence[int], decimal_comma: bool
    ) -> Rows:
        numbers, values = [], []
        needed = max(columns, default=0) + 1
        for number, line in enumerate(lines, first_line):
            if (
                not line
                or not any(cells := split_cells(line, self._delimiter))
                or self._is_comment_or_header(cells)
            ):
                continue
            if self._has_texts and len(cells) < len(self.names) and line.count('"') % 2:
                raise InsoleError(
                    f"{self.path}, line {number}: a cell runs over two lines; remove its line break"
                )
            if any(cells[len(self.names) :]):
                raise InsoleError(
                    f"{self.path}, line {number}: {len(cells)} cells under {len(self.names)} columns; mend "
                    "the line, or use semicolons between cells if the numbers have decimal commas"
                )
            if len(cells) < needed:
                self._short_count += 1
                self._first_short_line = self._first_short_line or number
                continue
            numbers.append(number)
            values.append([self._number(cells, column, number, decimal_comma) for column in columns])
        return Rows(
            np.array(numbers, dtype=np.int64),
            np.array(values, dtype=float).reshape(len(numbers), len(columns)),
        )

    def _is_comment_or_header(self, cells: list[str]) -> bool:
        first = cells[0].lower()
        if first.startswith(_COMMENT_MARKS) and not (self._has_texts and len(cells) >= len(self.names)):
            return not _SPREADSHEET_ERROR.fullmatch(first)
        return [cell.lower() for cell in cells[:2]] == self.names[:2] and not is_number(first)

    def _number(self, cells: list[str], column: int, line: int, decimal_comma: bool) -> float:
        cell = cells[column]
        if cell.lower() in _NO_VALUE:
            return math.nan
        if ("." if decimal_comma else ",") not in cell:
            try:
                return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
            except ValueError:
                pass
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
            warn(f"{self.path}: left out {self._short_count} rows with too few cells, from line {first} on")
