"""A user's own walks: one subfolder of recordings or captures per person."""

from pathlib import Path

from insole_device.folders import is_hidden, natural_order, recordings_in
from insole_training.datasets.walks import Occasion, WalkFile


def list_walks(folder: Path) -> list[WalkFile]:
    """A person's first file by name is their first walk; a later one with "refit" in its name is a refit."""
    walks = []
    for person in sorted(path for path in folder.iterdir() if path.is_dir() and not is_hidden(path)):
        paths = recordings_in(person)
        for number, path in enumerate(sorted(paths, key=_walk_order)):
            occasion: Occasion = "first" if number == 0 else "refit" if _is_refit(path) else "later"
            wearing = number if occasion == "refit" else 0
            walks.append(WalkFile(path, person.name, person.name, occasion, wearing))
    return walks


def _is_refit(path: Path) -> bool:
    return "refit" in path.name.lower()


def _walk_order(path: Path) -> tuple[bool, str]:
    return _is_refit(path), natural_order(str(path))
