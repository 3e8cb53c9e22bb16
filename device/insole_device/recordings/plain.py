"""The plain recording: CSV with `time`, `left_p1`... and `right_p1`..."""

import re
from typing import TextIO

import numpy as np

from insole_device.vocabulary.samples import RATE_HZ, Stream

_HEADING = re.compile(r"(left|right)[\s_-]+(p\d+|[ag][xyz])\b")


def is_plain(names: list[str]) -> bool:
    return any(map(_HEADING.match, names))


def write(stream: Stream, file: TextIO) -> None:
    names = stream.channels.headings
    file.write(",".join(["time", *names]) + "\n")
    for block in stream.blocks:
        times = np.arange(block.start, block.end) / RATE_HZ
        rows = np.column_stack([times, block.values.reshape(len(times), len(names))])
        np.savetxt(file, rows, fmt=["%.2f"] + ["%.7g"] * len(names), delimiter=",")
