"""Writes tables that are safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from insole_device.files.writing import writing_atomically
from insole_device.vocabulary.visible_text import visible

_FORMULA_STARTS = ("=", "+", "-", "@")


@contextmanager
def writing_table(path: Path, header: Sequence[str]) -> Iterator[Callable[[Iterable[object]], None]]:
    """Give a function that adds a row to an owner-only CSV file. None and NaN are empty cells."""
    with writing_atomically(path, private=True) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(header)
        yield lambda row: writer.writerow(map(_cell, row))
        text.detach()


def _cell(value: object) -> object:
    """Keep text from being taken for a formula, also where the spreadsheet parts cells at semicolons."""
    if isinstance(value, str):
        parts = visible(value.replace("\n", " ")).split(";")
        return ";".join(
            f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts
        )
    return None if isinstance(value, float) and math.isnan(value) else value
