"""A plug-in for a made-up insole with four sensors a foot: its live packets, and its log files."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from insole_device import Advertisement, Channels, Driver, Layout, Reader, Reading, Recording, Sighting

# Heel, outer ball, inner ball and big toe: across from the inner edge, and along from the heel.
CHANNELS = Channels(Layout("tiny", ((0.5, 0.1), (0.78, 0.66), (0.25, 0.72), (0.3, 0.9))))

PACKET = struct.Struct("<BI4H")  # foot (0 left, 1 right), milliseconds, pressures
LOG_START = b"TINYLOG1"
LOG_ROW = struct.Struct("<I8H")  # milliseconds, the left foot's pressures, the right foot's


class TinyDriver(Driver):
    characteristics = ("7a1e0002-5c1b-4a8e-9d7e-3f2b6c1d8e90",)
    channels = CHANNELS

    @staticmethod
    def sighted(advertisement: Advertisement) -> Sighting | None:
        return Sighting(foot=None) if advertisement.name == "Tiny" else None

    def receive(self, port: int, data: bytes) -> list[Reading]:
        return [Reading(foot, ms / 1000, pressures) for foot, ms, *pressures in PACKET.iter_unpack(data)]


class TinyLogReader(Reader):
    def recognises(self, head: bytes) -> bool:
        return head.startswith(LOG_START)

    def read(self, file: BinaryIO) -> Recording:
        file.read(len(LOG_START))
        return Recording(CHANNELS, _rows(file))


def _rows(file: BinaryIO) -> Iterator[list[float]]:
    while len(row := file.read(LOG_ROW.size)) == LOG_ROW.size:
        ms, *pressures = LOG_ROW.unpack(row)
        yield [ms / 1000, *pressures]
