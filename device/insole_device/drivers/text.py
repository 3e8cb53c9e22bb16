"""Lines of text, from a serial port or any notify characteristic."""

import math
import re
from collections.abc import Iterator

from insole_device.drivers.base import (
    SMALLEST_NOTIFICATION,
    Action,
    Advertisement,
    Counts,
    Driver,
    Reading,
    Sighting,
    Subscribe,
    Write,
    wrapped_step,
)
from insole_device.vocabulary.layouts import Layout, choose_layout
from insole_device.vocabulary.samples import LEFT, RIGHT, Channels
from insole_device.vocabulary.text_format import ACC, GYRO, NORDIC_UART, pressure_columns
from insole_device.vocabulary.traffic import LinkInfo

MAX_LINE_BYTES = 1 << 14
_LINES, _COMMANDS = 0, 1
_LINE_END = re.compile(rb"[\r\n]+")
_FIELD = re.compile(r"[^,;\s\[\]]+")
_EMPTY_FIELD = re.compile(r"[,;]\s*[,;]")
_FEET = {"l": LEFT, "left": LEFT, "r": RIGHT, "right": RIGHT}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_USUAL_SENSORS = (8, 6)
_MAX_MAGNITUDE = 1e20
_MAX_LOST = 1000  # a longer leap is a restart of the insole


class Text(Driver):
    """The driver of insoles that send a line of text for each sample."""

    name = "text"

    def __init__(self, info: LinkInfo, counts: Counts | None = None) -> None:
        super().__init__(info, counts)
        self._format = info.text
        self.characteristics = (info.text.characteristic, info.text.start_characteristic)
        self.rate_hz = info.text.rate_hz
        self._layout = Layout("text", info.text.positions) if info.text.positions else info.layout
        self._unfinished = self._last_bad = b""
        self._longest_packet = self._last_width = 0
        self._columns: tuple[str, ...] = ()
        self._values: list[tuple[int, float]] = []
        self._last: dict[int | None, tuple[float, float, float]] = {}
        if info.text.columns:
            self._use(info.text.columns)

    @property
    def may_carry_both_feet(self) -> bool:
        return "foot" in self._columns

    @staticmethod
    def sighted(advertisement: Advertisement) -> Sighting | None:
        return Sighting(None) if NORDIC_UART in advertisement.services else None

    def port_of(self, data: bytes, *, notified: bool) -> int | None:
        return _LINES if notified and re.fullmatch(rb"[\t\r\n -~]+", data) else None

    def start(self, unix_s: float) -> Iterator[Action]:
        yield Subscribe(_LINES)
        if self._format.start:
            yield Write(_COMMANDS, self._format.start.encode())

    def receive(self, port: int, data: bytes) -> list[Reading]:
        self._longest_packet = max(self._longest_packet, len(data))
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
            return "check that the insole is sending, and whether it needs text.start in the settings"
        if not self._last_bad and self._longest_packet == SMALLEST_NOTIFICATION:
            return "no line ever ends, as the MTU cuts each to 20 bytes; send lines in pieces of 20 bytes"
        expected = ",".join(self._columns) or "foot,time, then 6 or 8 pressures, then perhaps 6 IMU values"
        return f"it sends {seen[:80]!r}, not {expected}; check baud and columns under [text] in the settings"

    def _parse(self, line: bytes) -> list[Reading]:
        text = line.decode("ascii")
        fields = _FIELD.findall(text)
        if self._format.tag and fields[:1] != [self._format.tag]:
            raise ValueError("another tag")
        fields = fields[bool(self._format.tag) :]
        if len(line) > MAX_LINE_BYTES or _EMPTY_FIELD.search(text):
            raise ValueError("not a row")
        if not self._columns and not self._learn_columns(fields):
            return []
        named = dict(zip(self._columns, fields, strict=True))
        foot = _foot(named["foot"]) if "foot" in named else None
        values = [_number(fields[index]) * scale for index, scale in self._values]
        if "checksum" in named:
            others = (field for name, field in named.items() if name not in ("checksum", "foot", "-"))
            if sum(map(int, others)) % 256 != int(named["checksum"]):
                raise ValueError("wrong checksum")
        time_s = self._time_s(foot, *(_number(named.get(name, "0")) for name in ("time", "counter")))
        return [] if time_s is None else [Reading(foot, time_s, values)]

    def _learn_columns(self, fields: list[str]) -> bool:
        """Of the default line. Two lines must agree, since the first may have lost its end."""
        _foot(fields[0] if fields else "")
        width = len(fields) - 2
        choices = (self._layout.sensors,) if self._layout else _USUAL_SENSORS
        sensors = next((count for count in choices if width in (count, count + 6)), None)
        if sensors is None:
            raise ValueError("another number of columns")
        if width != self._last_width:
            self._last_width = width
            return False
        pressures = [f"p{number + 1}" for number in range(sensors)]
        self._use(("foot", "time", *pressures, *ACC, *GYRO)[: len(fields)])
        return True

    def _use(self, columns: tuple[str, ...]) -> None:
        pressures = pressure_columns(columns)
        layout = choose_layout(len(pressures), self._layout, self.info.address)
        if self._layout is None:  # the positions are a guess, and it is not the hardware of that name
            layout = Layout(layout.name, layout.positions)
        self._columns = columns
        self.channels = Channels(layout, ACC[0] in columns, GYRO[0] in columns)
        scales = {"p": self._format.pressure_scale, "a": self._format.acc_scale, "g": self._format.gyro_scale}
        self._values = [(columns.index(name), scales[name[0]]) for name in self.channels.names]

    def _time_s(self, foot: int | None, stamp: float, counter: float) -> float | None:
        """From the time column, or else from the counter, or else by counting lines. None for a repeat."""
        if foot not in self._last:
            self._last[foot] = stamp, counter, 0.0
            return 0.0
        last_stamp, last_counter, time_s = self._last[foot]
        elapsed_s = wrapped_step(stamp, last_stamp, self._format.time_wrap) * _SECONDS[self._format.time_unit]
        lines = elapsed_s * self.rate_hz if "time" in self._columns else 1.0
        if "counter" in self._columns:
            lines = wrapped_step(counter, last_counter, self._format.counter_wrap)
        if lines == 0:
            self.counts.repeated += 1
            return None
        if 1 < lines < _MAX_LOST:
            self.counts.lost += math.floor(lines - 0.75)
        time_s += elapsed_s if "time" in self._columns else lines / self.rate_hz
        self._last[foot] = stamp, counter, time_s
        return time_s


def _foot(field: str) -> int:
    foot = _FEET.get(field.lower().rstrip("_:"))
    if foot is None:
        raise ValueError("no foot")
    return foot


def _number(field: str) -> float:
    number = float(field)
    if not abs(number) < _MAX_MAGNITUDE:
        raise ValueError("not a measurement")
    return number
