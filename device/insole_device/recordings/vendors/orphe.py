"""The CSV of ORPHE's SDK: a file a foot, with four rows to a packet."""

from insole_device.columns.working_out import count_channels
from insole_device.files.text import Text
from insole_device.recordings.general import read_table
from insole_device.recordings.lanes import Hints, Recorded
from insole_device.recordings.table import Table


def read(text: Text, hints: Hints) -> Recorded | None:
    table = Table.find(
        text, lambda names: names[:2] == ["serial_number", "timestamp"] and count_channels(names) > 0
    )
    return read_table("orphe", table, Hints(hints.layout)) if table else None
