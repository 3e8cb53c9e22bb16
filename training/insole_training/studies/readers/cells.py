"""What the readers share: finding a table of subjects, and tidying its cells."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from insole_device.files.encodings import warn_of_legacy_bytes
from insole_device.files.opening import open_unpacked
from insole_device.files.text import Text
from insole_device.recordings.table import Table
from insole_device.vocabulary.errors import InsoleError, warn
from insole_training.studies.waveforms import SUBJECT, Curves, Texts

MAX_VALUES = 1 << 28
_SUBJECT_COLUMNS = (SUBJECT, "subject_id", "participant", "person")
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "median", "sd", "std"}
_UNKNOWN = {"nan", "na", "n/a", "#n/a", "null"}
_WHOLE_NUMBER = re.compile(r"(-?\d+)[.,]0+")
_MAX_MISSING = 0.1


@contextmanager
def opened_table(path: Path) -> Iterator[Table]:
    with open_unpacked(path) as file:
        text = Text(path, file)
        table = Table.find(text, lambda names: any(name in names for name in _SUBJECT_COLUMNS))
        if table is None:
            raise InsoleError(
                f"{path} has no header with a column subject; use CSV with subject, the labels, and "
                "CHANNEL_1, CHANNEL_2 and so on"
            )
        named = [name for name in table.names if name]
        if len(set(named)) < len(named):
            twice = next(name for name in named if named.count(name) > 1)
            raise InsoleError(f"{path} has two columns {twice}; delete or rename one")
        yield table
        if text.has_legacy_bytes:
            warn_of_legacy_bytes(path)


def read_cells(
    table: Table, numbers: Sequence[int], skipped: Sequence[int] = ()
) -> tuple[Curves, dict[str, Texts]]:
    """The values of those columns, and as text all others that are not `skipped`."""
    taken = {*numbers, *skipped}
    texts = [index for index, name in enumerate(table.names) if name and index not in taken]
    values, cells, lines = [], [], []
    for rows in table.rows(numbers, texts):
        values.append(rows.values.astype(np.float32))
        cells += [list(map(tidy, row)) for row in rows.texts]
        lines += rows.line_numbers.tolist()
        if len(cells) * len(table.names) > MAX_VALUES:
            raise InsoleError(f"{table.path} has over {MAX_VALUES} cells; use a part of it")
    if not cells:
        raise InsoleError(f"{table.path} has a header but no rows; check the export")
    columns = {
        table.names[index]: np.array(each)
        for index, each in zip(texts, zip(*cells, strict=True), strict=True)
    }
    columns[SUBJECT] = next(columns[name] for name in _SUBJECT_COLUMNS if name in columns)
    if (nameless := columns[SUBJECT] == "").any():
        raise InsoleError(
            f"{table.path}, line {lines[nameless.argmax()]}: the subject is missing; fill it in"
        )
    if (summary := columns[SUBJECT][-1]).lower().rstrip(":") in _SUMMARIES:
        raise InsoleError(
            f"{table.path}, line {lines[-1]}: {summary} sums up the trials, and is none; delete it"
        )
    return np.concatenate(values), columns


def tidy(cell: str) -> str:
    """One spelling for what a spreadsheet may write in several."""
    cell = unicodedata.normalize("NFC", cell.strip())
    whole = _WHOLE_NUMBER.fullmatch(cell)
    return whole[1] if whole else "" if cell.lower() in _UNKNOWN else cell


def mend(curves: Curves, source: Path) -> NDArray[np.bool_]:
    """Fill small holes in place, along each curve, and return the trials that can be used."""
    missing = ~np.isfinite(curves)
    usable: NDArray[np.bool_] = np.asarray((missing.mean(axis=2) <= _MAX_MISSING).all(axis=1))
    holed = np.argwhere(missing.any(axis=2) & usable[:, None])
    for trial, channel in holed:
        curve, holes = curves[trial, channel], missing[trial, channel]
        curve[holes] = np.interp(np.flatnonzero(holes), np.flatnonzero(~holes), curve[~holes])
    if not usable.any():
        raise InsoleError(f"{source}: every trial has a channel that is largely empty; choose --channels")
    if missing.any():
        message = (
            f"{source}: filled empty cells in {len(holed)} curves from their neighbours, and left out "
            f"{(~usable).sum()} trials that lack over {_MAX_MISSING:.0%} of a curve"
        )
        warn(message)
    return usable


def joined(keys: Texts, other_keys: Texts) -> NDArray[np.intp]:
    """For each key, its row among the others, or -1."""
    rows = {key: row for row, key in enumerate(other_keys.tolist())}
    return np.array([rows.get(key, -1) for key in keys.tolist()], dtype=np.intp)
