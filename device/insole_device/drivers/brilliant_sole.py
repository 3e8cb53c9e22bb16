"""Brilliant Sole: typed little-endian messages, several to a notification."""

import itertools
import math
import operator
import struct
from collections.abc import Iterator, Sequence
from enum import IntEnum
from types import MappingProxyType

from insole_device.drivers.base import (
    Action,
    Advertisement,
    Await,
    Counts,
    Driver,
    Read,
    Reading,
    Sighting,
    Subscribe,
    Write,
    mtu_fault,
    wrapped_step,
)
from insole_device.vocabulary.layouts import BRILLIANT_SOLE, LAYOUTS, Layout, Position, choose_layout
from insole_device.vocabulary.samples import Channels
from insole_device.vocabulary.traffic import LinkInfo

SERVICE = "ea6d0000-a725-4f9b-893d-c3913e33b39f"
OLD_SERVICE = "ea6da725-0000-4f9b-893d-c3913e33b39f"  # firmware from before 2025-05-14
MESSAGES, COMMANDS, BATTERY = 0, 1, 2
PRESSURE, ACC, GYRO = 0, 1, 4
PERIOD_MS = 10
USUAL_SCALES = {PRESSURE: 2**-16, ACC: 2**-12, GYRO: 2000 / 32768}  # for a log that lacks the insole's own

_SERVICE_DATA = "00000000-0000-1000-8000-00805f9b34fb"
_HEADER = struct.Struct("<BH")
_AXES = struct.Struct("<3h")
_CUT_PACKETS_FOR_FAULT = 5
_REPEAT_MS = 50  # a stamp further back than this means that the clock was set
_SAME_PLACE = 0.08


class Message(IntEnum):
    """The kinds of message. The SDK declares no numbers: these are places in its lists."""

    GET_MTU = 2
    GET_TYPE = 6
    SET_TYPE = 7
    GET_CLOCK = 8
    SET_CLOCK = 9
    GET_PERIODS = 10
    SET_PERIODS = 11
    POSITIONS = 12
    SCALES = 13
    SAMPLES = 14


def frame(kind: int, payload: bytes = b"") -> bytes:
    return _HEADER.pack(kind, len(payload)) + payload


def unframe(data: bytes) -> tuple[list[tuple[int, bytes]], int]:
    """The whole messages, and the length that the data should have had."""
    messages: list[tuple[int, bytes]] = []
    at = 0
    while at < len(data):
        start = at + _HEADER.size
        if start > len(data):
            return messages, start
        kind, length = _HEADER.unpack_from(data, at)
        at = start + length
        if at <= len(data):
            messages.append((kind, data[start:at]))
    return messages, at


class _UsualPacket:
    """One message with all of these channels. `frame` reads the bytes that are the same in every one."""

    def __init__(self, channels: Channels, scales: dict[int, float]) -> None:
        widths = {PRESSURE: channels.layout.sensors, ACC: 3 * channels.acc, GYRO: 3 * channels.gyro}
        widths = {sensor: width for sensor, width in widths.items() if width}
        numbers = struct.Struct(
            "<3xH" + "".join(f"2x{n}{'H' if s == PRESSURE else 'h'}" for s, n in widths.items())
        )
        self.sensors, self.size, self.numbers = list(widths), numbers.size, numbers.unpack
        self.frame = struct.Struct("<BH2x" + "".join(f"BB{2 * n}x" for n in widths.values())).unpack
        heads = (byte for sensor, width in widths.items() for byte in (sensor, 2 * width))
        self.expected_frame = (Message.SAMPLES.value, numbers.size - _HEADER.size, *heads)
        self.scales = [scales[sensor] for sensor, width in widths.items() for _ in range(width)]


