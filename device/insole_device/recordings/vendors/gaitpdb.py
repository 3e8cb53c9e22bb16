"""PhysioNet's gaitpdb text: no header; time, 8 forces a foot in newtons, and the total of each foot."""

import numpy as np

from insole_device.files.text import Text
from insole_device.recordings.lanes import Hints, Recorded, side_by_side
from insole_device.recordings.table import Table, as_number, is_number
from insole_device.vocabulary.layouts import GAITPDB, choose_layout
from insole_device.vocabulary.samples import LEFT, RIGHT, Channels

_COLUMNS = 19
_ROWS_TO_CHECK = 50


def read(text: Text, hints: Hints) -> Recorded | None:
    table = Table.find(text, _is_mostly_numbers, headless=True)
    if table is None or not _totals_add_up(table):
        return None
    table.names = [f"{column + 1}" for column in range(_COLUMNS)]
    channels = Channels(choose_layout(GAITPDB.sensors, hints.layout, str(text.path)))
    return Recorded(
        "gaitpdb", channels, side_by_side(text.path, (LEFT, RIGHT), table.rows(range(_COLUMNS - 2)))
    )


def _is_mostly_numbers(cells: list[str]) -> bool:
    """A first row with a bad cell is to be reported, not skipped as a title."""
    # Empty cells at the end of the line are not counted, and without the right foot its total is one.
    return len(cells) in (_COLUMNS - 1, _COLUMNS) and sum(map(is_number, cells)) > _COLUMNS / 2


def _totals_add_up(table: Table) -> bool:
    """Without a header, only the totals tell this format from any other table of 19 numbers."""
    cells = [row[:_COLUMNS] for row in table.first_rows(_ROWS_TO_CHECK) if len(row) >= _COLUMNS]
    if not cells:
        return False
    rows = np.array([[as_number(cell) for cell in row] for row in cells])
    with np.errstate(all="ignore"):
        sums, totals = rows[:, 1:-2].reshape(-1, 2, GAITPDB.sensors).sum(axis=2), rows[:, -2:]
        agree = np.isclose(sums, totals, rtol=0.05, atol=5)[~np.isnan(sums + totals)]
    return bool(len(agree) and agree.mean() > 0.5)
