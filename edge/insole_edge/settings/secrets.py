"""Passwords and tokens, from a file or the environment."""

import os
from pathlib import Path

from insole_device.files.encodings import detect_encoding
from insole_device.files.opening import read_errors
from insole_device.vocabulary.errors import InsoleError

_MAX_SECRET_BYTES = 4096


def read_secret(variable: str, folder: Path, file: str) -> str:
    """Never from the command line, which every user of the machine can read."""
    if not file:
        return os.environ.get(variable, "")
    with read_errors(folder / file), (folder / file).open("rb") as stream:
        content = stream.read(_MAX_SECRET_BYTES)
    try:
        return content.decode(detect_encoding(content)).strip()
    except UnicodeDecodeError:
        raise InsoleError(f"{folder / file} is not UTF-8 text; save it as that") from None
