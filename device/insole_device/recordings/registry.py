"""The table of recording readers, and the search for the one that knows a file."""

import io
from collections.abc import Callable
from pathlib import Path

from insole_device.recordings import gaitpdb, moticon, plain, xsens
from insole_device.recordings.plugin_readers import plugin_readers
from insole_device.recordings.text import Text
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Stream

# Each reader returns None for a file that is not its own.
FileReader = Callable[[Path, io.BufferedReader, Layout | None], Stream | None]

# gaitpdb has no header to go by, so it comes last.
_TEXT_READERS = (plain.read, moticon.read, xsens.read, gaitpdb.read)


def all_readers() -> list[FileReader]:
    """Plug-ins come first, since the built-in readers take any table that they can make sense of."""
    return [*plugin_readers(), _read_text]


def read_recording(path: Path, file: io.BufferedReader, layout: Layout | None) -> Stream:
    for read in all_readers():
        if stream := read(path, file, layout):
            return stream
    raise InsoleError(
        f"{path} is not a recording that insole-id knows; use CSV with the header "
        "time,left_p1,...,right_p1,... or gaitpdb, Moticon OpenGo or Xsens text"
    )


def _read_text(path: Path, file: io.BufferedReader, layout: Layout | None) -> Stream | None:
    text = Text(path, file)
    if not any(line.strip() for line in text.head):
        raise InsoleError(f"{path} is empty; check that the recording ran")
    for read in _TEXT_READERS:
        if stream := read(text, layout):
            return stream
    return None
