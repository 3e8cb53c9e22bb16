"""The files that a command must never write over, under any name or link."""

import contextlib
import os
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from insole_device.vocabulary.errors import InsoleError

STORE_MARK = b"INSO"  # a store's SQLite application id
_SQLITE_MAGIC, _MARK_AT = b"SQLite format 3\0", 68

Identity = str | tuple[int, int]
_PROTECTED: ContextVar[dict[Identity, str] | None] = ContextVar("protected", default=None)


@contextlib.contextmanager
def protecting_files() -> Iterator[None]:
    """Around one command. Outside of it, `protect` does nothing."""
    token = _PROTECTED.set({})
    try:
        yield
    finally:
        _PROTECTED.reset(token)


def protect(path: Path, what: str = "an input of this command") -> None:
    """It need not exist yet."""
    if (protected := _PROTECTED.get()) is not None:
        for identity in _identities(path):
            protected.setdefault(identity, what)


def refuse_if_protected(path: Path) -> None:
    """Any gateway's store is refused too, by its content."""
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113  (these never raise)
        return  # a terminal can be both input and output
    protected = _PROTECTED.get() or {}
    what = next((protected[identity] for identity in _identities(path) if identity in protected), None)
    if what or _is_a_store(path):
        raise InsoleError(
            f"{path} is {what or 'a store'}, and was left as it is; choose another file to write"
        )


def _identities(path: Path) -> list[Identity]:
    identities: list[Identity] = [os.path.realpath(path)]
    with contextlib.suppress(OSError):
        found = path.stat()
        identities.append((found.st_dev, found.st_ino))
    return identities


def _is_a_store(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(_MARK_AT + len(STORE_MARK))
        return head.startswith(_SQLITE_MAGIC) and head[_MARK_AT:] == STORE_MARK
    return False
