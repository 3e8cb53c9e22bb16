"""What a driver is: the protocol of one link, with no input or output of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from insole_device.vocabulary.samples import RATE_HZ, Channels
from insole_device.vocabulary.traffic import LinkInfo

SMALLEST_NOTIFICATION = 20  # all that fits until the two sides agree on a larger MTU
MAX_LOST = 1000  # packets; a longer leap is a restart of the insole


class Reading(NamedTuple):
    """One sample of one foot.

    One foot's channels, NaN for a modality that comes apart. `time_s` is the insole's, unwrapped.
    """

    foot: int | None
    time_s: float
    values: Sequence[float]


@dataclass
class Counts:
    """A link's packets, over all its connections."""

    packets: int = 0
    lost: int = 0
    repeated: int = 0
    malformed: int = 0


@dataclass(frozen=True)
class Advertisement:
    """What a Bluetooth device tells everyone in range."""

    name: str = ""
    services: Sequence[str] = ()
    manufacturer: Mapping[int, bytes] = field(default_factory=dict)
    service_data: Mapping[str, bytes] = field(default_factory=dict)


class Sighting(NamedTuple):
    """An advertisement is such an insole's. `foot` is None if it does not say which."""

    foot: int | None


@dataclass(frozen=True)
class Subscribe:
    """Ask for a characteristic's notifications. An `optional` one may be missing."""

    port: int
    optional: bool = False


@dataclass(frozen=True)
class Read:
    """Read a characteristic once; the driver receives its value."""

    port: int
    optional: bool = False


@dataclass(frozen=True)
class Write:
    """Send bytes to a characteristic, or to the serial port."""

    port: int
    data: bytes


@dataclass(frozen=True)
class Pause:
    """Give the insole time."""

    seconds: float


@dataclass(frozen=True)
class Await:
    """Wait until what was received makes `done` true. `what` names it in the error."""

    done: Callable[[], bool]
    what: str


Action = Subscribe | Read | Write | Pause | Await


class Driver(ABC):
    """One kind of insole's protocol. An instance serves one connection.

    `characteristics` are UUIDs; a port is an index into them, and port 0 carries the samples.

    `fault` is set, with advice, once it is clear that no samples can come. `epoch` counts the times
    that the insole's clock is known to have been set.
    """

    name: str
    characteristics: Sequence[str]
    other_uuids: Mapping[str, str] = MappingProxyType(
        {}
    )  # what a device may have in place of a characteristic
    channels: Channels | None = None  # until they are known, readings are passed over
    rate_hz: float = RATE_HZ
    knows_its_units = False  # or its first strides are checked for wrong ones

    def __init__(self, info: LinkInfo, counts: Counts | None = None) -> None:
        self.info = info
        self.counts = counts or Counts()
        self.foot: int | None = None
        self.battery_percent: int | None = None
        self.fault: str | None = None
        self.epoch = 0

    @property
    def may_carry_both_feet(self) -> bool:
        return False

    @property
    def has_clock(self) -> bool:
        """Without one, times are counted at `rate_hz`, and the gateway finds the true rate."""
        return True

    @property
    def needs_first_packets(self) -> bool:
        """Whether what comes as it subscribes may be needed. If not, Bluetooth can take a cheaper way."""
        return True

    def uuids_of(self, port: int) -> list[str]:
        usual = self.characteristics[port]
        return [usual, self.other_uuids[usual]] if usual in self.other_uuids else [usual]

    @staticmethod
    def sighted(advertisement: Advertisement) -> Sighting | None:
        """Whether this looks like such an insole. Only its services, once connected, make sure."""
        return None

    def port_of(self, data: bytes, *, notified: bool) -> int | None:
        """The port that such bytes come from, if any. A Bluetooth log often lacks the UUIDs."""
        return None

    def start(self, unix_s: float) -> Iterator[Action]:
        """What the transport must do, one after the other, for samples to flow."""
        yield Subscribe(0)

    def remind(self) -> Iterator[Action]:
        """What to do again while no samples come, as a board that is still starting hears nothing."""
        yield from ()

    def stop(self) -> Iterator[Action]:
        yield from ()

    @abstractmethod
    def receive(self, port: int, data: bytes) -> list[Reading]:
        """The readings in these bytes. It never raises: what cannot be decoded is counted."""

    def why_silent(self) -> str:
        return "switch the insole off and on"


def mtu_fault(needed: int) -> str:
    return (
        f"its packets arrive cut short, so the link's MTU is below the {needed} bytes that they need; "
        "remove any low ExchangeMTU from /etc/bluetooth/main.conf, or use a Bluetooth 4.2 or later adapter"
    )


def wrapped_step(new: float, old: float, wrap: int) -> float:
    """The shortest way, forwards or backwards, between two values of a counter that wraps."""
    return (new - old + wrap // 2) % wrap - wrap // 2
