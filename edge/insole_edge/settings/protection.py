"""Keeping a command's output off the home's own files."""

import contextlib
from pathlib import Path

from insole_device.files.protection import protect
from insole_device.vocabulary.errors import InsoleError
from insole_edge.settings.home import SETTINGS_FILE, SOCKET_FILE, STORE_FILE
from insole_edge.settings.loading import load_settings

_STORE_SUFFIXES = ("", "-journal", "-wal", "-shm")  # SQLite would take any of these for its own


def protect_home(home: Path, settings_file: Path | None = None) -> None:
    for suffix in _STORE_SUFFIXES:
        protect(home / f"{STORE_FILE}{suffix}", "the store")
    protect(home / SOCKET_FILE, "the daemon's socket")
    for path in {home / SETTINGS_FILE, settings_file or home / SETTINGS_FILE}:
        protect(path, "the settings file")
        with contextlib.suppress(InsoleError, OSError):  # whoever needs the settings reports their faults
            if not path.is_file():  # a pipe can be read only once
                continue
            for named in load_settings(home, path).files:
                protect(named, "named in the settings")
