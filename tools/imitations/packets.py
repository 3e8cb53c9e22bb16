"""The packets of home-built boards, each with its description for the settings.

The first six follow published firmware, whose projects docs/binary.md names. The rest try what those lack.
"""

import binascii
import struct
import tomllib
from collections.abc import Callable
from dataclasses import dataclass

import msgspec
import numpy as np

from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.samples import Floats

Pack = Callable[[int, int, Floats], bytes]
"""From the foot, the packet's number and its (sample, foot, channel) values: 16 pressures, g and deg/s."""

ACC, GYRO = slice(16, 19), slice(19, 22)


@dataclass(frozen=True)
class Board:
    """It sends `samples` a packet, each with so many `sensors` and those `motion` channels."""

    description: str
    pack: Pack
    sensors: int
    motion: int = 0
    samples: int = 1
    both_feet: bool = False

    @property
    def format(self) -> BinaryFormat:
        return msgspec.convert(tomllib.loads(self.description), BinaryFormat)

    def packets(self, foot: int, values: Floats) -> list[bytes]:
        starts = range(0, len(values) - self.samples + 1, self.samples)
        return [self.pack(foot, number, values[at : at + self.samples]) for number, at in enumerate(starts)]


def _as(kind: str, values: object) -> bytes:
    return np.round(np.asarray(values)).astype(kind).tobytes()


def _motion(kind: str, samples: Floats) -> bytes:
    return _as(kind, np.hstack([samples[:, ACC] / 0.000488, samples[:, GYRO] / 0.07]))


def _smart_insole_16(foot: int, number: int, values: Floats) -> bytes:
    return bytes([87]) + _as("<i2", values[0, foot, ACC] * 98.0665) + _as("<u2", values[0, foot, :16])


def _ha_manh_quan(foot: int, number: int, values: Floats) -> bytes:
    return _as(">u2", values[0, foot, :4] * [1, 26400 / 4095, 1, 1])


def _meilily_1(foot: int, number: int, values: Floats) -> bytes:
    times = _as(">u4", 10 * (5 * number + np.arange(5)))
    return (b"6L,", b"6R,")[foot] + times + _motion(">i2", values[:, foot]) + _as(">i2", values[:, foot, :16])


def _meilily_2(foot: int, number: int, values: Floats) -> bytes:
    head = (b"2L,", b"2R,")[foot] + struct.pack(">II", number, 50 * number)
    return head + _motion(">i2", values[:, foot]) + _as(">i2", values[:, foot, :16])


def _botz(foot: int, number: int, values: Floats) -> bytes:
    return struct.pack("<I", (10 * number - 2000) % 2**32) + _as("<u2", values[0, ::-1, :8])


def _eckstein(foot: int, number: int, values: Floats) -> bytes:
    imus = 1 + number // 100 % 2  # the second is switched on and off
    body = bytes([24 * imus + 1]) + imus * (1000 * values[0, foot, 16:]).astype("<f4").tobytes()
    return b"\x55\xaa" + body + bytes([sum(body) % 256])


def _slow_pressure(foot: int, number: int, values: Floats) -> bytes:
    halves = (values[at : at + 2, foot] for at in (0, 2))
    samples = b"".join(_as("<u2", half[0, :8]) + _motion("<i2", half) for half in halves)
    packet = struct.pack("<BBB", 0x7E, foot + 1, 4 * number % 256) + samples
    return packet + struct.pack(">H", binascii.crc_hqx(packet, 0xFFFF))


def _padded(foot: int, number: int, values: Floats) -> bytes:
    micros = (10_000 * number - 3_000_000) % 2**32
    return struct.pack("<cxxxI", b"LR"[foot : foot + 1], micros) + _as("<u2", values[0, foot, 7::-1])


def _planar(foot: int, number: int, values: Floats) -> bytes:
    loads = np.round(values[:, foot, :3].T.ravel() * 100).astype(int).tolist()
    body = b"".join(load.to_bytes(3, "big", signed=True) for load in loads)
    body = struct.pack("<H", round(30 * number * 32.768) % 2**16) + body
    return body + struct.pack("<I", binascii.crc32(body))


