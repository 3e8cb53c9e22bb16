"""A pair of live insoles: where to find it, and what it does not say about itself."""

import re
from dataclasses import dataclass, field
from typing import Literal

from insole_device.drivers.registry import board_driver
from insole_device.simulator.source import PREFIX, Simulation
from insole_device.transports.endpoints import Endpoint
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.board_format import BoardFormat
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.text_format import TextFormat
from insole_device.vocabulary.traffic import Carrier, LinkInfo

ANY_DRIVER = ""  # over Bluetooth, whichever fits the insole; otherwise text or binary
# macOS hides addresses, and gives each device a UUID instead.
_ADDRESS = re.compile(r"[0-9A-F]{2}(:[0-9A-F]{2}){5}|[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}")

Transport = Literal["ble", "serial", "udp", "sim"]


def is_live(source: str) -> bool:
    return source == "ble" or source.startswith(("ble:", "serial:", "udp:"))


def parse_source(source: str) -> tuple[Transport, tuple[str, ...]]:
    """The transport, and its addresses or ports; none for `ble` alone."""
    if source == "ble":
        return "ble", ()
    if source.startswith(PREFIX):
        return "sim", (Simulation.parse(source).name,)
    scheme, _, rest = source.partition(":")
    places = tuple(place.strip() for place in rest.split(","))
    if scheme == "ble":
        places = tuple(place.upper() for place in places)
    if scheme == "udp":
        places = tuple(str(Endpoint.parse(place)) for place in places)
    if len(places) <= 2 and len(set(places)) == len(places):
        if scheme == "serial" and all(places):
            return "serial", places
        if scheme == "udp":
            return "udp", places
        if scheme == "ble" and all(map(_ADDRESS.fullmatch, places)):
            return "ble", places
    raise InsoleError(
        f"cannot read {source!r} as live insoles; write ble, ble:ADDRESS,ADDRESS with one or two addresses "
        "from insole scan, serial:PORT, serial:PORT,PORT, udp:ADDRESS:PORT or sim:NAME"
    )


@dataclass(frozen=True)
class Pair:
    """One wearer's insoles. Unless they say which foot they are, the first address or port is the left."""

    source: str
    name: str = ""
    layout: Layout | None = None
    text: TextFormat = field(default_factory=TextFormat)
    driver: str = ANY_DRIVER
    binary: BinaryFormat | None = None
    boards: tuple[str, ...] = ()  # over UDP, those that may send
    owner: str | None = None  # nobody else is accepted on it

    @property
    def board(self) -> BoardFormat:
        return self.binary or self.text

    def boards_of(self, place: str) -> tuple[str, ...]:
        """With two ports and two boards, each has its own."""
        return (
            (self.boards[self.places.index(place)],) if len(self.boards) == len(self.places) else self.boards
        )

    def link_info(self, place: str, foot: Literal[0, 1] | None) -> LinkInfo:
        if self.transport == "ble":
            return LinkInfo(place, self.driver, foot, self.layout, self.text, self.binary)
        driver = self.driver or board_driver(self.binary)
        carrier: Carrier = "udp" if self.transport == "udp" else "serial"
        return LinkInfo(place, driver, foot, self.layout, self.text, self.binary, carrier)

    @property
    def transport(self) -> Transport:
        return parse_source(self.source)[0]

    @property
    def places(self) -> tuple[str, ...]:
        return parse_source(self.source)[1]
