"""Showing how far a long job is: a bar with the time left on a terminal, and plain lines anywhere else."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import TextIO, TypeVar, cast

from tqdm import tqdm
from tqdm.contrib import DummyTqdmFile

Progress = Callable[[str], None]
T = TypeVar("T")

_BAR = "{desc}s: {n} of {total} |{bar}| {elapsed}, {remaining} left"

tqdm.monitor_interval = 0  # no thread of its own, since studies fork


def silent(_: str) -> None:
    """For a job within a job, which has lines of its own."""


def counted(
    items: Iterable[T], what: str, progress: Progress, *, total: int = 0, every: int = 1
) -> Iterator[T]:
    """`what` ends with the name of one item. Off a terminal, every so many get a line."""
    total = len(items) if isinstance(items, Sized) else total
    if not sys.stderr.isatty():
        for index, item in enumerate(items):
            if index % every == 0:
                progress(f"{what} {index + 1} of {total}")
            yield item
        return
    terminal = sys.__stderr__
    bar = tqdm(
        items, what, total, leave=False, file=terminal, bar_format=_BAR, smoothing=0, miniters=1,
        dynamic_ncols=True,
    )  # fmt: skip
    # Other messages then appear above the bars, and not in the middle of one.
    with bar, contextlib.redirect_stderr(cast(TextIO, DummyTqdmFile(terminal))):
        yield from bar
