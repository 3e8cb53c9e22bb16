"""Layouts by name, or from a user's file."""

from pathlib import Path

from insole_device.files.toml import read_toml
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import LAYOUT_VERSION, LAYOUTS, Layout


def load_layout(name_or_file: str, folder: Path = Path()) -> Layout:
    if name_or_file in LAYOUTS:
        return LAYOUTS[name_or_file]
    path = folder / name_or_file
    if not path.exists():
        raise InsoleError(f"no layout {name_or_file!r}; name a layout file or one of {', '.join(LAYOUTS)}")
    return read_toml(path, Layout, version=LAYOUT_VERSION)
