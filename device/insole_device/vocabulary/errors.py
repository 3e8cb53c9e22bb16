"""The errors and warnings that are meant for users to read."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class InsoleError(Exception):
    """Something the user can put right. The message names the cause and the next thing to do."""


class InsoleWarning(UserWarning):
    """The work goes on, but on an assumption or with a loss that the user should know of."""


_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    if (collected := _COLLECTED.get()) is None:
        warnings.warn(message, InsoleWarning, stacklevel=1)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Keep this thread's warnings in a list. `warnings.catch_warnings` would change those of all threads."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def describe_unexpected(error: Exception) -> str:
    """Name a bug by its type and place, for a log. Its own message may quote a person's signals."""
    import traceback

    if os.environ.get("INSOLE_DEBUG"):
        traceback.print_exception(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"unexpected {type(error).__name__} in {place.name} ({Path(place.filename).name}:{place.lineno})"


class NoSamplesError(InsoleError):
    """The source could be read, but gave no samples of two feet. `facts` is what it did hold."""

    def __init__(self, message: str, facts: dict[str, object]) -> None:
        super().__init__(message)
        self.facts = facts
