"""The time of a table's rows."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from insole_device.columns.headings import meaning_of
from insole_device.columns.plan import ColumnPlan
from insole_device.columns.times import DAY_S, is_moment, moment_seconds, unit_of, unix_unit, usual_interval
from insole_device.columns.units import SECONDS
from insole_device.recordings.guessing import unclear
from insole_device.recordings.lanes import (
    Lane,
    by_counter,
    by_position,
)
from insole_device.recordings.plain import is_plain
from insole_device.recordings.table import Rows, Table, as_number
from insole_device.vocabulary.board_format import IGNORED
from insole_device.vocabulary.errors import warn
from insole_device.vocabulary.text_format import TextFormat

_STATED_RATE = re.compile(r"(?:rate|freq\w*|fs)\W{0,8}(?:hz\W{0,4})?(\d{2,4}(?:\.\d+)?)", re.IGNORECASE)
_CLOCK_WRAPS_S = (DAY_S, DAY_S / 2, 3600)
_SPREADSHEET_DAYS = range(36_000, 75_000)  # since 1900


class Timing:
    """Where a table's time comes from: a column of times, a counter, or the rows' order."""

    def __init__(self, table: Table, plan: ColumnPlan, text: TextFormat, samples: list[list[str]]) -> None:
        self.index, self.scale, self.reading, self.is_wall_clock = 0, 1.0, "", False
        self.wraps_s: Sequence[float] = ()
        self._retime: Callable[[Iterator[Rows]], Iterator[Rows]] = iter
        self._table, self._plan, self._text, self._samples = table, plan, text, samples
        if "time" in plan.words:
            self._by_time(plan.words.index("time"))
        else:
            self._by_rate()

    def timed(self, lane: Lane) -> Lane:
        return replace(lane, chunks=self._retime(lane.chunks))

    def _by_time(self, index: int) -> None:
        self.index, cells = index, [cells[index] for cells in self._samples]
        if sum(map(is_moment, cells)) > len(cells) / 2:
            self._table.converters[index] = moment_seconds
            self.reading, self.wraps_s, self.is_wall_clock = "time of day", _CLOCK_WRAPS_S, True
            return
        times = [time for cell in cells if math.isfinite(time := as_number(cell))] or [0]
        if (
            int(times[0]) in _SPREADSHEET_DAYS
            and usual_interval(times) < 1 / DAY_S
            and not self._plan.time_unit
        ):
            self.reading, self.scale, self.is_wall_clock = "time in days", DAY_S, True
            return
        unit = self._plan.time_unit or unit_of(times)
        if unit is None:
            raise unclear(
                self._table.path, "its time counts 1, 2, 3 in no known unit", self._samples, self._plan.words
            )
        if unit != "s" and not self._plan.time_unit and is_plain(self._table.names):
            warn(f"{self._table.path}: the time is read in {unit}; call its column time_{unit} to say so")
        self.reading, self.scale = f"time in {unit}", SECONDS[unit]
        self.is_wall_clock = unix_unit(times[0]) == unit
        self.wraps_s = [wrap * self.scale for wrap in (self._text.time_wrap, 1 << 16) if unit != "s"]

    def _by_rate(self) -> None:
        words, text = self._plan.words, self._text
        stated = _STATED_RATE.search("\n".join(self._table.preamble[:-1]))
        if text.columns or text.rate_hz != TextFormat().rate_hz:
            rate_hz = text.rate_hz
        elif stated and float(stated[1]):
            rate_hz = float(stated[1])
        else:
            raise unclear(self._table.path, "it has no column time, and states no rate", self._samples, words)
        if "counter" in words:
            self.index = words.index("counter")
            counts = np.array([as_number(cells[self.index]) for cells in self._samples])
            is_one_byte = (counts == 255).any() and not (counts > 255).any()
            wrap = 256 if is_one_byte else text.counter_wrap
            self._retime = lambda chunks: by_counter(chunks, wrap, rate_hz)
        else:
            self.index = next(
                index for index, word in enumerate(words) if word != IGNORED and meaning_of(word)
            )
            self._retime = lambda chunks: by_position(chunks, rate_hz)
