"""A lock on a folder, which ends with its process however that ends."""

import os
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

LOCK_FILE = "radio.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Raises BlockingIOError if another has the lock."""
    if sys.platform != "win32":
        try:
            import fcntl
        except ImportError:
            pass
        else:
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                yield
            finally:
                os.close(descriptor)
            return
    # SQLite knows every system's locks.
    with closing(sqlite3.connect(folder / LOCK_FILE, timeout=0, isolation_level=None)) as connection:
        try:
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            raise BlockingIOError(error) from None
        yield
