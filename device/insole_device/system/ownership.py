"""Files that are made under sudo belong to whoever they were made for, and not to root."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path


def is_root() -> bool:
    return sys.platform != "win32" and hasattr(os, "geteuid") and os.geteuid() == 0


def hand_over(path: Path, folder: Path | None = None) -> None:
    """To the owner of a private folder, such as the service's home, or else to the user who ran sudo.

    `folder` is where the file will lie, if not where it does now.
    """
    if sys.platform == "win32" or not is_root():
        return
    with suppress(OSError, ValueError):  # a memory stick may know no owners
        place = (folder or path.parent).stat()
        caller = int(os.environ.get("SUDO_UID", 0)), int(os.environ.get("SUDO_GID", 0))
        if place.st_uid and not place.st_mode & 0o077:
            os.chown(path, place.st_uid, place.st_gid, follow_symlinks=False)
        elif caller[0] and (place.st_uid == caller[0] or place.st_mode & stat.S_ISVTX):
            os.chown(path, *caller, follow_symlinks=False)