class BrilliantSole(Driver):
    """The driver of Brilliant Sole insoles."""

    name = "brilliant-sole"
    knows_its_units = True
    characteristics = (
        "ea6d1000-a725-4f9b-893d-c3913e33b39f",
        "ea6d1001-a725-4f9b-893d-c3913e33b39f",
        "00002a19-0000-1000-8000-00805f9b34fb",
    )
    other_uuids = MappingProxyType(
        {
            characteristics[MESSAGES]: "ea6da725-1000-4f9b-893d-c3913e33b39f",
            characteristics[COMMANDS]: "ea6da725-1001-4f9b-893d-c3913e33b39f",
        }
    )

    def __init__(self, info: LinkInfo, counts: Counts | None = None) -> None:
        super().__init__(info, counts)
        self._answered: set[int] = set()
        self._layout: Layout | None = None
        self._scales = dict(USUAL_SCALES)
        self._periods_ms = dict.fromkeys(USUAL_SCALES, PERIOD_MS)
        self._stamp: int | None = None
        self._time_ms = 0.0
        self._last_ms: dict[int, float] = {}
        self._cut_in_a_row = 0
        self._in_step = False
        self._usual: _UsualPacket | None = None

    @property
    def needs_first_packets(self) -> bool:
        return False

    @staticmethod
    def sighted(advertisement: Advertisement) -> Sighting | None:
        if SERVICE not in advertisement.services and OLD_SERVICE not in advertisement.services:
            return None
        hints = (advertisement.service_data.get(_SERVICE_DATA), *advertisement.manufacturer.values())
        kind = next((hint[0] for hint in hints if hint), None)
        return Sighting(kind) if kind is None or kind <= 1 else None  # the others are gloves and glasses

    def port_of(self, data: bytes, *, notified: bool) -> int | None:
        messages, length = unframe(data)
        known = any(Message.GET_TYPE <= kind <= Message.SAMPLES and payload for kind, payload in messages)
        return MESSAGES if notified and known and length == len(data) else None

    def start(self, unix_s: float) -> Iterator[Action]:
        yield Subscribe(MESSAGES)
        needed = (Message.GET_TYPE, Message.GET_PERIODS, Message.POSITIONS, Message.SCALES)
        queries = sorted((Message.GET_MTU, Message.GET_CLOCK, *needed))
        yield Write(COMMANDS, b"".join(map(frame, queries)))
        yield Await(lambda: self._answered.issuperset(needed), "description of its sensors")
        yield Write(COMMANDS, frame(Message.SET_CLOCK, struct.pack("<Q", max(round(unix_s * 1000), 1))))
        self._answered.discard(Message.GET_PERIODS)
        yield self._set_periods(PERIOD_MS)
        yield Await(
            lambda: Message.GET_PERIODS in self._answered and bool(self._periods_ms.get(PRESSURE)),
            "confirmation that its pressure sensors are on",
        )
        yield Read(BATTERY, optional=True)
        yield Subscribe(BATTERY, optional=True)

    def stop(self) -> Iterator[Action]:
        yield self._set_periods(0)

    def _set_periods(self, period_ms: int) -> Write:
        periods = [struct.pack("<BH", each, period_ms) for each in USUAL_SCALES if each in self._periods_ms]
        return Write(COMMANDS, frame(Message.SET_PERIODS, b"".join(periods)))

    def receive(self, port: int, data: bytes) -> list[Reading]:
        if port == BATTERY:
            self.battery_percent = min(data[0], 100) if data else None
            return []
        self.counts.packets += 1
        if self._usual and (reading := self._read_usual(self._usual, data)):
            return [reading]
        messages, length = unframe(data)
        whole = length == len(data)
        self._cut_in_a_row = 0 if whole else self._cut_in_a_row + 1
        if self._cut_in_a_row >= _CUT_PACKETS_FOR_FAULT:
            self.fault = mtu_fault(max(length + 3, 42))
        readings = []
        for kind, payload in messages:
            try:
                if kind == Message.SAMPLES:
                    readings += self._samples(payload)
                else:
                    self._reply(kind, payload)
            except (struct.error, IndexError, ValueError):
                whole = False
        self.counts.malformed += not whole
        return readings

    def why_silent(self) -> str:
        return mtu_fault(42) if self.counts.malformed else super().why_silent()

    def _reply(self, kind: int, payload: bytes) -> None:
        if kind in (Message.SET_TYPE, Message.SET_CLOCK, Message.SET_PERIODS):
            kind -= 1  # a reply may come under the number of the get or of the set
        if kind == Message.GET_TYPE:
            if payload[0] > 1:
                self.fault = f"it is a device of type {payload[0]}, not an insole; check the address"
                return
            self.foot = payload[0]
        elif kind == Message.GET_CLOCK:
            self.epoch += 1
        elif kind == Message.GET_PERIODS:
            self._periods_ms = dict(struct.iter_unpack("<BH", payload))
        elif kind == Message.POSITIONS:
            self._layout = layout_of([(x / 256, y / 256) for x, y in struct.iter_unpack("BB", payload)])
        elif kind == Message.SCALES:
            scales = struct.iter_unpack("<Bf", payload)
            self._scales |= {sensor: scale for sensor, scale in scales if 0 < abs(scale) < 1e9}
        self._answered.add(kind)
        self._describe()

    def _describe(self) -> None:
        if self._layout:
            acc, gyro = (bool(self._periods_ms.get(sensor)) for sensor in (ACC, GYRO))
            self.channels = Channels(self._layout, acc, gyro)
            self._usual = _UsualPacket(self.channels, self._scales) if self._layout.sensors < 128 else None

    def _read_usual(self, usual: _UsualPacket, data: bytes) -> Reading | None:
        """A short cut for nearly all packets: every sensor in one message, one period after the last."""
        if len(data) != usual.size or usual.frame(data) != usual.expected_frame or self._stamp is None:
            return None
        stamp, *counts = usual.numbers(data)
        elapsed_ms = (stamp - self._stamp) & 0xFFFF
        if not (self._in_step and 0 < elapsed_ms <= 1.5 * self._periods_ms.get(PRESSURE, 0) < 1 << 15):
            return None
        self._time_ms += elapsed_ms
        self._stamp, self._cut_in_a_row = stamp, 0
        self._last_ms = dict.fromkeys(usual.sensors, self._time_ms)
        return Reading(self.foot, self._time_ms / 1000, list(map(operator.mul, counts, usual.scales)))

    def _samples(self, payload: bytes) -> list[Reading]:
        (stamp,) = struct.unpack_from("<H", payload)
        counts: dict[int, Sequence[int]] = {}
        at = 2
        while at < len(payload):
            sensor, length = payload[at], payload[at + 1]
            block = payload[at + 2 : (at := at + 2 + length)]
            if sensor == PRESSURE:
                counts[sensor] = struct.unpack(f"<{length // 2}H", block)
            elif sensor in (ACC, GYRO):
                counts[sensor] = _AXES.unpack(block)
        if PRESSURE in counts:
            self._check_sensors(len(counts[PRESSURE]))
        self._time_ms += wrapped_step(stamp, stamp if self._stamp is None else self._stamp, 1 << 16)
        self._stamp = stamp
        self._in_step = False
        if self.channels is None or not counts:
            return []
        new = [sensor for sensor in counts if self._is_new(sensor)]
        self._in_step = self._usual is not None and new == self._usual.sensors
        if not new:
            self.counts.repeated += 1
            return []
        values: list[float] = []
        widths = self.channels.layout.sensors, 3 * self.channels.acc, 3 * self.channels.gyro
        for sensor, width in zip(USUAL_SCALES, widths, strict=True):
            scale = self._scales[sensor]
            values += (
                [count * scale for count in counts[sensor][:width]]
                if sensor in counts
                else [math.nan] * width
            )
        return [Reading(self.foot, self._time_ms / 1000, values)]

    def _check_sensors(self, count: int) -> None:
        if self._layout is None and count:
            usual = BRILLIANT_SOLE if count == BRILLIANT_SOLE.sensors else None
            self._layout = choose_layout(count, usual, self.info.address)
            self._describe()
        if self._layout is None or count != self._layout.sensors:
            raise ValueError("not as many pressures as positions")

    def _is_new(self, sensor: int) -> bool:
        """There is no packet counter, so losses and repeats show only in the stamps."""
        elapsed_ms = self._time_ms - self._last_ms.get(sensor, self._time_ms - 1)
        if -_REPEAT_MS < elapsed_ms <= 0:
            return False
        self._last_ms[sensor] = self._time_ms
        if sensor == PRESSURE and (period_ms := self._periods_ms.get(PRESSURE)):
            self.counts.lost += max(math.floor(elapsed_ms / period_ms - 0.75), 0)
        return True


def layout_of(reported: list[Position]) -> Layout:
    """Which end is the toe has changed between SDK versions, so known layouts are tried every way round."""
    if not reported:
        raise ValueError("no positions")
    for known, flip_x, flip_y in itertools.product(LAYOUTS.values(), (0, 1), (0, 1)):
        turned = [(abs(flip_x - x), abs(flip_y - y)) for x, y in reported]
        if len(turned) == known.sensors and max(map(math.dist, turned, known.positions)) < _SAME_PLACE:
            return known
    toes_at_zero = sum(y for _, y in reported) <= len(reported) / 2  # most sensors lie under the forefoot
    positions = tuple((x, 1 - y if toes_at_zero else y) for x, y in reported)
    return Layout(f"brilliant-sole-{len(positions)}", positions, BRILLIANT_SOLE.unit)
