"""Lines of text, from a serial port, datagrams, or any notify characteristic."""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import replace

from insole_device.columns.lines import check_sum, labelled_fields, plain_fields
from insole_device.columns.plan import ColumnPlan
from insole_device.columns.times import unit_of
from insole_device.columns.units import SECONDS
from insole_device.columns.working_out import work_out
from insole_device.drivers.base import (
    MAX_LOST,
    SMALLEST_NOTIFICATION,
    Advertisement,
    Counts,
    Reading,
    Sighting,
    wrapped_step,
)
from insole_device.drivers.board import MAX_MAGNITUDE, SAMPLES, Board
from insole_device.vocabulary.board_format import IGNORED, NORDIC_UART
from insole_device.vocabulary.feet import foot_named
from insole_device.vocabulary.text_format import TextFormat
from insole_device.vocabulary.traffic import LinkInfo

MAX_LINE_BYTES = 1 << 14
_LINE_END = re.compile(rb"[\r\n]+")
_NUMBER = re.compile(r"[-+]?\.?\d")
_FEWEST_NAMED = 3


class Text(Board):
    """The driver of insoles that send a line of text for each sample."""

    name = "text"

    def __init__(self, info: LinkInfo, counts: Counts | None = None) -> None:
        super().__init__(info, counts, info.text)
        self._format = info.text
        self._ends_its_lines = info.carrier != "udp"  # or each datagram is one
        self._unfinished = self._last_bad = b""
        self._longest_packet, self._time_unit_s = 0, 1.0
        self._plan: ColumnPlan | None = None
        self._header: ColumnPlan | None = None
        self._labels: tuple[str, ...] = ()
        self._last_line: tuple[tuple[str, ...], list[str]] | None = None
        self._values: list[tuple[int | None, list[tuple[int, float]]]] = []
        self._lost: list[float] = []
        self._last: dict[int | None, tuple[float, float, float]] = {}
        if info.text.columns:
            self._use(ColumnPlan.described(info.text))

    @property
    def may_carry_both_feet(self) -> bool:
        return "foot" in self._columns or len(self._values) > 1

    @property
    def has_clock(self) -> bool:
        return "time" in self._columns

    @property
    def needs_first_packets(self) -> bool:
        return not self._format.columns  # a header may come only once

    @property
    def _columns(self) -> tuple[str, ...]:
        return self._plan.words if self._plan else ()

    @staticmethod
    def sighted(advertisement: Advertisement) -> Sighting | None:
        return Sighting(None) if NORDIC_UART in advertisement.services else None

    def port_of(self, data: bytes, *, notified: bool) -> int | None:
        return SAMPLES if notified and re.fullmatch(rb"[\t\r\n -~]+", data) else None

    def receive(self, port: int, data: bytes) -> list[Reading]:
        self._longest_packet = max(self._longest_packet, len(data))
        if self.info.carrier == "udp":
            data = data.rstrip(b"\0")
            self._ends_its_lines = self._ends_its_lines or _LINE_END.search(data) is not None
            data += b"" if self._ends_its_lines else b"\n"
        *lines, unfinished = _LINE_END.split(self._unfinished + data)
        self._unfinished = unfinished[: MAX_LINE_BYTES + 1]
        readings = []
        for line in lines:
            if not line.strip() or line.startswith(b"#"):
                continue
            self.counts.packets += 1
            try:
                readings += self._parse(line)
            except ValueError:
                self.counts.malformed += 1
                self._last_bad = line
        return readings

    def why_silent(self) -> str:
        seen = self._last_bad or self._unfinished
        if not seen:
            return super().why_silent()
        if not self._last_bad and self._longest_packet == SMALLEST_NOTIFICATION:
            return "no line ever ends, as the MTU cuts each to 20 bytes; send lines in pieces of 20 bytes"
        if not seen.isascii() or b"\0" in seen:
            return (
                f"it sends bytes that are no text ({seen[:12].hex(' ')}); check baud under [text] in the "
                "settings, or describe its packets under [binary]"
            )
        expected = ",".join(self._columns) or "foot,time, then 6 or 8 pressures, then perhaps 6 IMU values"
        return f"it sends {seen[:80]!r}, not {expected}; check baud and columns under [text] in the settings"

    def _parse(self, line: bytes) -> list[Reading]:
        if len(line) > MAX_LINE_BYTES:
            raise ValueError("too long")
        text = line.decode("ascii")
        fields = self._fields(text) if self._plan else self._learn(text)
        if fields is None or self._plan is None:
            return []
        named = dict(zip(self._plan.words, fields, strict=True))
        said = _foot(named["foot"]) if "foot" in named else None
        by_foot = [
            (said if foot is None else foot, [_number(fields[index]) * scale for index, scale in own])
            for foot, own in self._values
        ]
        if "checksum" in named:
            check_sum(named)
        time_s = self._time_s(said, *(_number(named.get(name, "0")) for name in ("time", "counter")))
        if time_s is None:
            return []
        return [Reading(foot, time_s, values) for foot, values in by_foot if not self._is_lost(values)]

    def _fields(self, text: str) -> list[str]:
        if self._labels:
            labelled = labelled_fields(text)
            if not labelled or labelled.labels != self._labels:
                raise ValueError("other labels")
            return labelled.fields
        with contextlib.suppress(ValueError):
            labelled = labelled_fields(text) if self._format.columns else None
            if labelled and len(labelled.fields) == len(self._format.columns):
                return labelled.fields
        fields, tag = plain_fields(text), self._format.tag
        if tag and fields[:1] != [tag]:
            raise ValueError("another tag")
        return fields[bool(tag) :]

    def _learn(self, text: str) -> list[str] | None:
        """From a header, from labels, or as the usual line. Two lines must agree, as the first may be cut."""
        plan, fields, labels = self._suggested_by(text)
        if not fields:
            self._header = plan
            return None
        earlier, self._last_line = self._last_line, (plan.words, fields)
        if earlier is None or earlier[0] != plan.words:
            return None
        lacks_unit = "time" in plan.words and not plan.time_unit and self._format.time_unit == "ms"
        if lacks_unit and self._finds_time_unit(labels):
            times = [_number(each[plan.words.index("time")]) for each in (earlier[1], fields)]
            if times[0] == times[1] and "foot" not in plan.words:
                return None
            plan = replace(plan, time_unit=None if "foot" in plan.words else unit_of(times))
        self._labels = labels
        self._use(plan)
        return fields

    def _finds_time_unit(self, labels: tuple[str, ...]) -> bool:
        """The usual line has milliseconds."""
        return bool(labels)

    def _suggested_by(self, text: str) -> tuple[ColumnPlan, list[str], tuple[str, ...]]:
        """The plan, the line's fields and their labels. A header has none, and yields to the usual line."""
        fields = self._fields(text)
        usual = ColumnPlan.usual(len(fields), self.layout)
        if usual and foot_named(fields[0]) is not None and _NUMBER.match(fields[1]):
            return usual, fields, ()
        labelled = labelled_fields(text)
        if not labelled and any(_NUMBER.match(field) for field in fields):
            if self._header is None or len(fields) != len(self._header.words):
                raise ValueError("another number of columns")
            return self._header, fields, ()
        plan = work_out(labelled.labels if labelled else fields)
        TextFormat(plan.words)  # raises unless steps can be found in these
        if labelled:
            return plan, labelled.fields, labelled.labels
        if sum(word != IGNORED for word in plan.words) < max(_FEWEST_NAMED, 0.6 * len(fields)):
            raise ValueError("a message, not a header")
        return plan, [], ()

    def _use(self, plan: ColumnPlan) -> None:
        channels = self.channels_of(plan)
        self._plan, self.channels = plan, channels
        self._time_unit_s = SECONDS[plan.time_unit or self._format.time_unit]
        feet: Sequence[int | None] = plan.feet or [None]
        self._values = [(foot, plan.fields_of(foot, channels, self._format)) for foot in feet]
        self._lost = [-self._format.pressure_scale] * channels.layout.sensors

    def _is_lost(self, values: list[float]) -> bool:
        """Marked by -1 in all pressures, on a board whose sensors never read -1 otherwise."""
        if not self._lost or self._lost[0] not in (pressures := values[: len(self._lost)]):
            return False
        if pressures != self._lost:
            self._lost = []
            return False
        self.counts.lost += 1
        return True

    def _time_s(self, foot: int | None, stamp: float, counter: float) -> float | None:
        """From the time column, or else from the counter, or else by counting lines. None for a repeat."""
        if foot not in self._last:
            self._last[foot] = stamp, counter, 0.0
            return 0.0
        last_stamp, last_counter, time_s = self._last[foot]
        elapsed_s = wrapped_step(stamp, last_stamp, self._format.time_wrap) * self._time_unit_s
        lines = elapsed_s * self.rate_hz if "time" in self._columns else 1.0
        if "counter" in self._columns:
            lines = wrapped_step(counter, last_counter, self._format.counter_wrap)
        if lines == 0:
            self.counts.repeated += 1
            return None
        if 1 < lines < MAX_LOST:
            self.counts.lost += math.floor(lines - 0.75)
        time_s += elapsed_s if "time" in self._columns else lines / self.rate_hz
        self._last[foot] = stamp, counter, time_s
        return time_s


def _foot(field: str) -> int:
    foot = foot_named(field)
    if foot is None:
        raise ValueError("no foot")
    return foot


def _number(field: str) -> float:
    number = float(field)
    if not abs(number) < MAX_MAGNITUDE:
        raise ValueError("not a measurement")
    return number
