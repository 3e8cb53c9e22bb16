"""What every reader makes of its file: a lane of timed rows for each foot."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from insole_device.recordings.table import Rows
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Channels
from insole_device.vocabulary.text_format import TextFormat


@dataclass(frozen=True)
class Hints:
    """What the user has said about a file."""

    layout: Layout | None = None
    text: TextFormat = field(default_factory=TextFormat)


@dataclass(frozen=True)
class Lane:
    """Rows of the time in seconds and one foot's channels. `foot` is None if the content does not say.

    A chunk is empty where the file has only the other foot. The clock may wrap after any of `wraps_s`.
    """

    path: Path
    foot: int | None
    chunks: Iterator[Rows]
    wraps_s: Sequence[float] = ()


@dataclass(frozen=True)
class Recorded:
    """With `own_clocks`, each foot may have counted its time from a start of its own.

    `partner_ending` is the digit in the name of the other foot's file, where the feet are numbered.
    """

    kind: str
    channels: Channels
    lanes: Sequence[Lane]
    details: dict[str, object] = field(default_factory=dict)
    own_clocks: bool = False
    partner_ending: str = ""


def split(chunks: Iterator[Rows], takers: Sequence[Callable[[Rows], Rows]]) -> list[Iterator[Rows]]:
    """What each taker makes of every chunk. Unlike `itertools.tee`, it keeps none that all have had."""
    queues: list[deque[Rows]] = [deque() for _ in takers]

    def taken(own: deque[Rows]) -> Iterator[Rows]:
        while True:
            if not own:
                if (rows := next(chunks, None)) is None:
                    return
                for queue, take in zip(queues, takers, strict=True):
                    queue.append(take(rows))
            yield own.popleft()

    return [taken(queue) for queue in queues]


def side_by_side(
    path: Path, feet: Sequence[int | None], chunks: Iterator[Rows], wraps_s: Sequence[float] = ()
) -> list[Lane]:
    """Of rows that hold the time, and then the channels of each of `feet`."""

    def taker(place: int) -> Callable[[Rows], Rows]:
        def take(rows: Rows) -> Rows:
            own = np.split(rows.values[:, 1:], len(feet), axis=1)[place]
            taken = replace(rows, values=np.column_stack([rows.values[:, 0], own]))
            if not np.isnan(own).any() or not (empty := np.isnan(own).all(axis=1)).any():
                return taken
            return taken.only(~empty | np.isnan(rows.values[:, 1:]).all(axis=1))

        return take

    parts = split(chunks, [taker(place) for place in range(len(feet))])
    return [Lane(path, foot, part, wraps_s) for foot, part in zip(feet, parts, strict=True)]


def row_by_row(
    path: Path, feet: Sequence[int], chunks: Iterator[Rows], wraps_s: Sequence[float]
) -> list[Lane]:
    """Of rows that hold the time, one foot's channels, and last the foot."""

    def taker(foot: int) -> Callable[[Rows], Rows]:
        return lambda rows: replace(rows, values=rows.values[:, :-1]).only(rows.values[:, -1] == foot)

    parts = split(chunks, [taker(foot) for foot in feet])
    return [Lane(path, foot, part, wraps_s) for foot, part in zip(feet, parts, strict=True)]


def scaled(chunks: Iterator[Rows], scales: Sequence[float]) -> Iterator[Rows]:
    return (replace(rows, values=rows.values * scales) for rows in chunks)


def by_counter(chunks: Iterator[Rows], wrap: int, rate_hz: float) -> Iterator[Rows]:
    """From rows that begin with a counter to rows that begin with the time."""
    last = None
    for rows in chunks:
        counted = ~np.isnan(rows.values[:, 0])
        if counted.any():
            counter = rows.values[counted, 0]
            counter = np.unwrap([counter[0] if last is None else last, *counter], period=wrap)[1:]
            rows.values[counted, 0], last = counter / rate_hz, counter[-1]
        yield rows


def by_position(chunks: Iterator[Rows], rate_hz: float) -> Iterator[Rows]:
    """The same for rows with no counter, whose first value is replaced."""
    count = 0
    for rows in chunks:
        rows.values[:, 0] = np.arange(count, count := count + len(rows.values)) / rate_hz
        yield rows
