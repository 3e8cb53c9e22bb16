"""The insole's side of each protocol, free of input and output, for the simulator and the Bluetooth rigs."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from insole_device.drivers import brilliant_sole, orphe
from insole_device.drivers.base import Advertisement
from insole_device.drivers.brilliant_sole import ACC, GYRO, PRESSURE, BrilliantSole, Message, frame, unframe
from insole_device.vocabulary.board_format import NORDIC_UART, UART_NOTIFY, UART_WRITE
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import BRILLIANT_SOLE, GAITPDB, ORPHE, Layout
from insole_device.vocabulary.samples import FEET, RATE_HZ

_SAMPLE_MS = 1000 // RATE_HZ


class Firmware(ABC):
    """A simulated insole, as its driver sees it.

    `services` maps each service to its characteristics and their properties.

    `characteristics` are in the driver's order of ports. The insole's clock starts at `clock_ms`.
    """

    services: ClassVar[Mapping[str, Mapping[str, str]]]
    characteristics: ClassVar[Sequence[str]]
    usual_layout: ClassVar[Layout]

    def __init__(self, foot: int, layout: Layout, clock_ms: int = 0) -> None:
        self.foot, self.layout, self.clock_ms = foot, layout, clock_ms

    @property
    @abstractmethod
    def advertisement(self) -> Advertisement: ...

    def read(self, port: int) -> bytes:
        return b""

    def write(self, port: int, data: bytes) -> list[bytes]:
        """The notifications that answer it."""
        return []

    @abstractmethod
    def sample(self, tick: int, values: Sequence[float]) -> list[bytes]:
        """The notifications after this sample of newtons, g and deg/s."""


class BrilliantSoleFirmware(Firmware):
    characteristics = BrilliantSole.characteristics
    services: ClassVar = {
        brilliant_sole.SERVICE: {characteristics[0]: "notify", characteristics[1]: "write"},
        "0000180f-0000-1000-8000-00805f9b34fb": {characteristics[2]: "read notify"},
    }
    usual_layout = BRILLIANT_SOLE
    _SCALES: ClassVar = brilliant_sole.USUAL_SCALES | {PRESSURE: 2**-5}
    _MAX_SENSORS = 100

    def __init__(self, foot: int, layout: Layout, clock_ms: int = 0) -> None:
        if not 0 < layout.sensors <= self._MAX_SENSORS:
            raise InsoleError(
                f"a simulated insole has 1 to {self._MAX_SENSORS} sensors; choose another layout"
            )
        super().__init__(foot, layout, clock_ms)
        self._periods = dict.fromkeys(self._SCALES, 0)

    @property
    def advertisement(self) -> Advertisement:
        return Advertisement(f"BS {FEET[self.foot]}", [brilliant_sole.SERVICE], {0xFFFF: bytes([self.foot])})

    def read(self, port: int) -> bytes:
        return bytes([87])

    def write(self, port: int, data: bytes) -> list[bytes]:
        return [frame(kind, self._answer(kind, payload)) for kind, payload in unframe(data)[0]]

    def _answer(self, kind: int, payload: bytes) -> bytes:
        if kind == Message.SET_PERIODS:
            self._periods |= dict(struct.iter_unpack("<BH", payload))
        periods = b"".join(struct.pack("<BH", *each) for each in self._periods.items())
        answers: dict[int, bytes] = {
            Message.GET_MTU: struct.pack("<H", 247),
            Message.GET_TYPE: bytes([self.foot]),
            Message.GET_CLOCK: struct.pack("<Q", self.clock_ms),
            Message.GET_PERIODS: periods,
            Message.SET_PERIODS: periods,
            Message.POSITIONS: bytes(
                _count(value, 1 / 256, 0, 255) for x, y in self.layout.positions for value in (x, 1 - y)
            ),
            Message.SCALES: b"".join(struct.pack("<Bf", *each) for each in self._SCALES.items()),
        }
        return answers.get(kind, payload)

    def sample(self, tick: int, values: Sequence[float]) -> list[bytes]:
        if not any(self._periods.values()):
            return []
        payload = struct.pack("<H", (self.clock_ms + tick * _SAMPLE_MS) & 0xFFFF)
        counts = [_count(value, self._SCALES[PRESSURE], 0, 0xFFFF) for value in values[:-6]]
        payload += struct.pack(f"<BB{len(counts)}H", PRESSURE, 2 * len(counts), *counts)
        for sensor, axes in ((ACC, values[-6:-3]), (GYRO, values[-3:])):
            payload += struct.pack("<BB3h", sensor, 6, *(_count(axis, self._SCALES[sensor]) for axis in axes))
        return [frame(Message.SAMPLES, payload)]


class OrpheFirmware(Firmware):
    characteristics = orphe.Orphe.characteristics
    services: ClassVar = {
        orphe.SERVICES[orphe.INFO]: {characteristics[orphe.INFO]: "read write"},
        orphe.SERVICES[orphe.DATA]: {characteristics[orphe.DATA]: "notify"},
    }
    usual_layout = ORPHE
    _UNLOADED, _NEWTONS_A_COUNT = 220, 0.25

    def __init__(self, foot: int, layout: Layout, clock_ms: int = 0) -> None:
        if layout.sensors != ORPHE.sensors:
            raise InsoleError(f"an ORPHE insole has {ORPHE.sensors} sensors; choose another layout")
        super().__init__(foot, layout, clock_ms)
        self._streaming = False
        self._older = b""

    @property
    def advertisement(self) -> Advertisement:
        return Advertisement(f"INS{self.foot}", manufacturer={0: bytes(6) + bytes([self.foot]) + bytes(11)})

    def read(self, port: int) -> bytes:
        return bytes([2, self.foot, 0, 0, 0, 0, 0, 0, 3, 3]).ljust(orphe.INFO_BYTES, b"\0")

    def write(self, port: int, data: bytes) -> list[bytes]:
        self._streaming = data == orphe.ALL_SENSORS_AT_100_HZ
        return []

    def sample(self, tick: int, values: Sequence[float]) -> list[bytes]:
        older, self._older = (
            self._older,
            orphe.SAMPLE.pack(
                *(_count(axis, orphe.GYRO_RANGES_DPS[3] * orphe.DPS_A_COUNT) for axis in values[-3:]),
                *(_count(axis, orphe.ACC_RANGES_G[3] * orphe.G_A_COUNT) for axis in values[-6:-3]),
                *(self._UNLOADED + _count(value, self._NEWTONS_A_COUNT, 0, 3875) for value in values[:-6]),
            ),
        )
        if not (self._streaming and older and tick % 2):
            return []
        time_ms = self.clock_ms + (tick - 1) * _SAMPLE_MS
        stamp = time_ms // 3_600_000 % 24, time_ms // 60_000 % 60, time_ms // 1000 % 60, time_ms % 1000
        header = orphe.HEADER.pack(orphe.SAMPLES_KIND, time_ms // (2 * _SAMPLE_MS) & 0xFFFF, *stamp)
        return [(header + self._older + older).ljust(orphe.PACKET_BYTES, b"\0")]


class TextFirmware(Firmware):
    characteristics = (UART_NOTIFY, UART_WRITE)
    services: ClassVar = {NORDIC_UART: {characteristics[0]: "notify", characteristics[1]: "write"}}
    usual_layout = GAITPDB
    _PIECE_BYTES = 60

    @property
    def advertisement(self) -> Advertisement:
        return Advertisement("INSOLE", [NORDIC_UART])

    def sample(self, tick: int, values: Sequence[float]) -> list[bytes]:
        time_ms = (self.clock_ms + tick * _SAMPLE_MS) & 0xFFFFFFFF
        line = f"{'LR'[self.foot]},{time_ms},{','.join(f'{value:.4g}' for value in values)}\n".encode()
        return [line[at : at + self._PIECE_BYTES] for at in range(0, len(line), self._PIECE_BYTES)]


FIRMWARES: dict[str, type[Firmware]] = {
    "brilliant-sole": BrilliantSoleFirmware,
    "orphe": OrpheFirmware,
    "text": TextFirmware,
}


def _count(value: float, step: float, least: int = -0x8000, most: int = 0x7FFF) -> int:
    return min(max(round(value / step), least), most)
