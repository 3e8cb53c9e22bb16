"""The driver of insoles that send the packet that the settings describe."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from insole_device.columns.plan import ColumnPlan
from insole_device.columns.units import SECONDS
from insole_device.drivers.base import Counts, Reading
from insole_device.drivers.binary.framing import framer_for
from insole_device.drivers.binary.misfit import describe_misfit
from insole_device.drivers.binary.numbers import Unpacker
from insole_device.drivers.binary.shape import Shape
from insole_device.drivers.binary.timing import PacketTimer, Ticker
from insole_device.drivers.board import MAX_MAGNITUDE, SAMPLES, Board
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.packet_fields import Slot
from insole_device.vocabulary.samples import FEET, LEFT, RIGHT
from insole_device.vocabulary.traffic import LinkInfo

_USUAL_FEET = {0: LEFT, ord("L"): LEFT, ord("l"): LEFT, 1: RIGHT, ord("R"): RIGHT, ord("r"): RIGHT}
_KEPT_ARRIVALS = 48
_KEPT_BYTES = 1024  # of each


class _Sample(NamedTuple):
    """Where one foot's values of one moment lie among a packet's numbers, each with its factor.

    `phase` is the moment, as a fraction of the packet's period.
    """

    foot: int | None
    phase: Fraction
    sources: list[tuple[int, float]]


class Binary(Board):
    name = "binary"

    def __init__(self, info: LinkInfo, counts: Counts | None = None) -> None:
        described = self._format = self.description(info)
        super().__init__(info, counts, described)
        slots = described.spelling().slots
        self._places: dict[str, list[int]] = defaultdict(list)
        for index, slot in enumerate(slots):
            self._places[slot.name].append(index)
        self._named = {slot.name: slot for slot in slots}
        plan = ColumnPlan(tuple(self._places))
        channels = self.channels = self.channels_of(plan)
        feet: Sequence[int | None] = plan.feet or [None]
        self._samples = [sample for foot in feet for sample in self._samples_of(foot, channels.names, slots)]
        self._per_packet = max(map(len, self._places.values()))
        last = Fraction(self._per_packet - 1, self._per_packet)
        self._periods_back = [float(last - sample.phase) for sample in self._samples]
        self._shape, self._unpack = Shape(described), Unpacker(slots)
        self._framer = framer_for(self._shape, info.carrier)
        self._tags, self._feet = described.tags, self._foot_values()
        self._timers: dict[int | None, PacketTimer] = defaultdict(self._new_timer)
        self._unused: deque[bytes] = deque(maxlen=_KEPT_ARRIVALS)
        self._bad_value = ""

    @staticmethod
    def description(info: LinkInfo) -> BinaryFormat:
        if info.binary is None:
            raise InsoleError("the driver binary needs a table [binary] in the settings")
        return info.binary

    @property
    def may_carry_both_feet(self) -> bool:
        return len(self._tags) > 1 or "foot" in self._named or len({each.foot for each in self._samples}) > 1

    @property
    def has_clock(self) -> bool:
        return "time" in self._named

    @property
    def needs_first_packets(self) -> bool:
        return not self._shape.shows_its_start

    def port_of(self, data: bytes, *, notified: bool) -> int | None:
        shape = self._shape
        fits = data.startswith(shape.tags) if shape.tag_size else len(data) == shape.size
        return SAMPLES if notified and fits else None

    def receive(self, port: int, data: bytes) -> list[Reading]:
        if not data:
            return []
        packets, spoilt = self._framer.push(data)
        self.counts.packets += len(packets) + spoilt
        self.counts.malformed += spoilt
        readings = []
        self._unused.append(data[:_KEPT_BYTES])
        for packet in packets:
            try:
                readings += self._read(packet)
            except ValueError as error:
                self.counts.malformed += 1
                self._bad_value = str(error)
            else:
                self._unused.clear()
                self._bad_value, self.fault = "", None
        if len(self._unused) == _KEPT_ARRIVALS and self.fault is None and self._is_hopeless():
            self.fault = self.why_silent()
        return readings

    def why_silent(self) -> str:
        if not self._unused:
            return super().why_silent()
        return self._bad_value or describe_misfit(self._shape, list(self._unused), self.info.carrier)

    def _is_hopeless(self) -> bool:
        """On a serial port, it may be the messages of a board that is still starting."""
        return self.info.carrier != "serial" and sum(map(len, self._unused)) > 8 * self._shape.size

    def _read(self, packet: bytes) -> list[Reading]:
        numbers = self._unpack(packet)
        if not all(abs(number) < MAX_MAGNITUDE for number in numbers):
            raise ValueError("its numbers make no sense; check the fields' types and byte_order")
        foot = self._foot_of(packet, numbers)
        if "battery" in self._named:
            charge = numbers[self._places["battery"][0]] * (self._named["battery"].field.scale or 1)
            self.battery_percent = min(max(round(charge), 0), 100)
        stamps, counters = (
            [numbers[at] for at in self._places.get(name, ())] for name in ("time", "counter")
        )
        timer = self._timers[foot]
        newest_s = timer.advance(stamps[-1] if stamps else None, counters[0] if counters else None)
        if newest_s is None:
            return []
        numbers.append(math.nan)  # the source of a modality that has no sample at some moment
        return [
            Reading(
                foot if sample.foot is None else sample.foot,
                newest_s - earlier_s,
                [numbers[index] * scale for index, scale in sample.sources],
            )
            for sample, earlier_s in zip(self._samples, self._ages_s(timer, stamps), strict=True)
        ]

    def _ages_s(self, timer: PacketTimer, stamps: list[float]) -> list[float]:
        """How much older than the packet's newest sample each is."""
        if len(stamps) < 2:
            return [periods * timer.period_s for periods in self._periods_back]
        ages_s = timer.earlier_s(stamps)
        return [ages_s[int(sample.phase * len(stamps))] for sample in self._samples]

    def _foot_of(self, packet: bytes, numbers: list[float]) -> int | None:
        if "foot" not in self._named:
            return self._tags[packet[: self._shape.tag_size]]
        value = int(numbers[self._places["foot"][0]])
        if value not in self._feet:
            raise ValueError(f"its field foot holds {value}; give that field the values left and right")
        return self._feet[value]

    def _foot_values(self) -> dict[int, int]:
        field = self._named["foot"].field if "foot" in self._named else None
        if field is None or field.left is None or field.right is None:
            return _USUAL_FEET
        return {field.left: LEFT, field.right: RIGHT}

    def _samples_of(self, foot: int | None, channels: list[str], slots: Sequence[Slot]) -> list[_Sample]:
        """Each channel's samples are spread evenly over the packet's period."""
        side = "" if foot is None else f"{FEET[foot]}_"
        moments: dict[Fraction, list[tuple[int, float]]] = defaultdict(lambda: [(-1, 1.0)] * len(channels))
        for column, channel in enumerate(channels):
            places = self._places[side + channel]
            for number, index in enumerate(places):
                scale = (slots[index].field.scale or 1) * self._format.scale_of(channel)
                moments[Fraction(number, len(places))][column] = index, scale
        return [_Sample(foot, phase, sources) for phase, sources in sorted(moments.items())]

    def _new_timer(self) -> PacketTimer:
        described, time = self._format, self._named.get("time")
        unit_s = SECONDS[described.time_unit] * ((time and time.field.scale) or 1)
        clock = Ticker(described.time_wrap or _wrap_of(time), unit_s)
        counter = Ticker(described.counter_wrap or _wrap_of(self._named.get("counter")))
        return PacketTimer(clock, counter, self._per_packet / described.rate_hz, self.counts)


def _wrap_of(slot: Slot | None) -> int | None:
    return None if slot is None or str(slot.field.type).startswith("f") else 1 << 8 * slot.size
