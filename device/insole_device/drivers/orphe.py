"""ORPHE INSOLE in its 100 Hz mode: 6 pressures and an IMU, two samples a packet, big-endian."""

import struct
from collections.abc import Iterator

from insole_device.drivers.base import (
    Action,
    Advertisement,
    Counts,
    Driver,
    Pause,
    Read,
    Reading,
    Sighting,
    Subscribe,
    Write,
    mtu_fault,
    wrapped_step,
)
from insole_device.vocabulary.layouts import ORPHE
from insole_device.vocabulary.samples import Channels
from insole_device.vocabulary.traffic import LinkInfo

SERVICES = ("db1b7aca-cda5-4453-a49b-33a53d3f0833", "01a9d6b5-ff6e-444a-b266-0be75e85c064")
DATA, INFO = 0, 1
ALL_SENSORS_AT_100_HZ = bytes([0x0D, 0x04])
SAMPLES_KIND = 0x38
PACKET_BYTES, INFO_BYTES = 104, 20
HEADER = struct.Struct(">BHBBBH")  # kind, counter, hour, minute, second, millisecond
SAMPLE = struct.Struct(">8x3h3h6H")  # a quaternion that we skip, rotation, acceleration, pressures
OLDER_AT, NEWER_AT = 40, 8
ACC_RANGES_G, GYRO_RANGES_DPS = (2, 4, 8, 16), (250, 500, 1000, 2000)
G_A_COUNT = 1 / 32768  # of the range
DPS_A_COUNT = 35e-6  # of the range: the LSM6DSOX's sensitivity, which is not range / 32768

_PACKET_MS = 20
_DAY_MS = 86_400_000
_STAMP_JITTER_MS = 60
_MODE_CHANGE_S = 0.5
_BATTERY_PERCENT = (10, 50, 90)  # it only says low, middle or high
_CUT_PACKETS_FOR_FAULT = 5
_MOUNT_IN_ADVERTISEMENT, _ADVERTISED_BYTES = 6, 18
_NEEDED_INFO_BYTES = 10  # up to the ranges


class Orphe(Driver):
    """The driver of ORPHE insoles."""

    name = "orphe"
    knows_its_units = True
    characteristics = ("f3f9c7ce-46ee-4205-89ac-abe64e626c0f", "24354f22-1c46-430e-a4ab-a1eeabbcdfc0")

    def __init__(self, info: LinkInfo, counts: Counts | None = None) -> None:
        super().__init__(info, counts)
        self.channels = Channels(ORPHE, acc=True, gyro=True)
        self._acc_g, self._gyro_dps = ACC_RANGES_G[-1] * G_A_COUNT, GYRO_RANGES_DPS[-1] * DPS_A_COUNT
        self._last: tuple[int, int] | None = None
        self._time_ms = 0.0
        self._cut_in_a_row = 0

    @property
    def needs_first_packets(self) -> bool:
        return False

    @staticmethod
    def sighted(advertisement: Advertisement) -> Sighting | None:
        # Some firmware advertises no service. The vendor's shoe pod differs only in its name.
        if not advertisement.name.startswith("INS"):
            return None
        status = advertisement.manufacturer.get(0, b"")
        if len(status) >= _ADVERTISED_BYTES and status[_MOUNT_IN_ADVERTISEMENT] < 4:
            return Sighting(status[_MOUNT_IN_ADVERTISEMENT] & 1)
        return Sighting(None) if set(SERVICES) & set(advertisement.services) else None

    def port_of(self, data: bytes, *, notified: bool) -> int | None:
        if notified:
            return DATA if data[:1] == bytes([SAMPLES_KIND]) and len(data) == PACKET_BYTES else None
        # A log's other reads must not pass for the status, so it has to be of full length there.
        return INFO if len(data) >= INFO_BYTES and _is_info(data) else None

    def start(self, unix_s: float) -> Iterator[Action]:
        yield Read(INFO)
        yield Write(INFO, ALL_SENSORS_AT_100_HZ)
        yield Pause(_MODE_CHANGE_S)
        yield Subscribe(DATA)

    def receive(self, port: int, data: bytes) -> list[Reading]:
        if port == INFO:
            self._take_info(data)
            return []
        self.counts.packets += 1
        if data and data[0] != SAMPLES_KIND:
            return []  # a reply, or the last packets of another mode
        if len(data) != PACKET_BYTES:
            self.counts.malformed += 1
            self._cut_in_a_row += 1
            if self._cut_in_a_row >= _CUT_PACKETS_FOR_FAULT:
                self.fault = mtu_fault(PACKET_BYTES + 3)
            return []
        self._cut_in_a_row, self.fault = 0, None
        _, counter, hour, minute, second, millisecond = HEADER.unpack_from(data)
        if not self._advance(counter, ((hour * 60 + minute) * 60 + second) * 1000 + millisecond):
            self.counts.repeated += 1
            return []
        return [self._reading(data, OLDER_AT, 0), self._reading(data, NEWER_AT, _PACKET_MS / 2)]

    def _take_info(self, data: bytes) -> None:
        if not _is_info(data):
            self.fault = f"its status ({data.hex()}) is of a firmware that this release does not know"
            return
        self.battery_percent = _BATTERY_PERCENT[min(data[0], 2)]
        self.foot = data[1] & 1
        self._acc_g = ACC_RANGES_G[data[8]] * G_A_COUNT
        self._gyro_dps = GYRO_RANGES_DPS[data[9]] * DPS_A_COUNT

    def _advance(self, counter: int, stamp_ms: int) -> bool:
        """Time follows the counter, as the stamps jitter; they only tell a loss from a counter leap."""
        if self._last:
            packets = (counter - self._last[0]) % (1 << 16)
            stamped_ms = wrapped_step(stamp_ms, self._last[1], _DAY_MS)
            if packets == 0 or (packets > 1 << 15 and -_STAMP_JITTER_MS < stamped_ms <= 0):
                return False
            if stamped_ms > 0 and packets * _PACKET_MS > 1.02 * stamped_ms + _STAMP_JITTER_MS:
                packets = max(round(stamped_ms / _PACKET_MS), 1)
            self.counts.lost += packets - 1
            self._time_ms += packets * _PACKET_MS
        self._last = counter, stamp_ms
        return True

    def _reading(self, data: bytes, at: int, delay_ms: float) -> Reading:
        counts = SAMPLE.unpack_from(data, at)
        acc = [count * self._acc_g for count in counts[3:6]]
        gyro = [count * self._gyro_dps for count in counts[:3]]
        return Reading(self.foot, (self._time_ms + delay_ms) / 1000, [*counts[6:], *acc, *gyro])


def _is_info(data: bytes) -> bool:
    return len(data) >= _NEEDED_INFO_BYTES and max(data[1], data[8], data[9]) < 4
