"""The plain recording: CSV with `time`, `left_p1`... and `right_p1`..."""

from typing import TextIO

import numpy as np

from insole_device.recordings.columns import is_channel, named_stream, split_unit
from insole_device.recordings.table import Table
from insole_device.recordings.text import Text
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import FEET, RATE_HZ, Stream


def read(text: Text, layout: Layout | None) -> Stream | None:
    table = Table.find(text, _is_header) or Table.find(text, _has_a_channel)
    return named_stream("csv", table, layout) if table else None


def _has_a_channel(names: list[str]) -> bool:
    return any(is_channel(split_unit(name)[0]) for name in names)


def _is_header(names: list[str]) -> bool:
    return _has_a_channel(names) and any(split_unit(name)[0] == "time" for name in names)


def write(stream: Stream, file: TextIO) -> None:
    names = [f"{foot}_{name}" for foot in FEET for name in stream.channels.names]
    file.write(",".join(["time", *names]) + "\n")
    for block in stream.blocks:
        times = np.arange(block.start, block.end) / RATE_HZ
        rows = np.column_stack([times, block.values.reshape(len(times), len(names))])
        np.savetxt(file, rows, fmt=["%.2f"] + ["%.7g"] * len(names), delimiter=",")
