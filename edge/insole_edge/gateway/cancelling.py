"""Ending a blocking call from another thread."""

import threading
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_FLAG: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)


class CancelledCallError(BaseException):
    """Unwinds the call, which closes its source and saves nothing. No handler of faults must catch it."""


def cancel_this_thread_by(flag: threading.Event) -> None:
    _FLAG.set(flag)


def raise_if_cancelled() -> None:
    flag = _FLAG.get()
    if flag is not None and flag.is_set():
        raise CancelledCallError


def until_cancelled(items: Iterable[T]) -> Iterator[T]:
    for item in items:
        raise_if_cancelled()
        yield item
