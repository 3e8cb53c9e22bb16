"""What passes between a pair of insoles and the gateway: all that decoding needs, live or replayed."""

from enum import IntEnum
from typing import Literal, NamedTuple

from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.board_format import BoardFormat
from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.text_format import TextFormat


class Kind(IntEnum):
    """What a record tells. Captures store these numbers."""

    OPEN = 1  # a link begins; the data is its `LinkInfo` as JSON
    DATA = 2  # bytes that were notified, or read, from characteristic number `port` of the driver
    READY = 3  # the insole is set up, and its samples count from here
    DOWN = 4  # the link ended or could not be made; the data says why
    FAULT = 5  # the same, for a cause that will not pass until the user acts
    TICK = 6  # time has passed
    EXPECT = 7  # the data is ONE_LINK or TWO_LINKS; without this record, both feet are waited for


ONE_LINK, TWO_LINKS = b"1", b"2"

Carrier = Literal["ble", "serial", "udp"]


class Record(NamedTuple):
    """One thing that happened on a link. `time_us` is the arrival, on a clock that never steps."""

    time_us: int
    kind: Kind
    link: int = 0
    data: bytes = b""
    port: int = 0


class LinkInfo(Strict, frozen=True, omit_defaults=True):
    """What a driver must know of its link. `foot` holds where the insole does not say.

    The `carrier` tells whether each piece of data is a whole message.
    """

    address: str
    driver: str
    foot: Literal[0, 1] | None = None
    layout: Layout | None = None
    text: TextFormat = TextFormat()
    binary: BinaryFormat | None = None
    carrier: Carrier = "ble"

    @property
    def board(self) -> BoardFormat:
        return self.binary or self.text
