"""The reference insole, whose firmware is in device/firmware. It needs no settings."""

from insole_device.drivers.base import Advertisement, Sighting
from insole_device.drivers.binary.driver import Binary
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.packet_fields import Field
from insole_device.vocabulary.samples import LEFT, RIGHT
from insole_device.vocabulary.traffic import LinkInfo

SERVICE = "8f1d0001-6c0b-4d5e-9a37-52b1c4e7a9d3"
_COMPANY = 0xFFFF  # the id that Bluetooth keeps for tests and home use
_SAMPLE = (
    Field("p1..p8", "u16"),
    Field("ax..az", "i16", scale=1 / 2048),  # an MPU-6050 at 16 g
    Field("gx..gz", "i16", scale=1 / 16.4),  # and at 2000 deg/s
)
PACKET = BinaryFormat(
    (Field("foot", "u8"), Field("time", "u16"), Field(fields=_SAMPLE, repeat=2), Field("checksum", "u8")),
    byte_order="big",
    tag=(0xA5, 0x5A),
    characteristic="8f1d0002-6c0b-4d5e-9a37-52b1c4e7a9d3",
)


class Reference(Binary):
    name = "reference"
    knows_its_units = True

    @staticmethod
    def description(info: LinkInfo) -> BinaryFormat:
        return PACKET

    @property
    def may_carry_both_feet(self) -> bool:
        return False

    @staticmethod
    def sighted(advertisement: Advertisement) -> Sighting | None:
        if SERVICE not in advertisement.services:
            return None
        return Sighting({b"\0": LEFT, b"\1": RIGHT}.get(advertisement.manufacturer.get(_COMPANY, b"")))
