"""Moticon OpenGo's text export: 16 pressures and an IMU a foot, among columns that vary."""

import re

from insole_device.files.text import Text
from insole_device.recordings.general import read_table
from insole_device.recordings.lanes import Hints, Recorded
from insole_device.recordings.table import Table
from insole_device.vocabulary.layouts import (
    MOTICON,
)

_HEADING = re.compile(r"(left|right)[ _](pressure|acceleration|angular)[ _](\w+)\s*\[")


def read(text: Text, hints: Hints) -> Recorded | None:
    table = Table.find(text, lambda names: "time" in names and any(map(_HEADING.match, names)))
    if table is None:
        return None
    is_whole = any(found and found[3] == str(MOTICON.sensors) for found in map(_HEADING.match, table.names))
    return read_table("moticon", table, Hints(hints.layout or (MOTICON if is_whole else None)))
