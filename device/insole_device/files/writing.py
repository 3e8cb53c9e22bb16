"""Writing files without ever leaving half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from insole_device.files.protection import refuse_if_protected
from insole_device.files.temporary import temporary_folder
from insole_device.system.ownership import hand_over
from insole_device.vocabulary.errors import InsoleError


@contextmanager
def writing_atomically(path: Path, *, private: bool = False) -> Iterator[BinaryIO]:
    """A file that replaces `path` only once it is complete. A private one is readable by its owner only."""
    refuse_if_protected(path)
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must be written to, not replaced
            with path.open("wb") as file:
                yield file
            return
        with temporary_folder(path.resolve().parent) as folder:
            draft = folder / "draft"
            draft.touch(0o600 if private else 0o666)
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            refuse_if_protected(path)  # inputs may have been opened meanwhile
            hand_over(draft, path.resolve().parent)
            draft.replace(path.resolve())
    except OSError as error:
        raise InsoleError(f"cannot write {path}: {error.strerror}; check its folder and the disk") from None


def write_atomically(path: Path, content: bytes, *, private: bool = False) -> None:
    with writing_atomically(path, private=private) as file:
        file.write(content)
