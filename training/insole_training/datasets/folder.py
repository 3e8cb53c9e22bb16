"""A user's own walks: one subfolder of recordings or captures per person."""

import re
from pathlib import Path

from insole_device.file_sources import is_second_half
from insole_training.datasets.walks import Occasion, WalkFile

_NOT_WALKS = {".md", ".toml", ".ini", ".db", ".png", ".jpg", ".jpeg", ".pdf", ".html"}
_IN_A_WALK_OF_JSON = (b'"sensorData"', b'"deviceSide"', b'"RX"')


def list_walks(folder: Path) -> list[WalkFile]:
    """A person's first file by name is their first walk; a later one with "refit" in its name is a refit."""
    walks = []
    for person in sorted(path for path in folder.iterdir() if path.is_dir() and _is_visible(path, folder)):
        paths = [path for path in person.rglob("*") if _is_walk(path) and _is_visible(path, folder)]
        paths = [path for path in paths if not is_second_half(path)]
        for number, path in enumerate(sorted(paths, key=_walk_order)):
            occasion: Occasion = "first" if number == 0 else "refit" if _is_refit(path) else "later"
            wearing = number if occasion == "refit" else 0
            walks.append(WalkFile(path, person.name, person.name, occasion, wearing))
    return walks


def _is_visible(path: Path, folder: Path) -> bool:
    return not any(part.startswith((".", "__MACOSX", "~$")) for part in path.relative_to(folder).parts)


def _is_walk(path: Path) -> bool:
    is_note = path.stem.lower() in ("readme", "notes", "license")
    if not path.is_file() or is_note:
        return False
    if path.suffix.lower() == ".json":  # notes are JSON too
        with path.open("rb") as file:
            return any(mark in file.peek(4096) for mark in _IN_A_WALK_OF_JSON)
    return path.suffix.lower() not in _NOT_WALKS


def _is_refit(path: Path) -> bool:
    return "refit" in path.name.lower()


def _walk_order(path: Path) -> tuple[bool, str]:
    return _is_refit(path), natural_order(str(path))


def natural_order(text: str) -> str:
    """A sorting key that puts walk2 before walk10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text)
