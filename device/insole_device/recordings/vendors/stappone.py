"""stappone's CSV. Its units and the feet's numbers are inferred from one real file."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from insole_device.columns.units import DEGREES_A_RADIAN, STANDARD_GRAVITY
from insole_device.files.text import Text
from insole_device.recordings.lanes import Hints, Lane, Recorded, split
from insole_device.recordings.table import Rows, Table, as_number
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import STAPPONE, choose_layout
from insole_device.vocabulary.samples import LEFT, RIGHT, Channels

_MOTION = [f"{kind}_{axis}" for kind in ("accel", "gyro") for axis in "xyz"]
_FROM_MM_AND_MICRORADIANS = [1e-3 / STANDARD_GRAVITY] * 3 + [1e-6 * DEGREES_A_RADIAN] * 3
_SOLES = {1: LEFT, 2: RIGHT}


def read(text: Text, hints: Hints) -> Recorded | None:
    pressures = [f"pressure_{number + 1:02}" for number in range(STAPPONE.sensors)]
    names = ["timestamp", *pressures, *_MOTION, "sole_id"]
    table = Table.find(text, lambda found: set(names) <= set(found))
    if table is None:
        return None
    names += ["corrupt"] * ("corrupt" in table.names)
    channels = Channels(choose_layout(len(pressures), hints.layout or STAPPONE, str(text.path)), True, True)
    column = table.names.index("sole_id")
    soles = sorted({as_number(cells[column]) for cells in table.first_rows(2000) if table.is_sample(cells)})
    if not set(soles) <= set(_SOLES):
        raise InsoleError(
            f"{text.path} has a sole_id that is neither 1 (left) nor 2 (right); check the export"
        )
    scales = [1e-3] + [1] * len(pressures) + _FROM_MM_AND_MICRORADIANS

    def taker(sole: float) -> Callable[[Rows], Rows]:
        def take(rows: Rows) -> Rows:
            own = rows.only(rows.values[:, len(scales)] == sole)
            own.values[(own.values[:, len(scales) + 1 :] > 0).any(axis=1), 1:] = np.nan
            return replace(own, values=own.values[:, : len(scales)] * scales)

        return take

    soles = soles or [1]
    parts = split(table.rows([table.names.index(name) for name in names]), list(map(taker, soles)))
    lanes = [Lane(text.path, _SOLES[int(sole)], part) for sole, part in zip(soles, parts, strict=True)]
    return Recorded("stappone", channels, lanes, partner_ending=str(3 - int(soles[0])))
