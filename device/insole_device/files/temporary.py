"""Temporary folders that do not outlast a kill or a power cut for long, since they may hold people's steps.

A folder in use is locked by its process. So one whose lock is free was left behind, and is swept up.
"""

import hashlib
import os
import platform
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from insole_device.system.locks import locked

_PREFIX = ".insole-temporary-"
_OF_EARLIER_RELEASES = re.compile(r"\.(writing|restoring)-\w{8}")
_THEIR_CONTENT = re.compile(r"draft|store\.sqlite(-journal)?|\.writing-\w{8}")
_TO_LOCK_S = 60  # a new folder is empty, and unlocked for a moment
_OF_ANOTHER_MACHINE_S = 86_400  # on a network drive, its lock does not show here


@contextmanager
def temporary_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield a private folder in `parent`, or else in the system's place for them."""
    parent = parent or Path(tempfile.gettempdir())
    sweep(parent)
    with tempfile.TemporaryDirectory(dir=parent, prefix=_own_prefix()) as name, ExitStack() as stack:
        with suppress(OSError):  # where there are no locks, nothing is swept either
            stack.enter_context(locked(Path(name)))
        inner = Path(name, "in")  # which its user may lock in turn
        inner.mkdir(0o700)
        yield inner


def sweep(parent: Path, depth: int = 0) -> None:
    """Remove the temporary folders that were left in `parent`, and down to `depth` folders below it."""
    try:
        with os.scandir(parent) as found:
            folders = [Path(each.path) for each in found if each.is_dir(follow_symlinks=False)]
    except OSError:
        return
    for folder in folders:
        with suppress(OSError):  # it is in use, or somebody else's
            if _is_left_behind(folder):
                shutil.rmtree(folder)
            elif depth and not folder.name.startswith(_PREFIX):
                sweep(folder, depth - 1)


def _own_prefix() -> str:
    return f"{_PREFIX}{hashlib.sha256(platform.node().encode(errors='replace')).hexdigest()[:4]}-"


def _is_left_behind(folder: Path) -> bool:
    if _OF_EARLIER_RELEASES.fullmatch(folder.name):  # other programs may use such names too
        return all(_THEIR_CONTENT.fullmatch(each.name) for each in folder.iterdir())
    if not folder.name.startswith(_PREFIX):
        return False
    age_s = abs(time.time() - folder.stat().st_mtime)
    if not folder.name.startswith(_own_prefix()) and age_s < _OF_ANOTHER_MACHINE_S:
        return False
    if not any(folder.iterdir()):
        return age_s > _TO_LOCK_S
    with locked(folder):
        return True