BOARDS = {
    "smart-insole-16": Board(
        """
        fields = [
            { name = "battery", type = "u8" },
            { name = "ax..az", type = "i16", scale = 0.010197 },
            { name = "p1..p16", type = "u16" },
        ]
        characteristic = ["fff1", "fff2"]
        """,
        _smart_insole_16,
        sensors=16,
        motion=3,
    ),
    "ha-manh-quan": Board(
        """
        byte_order = "big"
        fields = [
            { name = "p1", type = "u16" },
            { name = "p2", type = "u16", scale = 0.15511 },
            { name = "p3 p4", type = "u16" },
        ]
        """,
        _ha_manh_quan,
        sensors=4,
    ),
    "meilily-1": Board(
        """
        byte_order = "big"
        left_tag = "6L,"
        right_tag = "6R,"
        start = "2025/01/01 00:00:00"
        acc_scale = 0.000488
        gyro_scale = 0.07
        fields = [
            { name = "time", type = "u32", repeat = 5 },
            { name = "ax..gz", type = "i16", repeat = 5 },
            { name = "p1..p16", type = "i16", repeat = 5 },
        ]
        """,
        _meilily_1,
        sensors=16,
        motion=6,
        samples=5,
    ),
    "meilily-2": Board(
        """
        byte_order = "big"
        left_tag = "2L,"
        right_tag = "2R,"
        acc_scale = 0.000488
        gyro_scale = 0.07
        fields = [
            { name = "counter time", type = "u32" },
            { name = "ax..gz", type = "i16", repeat = 5 },
            { name = "p1..p16", type = "i16", repeat = 5 },
        ]
        """,
        _meilily_2,
        sensors=16,
        motion=6,
        samples=5,
    ),
    "botz": Board(
        """
        start = [1]
        fields = [{ name = "time", type = "u32" }, { name = "right_p1..p8 left_p1..p8", type = "u16" }]
        """,
        _botz,
        sensors=8,
        both_feet=True,
    ),
    "eckstein": Board(
        """
        tag = [0x55, 0xAA]
        characteristic = "fff4"
        fields = [
            { name = "length", type = "u8" },
            { name = "ax..gz", type = "f32", scale = 0.001 },
            { skip = "rest" },
            { name = "checksum", type = "u8" },
        ]
        """,
        _eckstein,
        sensors=0,
        motion=6,
    ),
    "slow-pressure": Board(
        """
        tag = [0x7E]
        checksum = "crc16-ccitt"
        checksum_from = 0
        acc_scale = 0.000488
        gyro_scale = 0.07
        fields = [
            { name = "foot", type = "u8", left = 1, right = 2 },
            { name = "counter", type = "u8" },
            { repeat = 2, fields = [
                { name = "p1..p8", type = "u16" },
                { name = "ax..gz", type = "i16", repeat = 2 },
            ] },
            { name = "checksum", type = "u16", byte_order = "big" },
        ]
        """,
        _slow_pressure,
        sensors=8,
        motion=6,
        samples=4,
    ),
    "padded": Board(
        """
        time_unit = "us"
        fields = [
            { name = "foot", type = "u8" },
            { skip = 3 },
            { name = "time", type = "u32" },
            { name = "p8..p1", type = "u16" },
        ]
        """,
        _padded,
        sensors=8,
    ),
    "planar": Board(
        """
        time_unit = "s"
        checksum = "crc32"
        pressure_scale = 0.01
        fields = [
            { name = "time", type = "u16", scale = 0.000030517578125 },
            { byte_order = "big", fields = [
                { name = "p1", type = "i24", repeat = 3 },
                { name = "p2", type = "i24", repeat = 3 },
                { name = "p3", type = "i24", repeat = 3 },
            ] },
            { name = "checksum", type = "u32" },
        ]
        """,
        _planar,
        sensors=3,
        samples=3,
    ),
}
