"""Recordings: tables of samples in text files. A new format is one module and one entry in `READERS`."""

import io
from pathlib import Path

from insole_device.recordings import gaitpdb, moticon, plain, xsens
from insole_device.recordings.text import Text
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Stream

# Each returns None for a file that is not its own. gaitpdb has no header to go by, so it comes last.
READERS = (plain.read, moticon.read, xsens.read, gaitpdb.read)


def read_recording(path: Path, file: io.BufferedReader, layout: Layout | None) -> Stream:
    text = Text(path, file)
    if not any(line.strip() for line in text.head):
        raise InsoleError(f"{path} is empty; check that the recording ran")
    for read in READERS:
        if stream := read(text, layout):
            return stream
    raise InsoleError(
        f"{path} is not a recording that insole-id knows; use CSV with the header "
        "time,left_p1,...,right_p1,... or gaitpdb, Moticon OpenGo or Xsens text"
    )
