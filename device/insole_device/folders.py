"""Finds the recordings in a folder, among the notes and pictures that people keep beside them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from insole_device.file_sources import Opener, is_second_half, open_file
from insole_device.files.encodings import detect_encoding
from insole_device.vocabulary.errors import InsoleError, collecting_warnings

_HIDDEN = (".", "__MACOSX", "~$")
_NOTE_NAMES = {"readme", "notes", "license"}
_OTHER_SUFFIXES = {
    *(".md", ".rst", ".rtf", ".doc", ".docx", ".odt", ".ppt", ".pptx", ".pdf", ".html", ".htm"),
    *(".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".heic", ".webp", ".svg"),
    *(".mp4", ".mov", ".avi", ".mkv", ".mp3", ".m4a", ".wav"),
    *(".toml", ".ini", ".yaml", ".yml", ".db", ".lnk", ".url", ".py", ".ipynb", ".m", ".r"),
}
_MAY_BE_NOTES = {"", ".txt", ".text", ".log", ".xml"}
_IN_A_RECORDING_OF_JSON = ('"sensorData"', '"deviceSide"', '"RX"')
_OWN_TABLES = ("t,end,usable,", "source,t,end,usable,", "source,label,verdict,")  # of steps and audit
_HEAD_BYTES, _SHORT_NOTE_CHARS = 1 << 14, 1000
_MOST_DIGITS_IN_PROSE = 0.3  # as a share of the letters and digits


def natural_order(text: str) -> str:
    """A sorting key that puts walk2 before walk10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text)


def is_hidden(path: Path) -> bool:
    """Whether it is something that a system or an office program has left there."""
    return path.name.startswith(_HIDDEN)


def recordings_in(folder: Path, opener: Opener = open_file) -> list[Path]:
    """Return the recordings at any depth. Where each foot has a file, the left one stands for both."""
    return [path for path in files_in(folder, opener) if not is_second_half(path, opener)]


def files_in(folder: Path, opener: Opener = open_file) -> list[Path]:
    """Return the files at any depth that may be recordings, in their natural order. Damaged ones are too."""
    found = (path for path in _visible_files(folder, set()) if not _is_something_else(path, opener))
    return sorted(found, key=lambda path: [natural_order(part) for part in path.parts])


def _visible_files(folder: Path, above: set[str]) -> Iterator[Path]:
    """Follow links, but not in circles. What cannot be opened is yielded, so that its reader says why."""
    if (real := os.path.realpath(folder)) in above:
        return
    try:
        paths = [path for path in folder.iterdir() if not is_hidden(path)]
        kinds = [(path, path.is_dir(), path.is_file() or not path.exists()) for path in paths]
    except OSError as error:
        if not above:
            raise InsoleError(
                f"cannot read {folder}: {error.strerror}; check the path and its owner"
            ) from None
        yield folder
        return
    for path, is_folder, is_file in kinds:
        if is_folder:
            yield from _visible_files(path, above | {real})
        elif is_file:
            yield path


def _is_something_else(path: Path, opener: Opener) -> bool:
    suffix = path.suffix.lower()
    if suffix in _OTHER_SUFFIXES or path.stem.lower() in _NOTE_NAMES:
        return True
    head = _head(path)
    if suffix == ".json":  # notes are JSON too
        return not any(mark in head for mark in _IN_A_RECORDING_OF_JSON) and not _opens(path, opener)
    if suffix in _MAY_BE_NOTES and _looks_like_a_note(head):
        return not _opens(path, opener)
    return head.startswith(_OWN_TABLES)


def _head(path: Path) -> str:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return ""
    return head.decode(detect_encoding(head), "replace")


def _looks_like_a_note(text: str) -> bool:
    """Say whether it is a few lines of text, or mostly words."""
    letters, digits = sum(map(str.isalpha, text)), sum(map(str.isdigit, text))
    is_prose = digits < _MOST_DIGITS_IN_PROSE * (letters + digits)
    return bool(text) and "\0" not in text and (is_prose or len(text) <= _SHORT_NOTE_CHARS)


def _opens(path: Path, opener: Opener) -> bool:
    """A log of labelled values is mostly words too."""
    try:
        with collecting_warnings(), opener(path):
            return True
    except InsoleError:
        return False
