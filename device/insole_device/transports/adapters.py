"""The Bluetooth adapter: through BlueZ where there is one, and elsewhere as far as bleak shows it."""

import socket
from collections.abc import Awaitable, Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.exc import BleakBluetoothNotAvailableError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

from insole_device.drivers.base import Advertisement
from insole_device.transports.link import LinkError
from insole_device.vocabulary.errors import InsoleError

_NO_PERMISSION = "no permission to use Bluetooth; allow it for your terminal in the system's privacy settings"
_UNAVAILABLE = {
    Reason.NO_BLUETOOTH: "there is no Bluetooth adapter; plug one in",
    Reason.NO_BLE_CENTRAL_ROLE: "the adapter cannot do Low Energy; plug in one of Bluetooth 4.2 or later",
    Reason.POWERED_OFF: "Bluetooth is switched off; switch it on in the system's settings",
    Reason.DENIED_BY_USER: _NO_PERMISSION,
    Reason.DENIED_BY_SYSTEM: _NO_PERMISSION,
}


@dataclass(frozen=True)
class Connected:
    """A device that the system is connected to. It does not advertise until it is `release`d."""

    address: str
    advertisement: Advertisement
    characteristics: frozenset[str]
    release: Callable[[], Awaitable[None]]


@dataclass(frozen=True)
class Adapter:
    """A Bluetooth adapter. Without a name it is the system's only one."""

    name: str | None = None
    connected: Sequence[Connected] = ()


class Adapters:
    """As on macOS and Windows, which choose the adapter themselves and end a link with its process."""

    async def find(self, wanted: str | None) -> Adapter:
        if wanted:
            raise InsoleError("only Linux can choose an adapter; take adapter out of the settings")
        return Adapter()

    async def notification_socket(
        self, characteristic: BleakGATTCharacteristic, stack: ExitStack
    ) -> socket.socket | None:
        """Subscribes until `stack` is closed, if the system can give the packets through a socket."""
        return None

    def explain(self, error: Exception) -> Exception:
        """The same error with advice, where there is any."""
        if isinstance(error, BleakBluetoothNotAvailableError):
            return InsoleError(_UNAVAILABLE.get(error.reason, f"Bluetooth is not available: {error.args[0]}"))
        if isinstance(error, ImportError):
            return InsoleError(f"Bluetooth needs {error.name}, which is missing; install insole-id again")
        if isinstance(error, TimeoutError):
            return LinkError("connecting failed; bring the insole nearer")
        return error
