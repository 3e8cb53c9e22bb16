"""The sources of a command that takes folders too."""

import os
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from insole_device.files.protection import protect
from insole_device.sources import open_source
from insole_device.transports.pairs import is_live
from insole_device.vocabulary.errors import InsoleError
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout, settings_of


class Sources:
    """`names` are the given sources, with each folder's recordings in its place."""

    def __init__(self, given: Sequence[str], arguments: Namespace, console: Console) -> None:
        self.names: list[str] = []
        self._in_folders: set[str] = set()
        self._console, self._failed = console, 0
        for source in given:
            if os.path.isdir(source) and not is_live(source):  # noqa: PTH112  (Path raises for long names)
                found = _recordings(Path(source), arguments)
                self._in_folders.update(found)
                self.names += found
            else:
                self.names.append(source)

    @property
    def has_folders(self) -> bool:
        return bool(self._in_folders)

    @contextmanager
    def trying(self, source: str) -> Iterator[None]:
        """Around the work on one source. A bad file in a folder is named, and does not stop the rest."""
        try:
            yield
        except InsoleError as error:
            if source not in self._in_folders:
                raise
            self._console.note(f"error: {error}")
            self._failed += 1

    def raise_if_any_failed(self) -> None:
        if self._failed:
            raise InsoleError(
                f"{self._failed} of {len(self.names)} files failed, as named above; the rest is done"
            )


def _recordings(folder: Path, arguments: Namespace) -> list[str]:
    from insole_device.folders import recordings_in  # a simulated walker needs none of the readers

    layout, settings = named_layout(arguments), settings_of(arguments)
    paths = recordings_in(folder, lambda path: open_source(path, layout, settings.text, settings.binary))
    if not paths:
        raise InsoleError(f"{folder} is a folder without recordings; check the path")
    for path in paths:
        protect(path)
    return list(map(str, paths))
