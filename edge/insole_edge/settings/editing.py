"""Changing the settings file for the user, with their comments and their order kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomlkit

from insole_device.files.encodings import decode_text
from insole_device.files.protection import protecting_files
from insole_device.files.writing import write_atomically
from insole_edge.settings.loading import SETTINGS_VERSION, load_settings


@contextmanager
def editing_settings(path: Path) -> Iterator[Any]:
    """Gives the tables to change. The file is written only if they did change, and then whole."""
    before = f"version = {SETTINGS_VERSION}\n"
    if path.exists():
        load_settings(path.parent, path)  # a fault is named, and the file left as it is
        before = decode_text(path.read_bytes(), path).replace("\r\n", "\n").replace("\r", "\n")
    document = tomlkit.parse(before)
    yield document
    if (after := tomlkit.dumps(document)) != before:
        with protecting_files():  # anew, as reading has marked it as this command's input
            write_atomically(path, after.encode(), private=True)
