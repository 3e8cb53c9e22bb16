"""novel pedar's ASCII export: the time, then 99 pressures for each foot that was measured."""

import re

from insole_device.files.text import Text
from insole_device.recordings.lanes import Hints, Recorded, side_by_side
from insole_device.recordings.table import Table
from insole_device.vocabulary.feet import foot_named
from insole_device.vocabulary.layouts import PEDAR, choose_layout
from insole_device.vocabulary.samples import LEFT, RIGHT, Channels

_NUMBERS = [str(number + 1) for number in range(PEDAR.sensors)]
_MASK = re.compile(r"(left|right) insole:\W*\d", re.IGNORECASE)


def read(text: Text, hints: Hints) -> Recorded | None:
    table = Table.find(
        text, lambda names: names[0].startswith("time") and names[1 : 1 + len(_NUMBERS)] == _NUMBERS
    )
    if table is None:
        return None
    feet: list[int | None] = [LEFT, RIGHT]
    if table.names[1 + len(_NUMBERS) : 1 + 2 * len(_NUMBERS)] != _NUMBERS:
        masked = _MASK.findall("\n".join(table.preamble))
        feet = [foot_named(masked[0]) if len(masked) == 1 else None]
        if str(PEDAR.sensors + 1) in table.names and str(2 * PEDAR.sensors) not in table.names:
            return None  # another of novel's sensors
        if str(2 * PEDAR.sensors) in table.names:
            feet = [LEFT, RIGHT]
    channels = Channels(choose_layout(PEDAR.sensors, hints.layout or PEDAR, str(text.path)))
    chunks = table.rows(range(1 + len(feet) * PEDAR.sensors))
    return Recorded("pedar", channels, side_by_side(text.path, feet, chunks))
