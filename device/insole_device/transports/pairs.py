"""A pair of live insoles: where to find it, and what it does not say about itself."""

import re
from dataclasses import dataclass, field
from typing import Literal

from insole_device.simulator.source import PREFIX, Simulation
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.text_format import TextFormat

ANY_DRIVER = ""  # over Bluetooth, whichever fits the insole; on a serial port, text
_ADDRESS = re.compile(r"[0-9A-F]{2}(:[0-9A-F]{2}){5}")

Transport = Literal["ble", "serial", "sim"]


def is_live(source: str) -> bool:
    return source == "ble" or source.startswith(("ble:", "serial:"))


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
    if len(places) <= 2 and len(set(places)) == len(places):
        if scheme == "serial" and all(places):
            return "serial", places
        if scheme == "ble" and all(map(_ADDRESS.fullmatch, places)):
            return "ble", places
    raise InsoleError(
        f"cannot read {source!r} as live insoles; write ble, ble:ADDRESS,ADDRESS with one or two addresses "
        "from insole scan, serial:PORT, serial:PORT,PORT or sim:NAME"
    )


@dataclass(frozen=True)
class Pair:
    """One wearer's insoles. Unless they say which foot they are, the first address or port is the left."""

    source: str
    name: str = ""
    layout: Layout | None = None
    text: TextFormat = field(default_factory=TextFormat)
    driver: str = ANY_DRIVER

    @property
    def transport(self) -> Transport:
        return parse_source(self.source)[0]

    @property
    def places(self) -> tuple[str, ...]:
        return parse_source(self.source)[1]
