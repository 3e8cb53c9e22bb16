"""What we ask BlueZ beside bleak: the adapters' state, the links that were left behind, and sockets."""

import asyncio
import contextlib
import functools
import socket
from collections.abc import AsyncIterator
from typing import Any

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.exc import BleakDBusError
from dbus_fast import AuthError, BusType, Message, MessageType, unpack_variants
from dbus_fast.aio import MessageBus

from insole_device.drivers.base import Advertisement
from insole_device.transports.adapters import Adapter, Adapters, Connected
from insole_device.transports.link import LinkError
from insole_device.vocabulary.errors import InsoleError

_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_CHARACTERISTIC = "org.bluez.GattCharacteristic1"
_TIMEOUT_S = 10
_NO_SERVICE = "the Bluetooth service is not running; start it with: sudo systemctl enable --now bluetooth"
_NO_PERMISSION = "no permission to use Bluetooth; add this user to the group bluetooth, and log in again"
_POWERED_OFF = "Bluetooth is switched off; run: sudo rfkill unblock bluetooth && bluetoothctl power on"
_ERRORS = {
    "org.freedesktop.DBus.Error.ServiceUnknown": _NO_SERVICE,
    "org.freedesktop.DBus.Error.NameHasNoOwner": _NO_SERVICE,
    "org.freedesktop.systemd1.NoSuchUnit": _NO_SERVICE,
    "org.freedesktop.DBus.Error.AccessDenied": _NO_PERMISSION,
    "org.bluez.Error.NotAuthorized": _NO_PERMISSION,
    "org.bluez.Error.NotReady": _POWERED_OFF,
}


class Bluez(Adapters):
    async def find(self, wanted: str | None) -> Adapter:
        return await _find_adapter(wanted)

    def explain(self, error: Exception) -> Exception:
        return _explain(error)

    async def notification_socket(
        self, characteristic: BleakGATTCharacteristic, stack: contextlib.ExitStack
    ) -> socket.socket | None:
        """bleak can ask for it too, but keeps it, and wakes for every packet."""
        bus = MessageBus(bus_type=BusType.SYSTEM, negotiate_unix_fd=True)
        stack.callback(bus.disconnect)  # which ends the subscription
        await bus.connect()
        path, _ = characteristic.obj
        try:
            reply = await _call(bus, path, _CHARACTERISTIC, "AcquireNotify", "a{sv}", {})
        except BleakDBusError:  # another program listens too, or the characteristic only indicates
            return None
        return stack.enter_context(socket.socket(fileno=reply.unix_fds[0]))


def _explain(error: Exception) -> Exception:
    if isinstance(error, BleakDBusError):
        if error.dbus_error in _ERRORS:
            return InsoleError(_ERRORS[error.dbus_error])
        if error.dbus_error.startswith("org.freedesktop.DBus.Error.Spawn."):
            return InsoleError(_NO_SERVICE)
        if error.dbus_error == "org.bluez.Error.InProgress":
            return LinkError(
                "the adapter is busy; stop other Bluetooth programs, and if this lasts, run: "
                "sudo systemctl restart bluetooth"
            )
    if isinstance(error, TimeoutError) or "abort-by-local" in str(error):
        return LinkError(
            "connecting failed; bring the insole nearer. On a Pi, switch Wi-Fi off or use a USB adapter"
        )
    return error


async def _find_adapter(wanted: str | None) -> Adapter:
    """Asked afresh each time: bleak's own picture is stale after a crash of bluetoothd."""
    async with _system_bus() as bus:
        reply = await _call(bus, "/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
    objects: dict[str, Any] = unpack_variants(reply.body[0])
    adapters = {
        path.rpartition("/")[2]: each[_ADAPTER] for path, each in sorted(objects.items()) if _ADAPTER in each
    }
    if not adapters:
        raise InsoleError(
            "there is no Bluetooth adapter; plug one in, or take dtoverlay=disable-bt out of config.txt"
        )
    if wanted and wanted not in adapters:
        raise InsoleError(
            f"there is no Bluetooth adapter {wanted}; set adapter to one of {', '.join(adapters)}"
        )
    name = next(
        (name for name, each in adapters.items() if each.get("Powered") and wanted in (None, name)), None
    )
    if name is None:
        raise InsoleError(_POWERED_OFF)
    connected = [
        _connected(path, objects)
        for path, each in objects.items()
        if each.get(_DEVICE, {}).get("Connected") and f"/{name}/" in path
    ]
    return Adapter(name, connected)


def _connected(path: str, objects: dict[str, Any]) -> Connected:
    device = objects[path][_DEVICE]
    characteristics = frozenset(
        each[_CHARACTERISTIC]["UUID"]
        for below, each in objects.items()
        if below.startswith(f"{path}/") and _CHARACTERISTIC in each
    )
    heard = Advertisement(device.get("Name", ""), device.get("UUIDs", ()), device.get("ManufacturerData", {}))
    return Connected(device["Address"], heard, characteristics, functools.partial(_release, path))


async def _release(path: str) -> None:
    async with _system_bus() as bus:
        with contextlib.suppress(BleakDBusError):
            await _call(bus, path, _DEVICE, "Disconnect")


@contextlib.asynccontextmanager
async def _system_bus() -> AsyncIterator[MessageBus]:
    bus = None
    try:
        async with asyncio.timeout(_TIMEOUT_S):
            try:
                bus = MessageBus(bus_type=BusType.SYSTEM)
                await bus.connect()
            except (AuthError, PermissionError):
                raise InsoleError(_NO_PERMISSION) from None
            except OSError:
                raise InsoleError(
                    "Bluetooth is not available, as the system's D-Bus is not running; run: "
                    "sudo apt install bluez && sudo systemctl enable --now bluetooth"
                ) from None
            yield bus
    except TimeoutError:
        raise LinkError(
            "the Bluetooth service does not answer; run: sudo systemctl restart bluetooth"
        ) from None
    except BleakDBusError as error:
        raise _explain(error) from None
    finally:
        if bus:
            bus.disconnect()


async def _call(
    bus: MessageBus, path: str, interface: str, member: str, signature: str = "", *body: object
) -> Message:
    reply = await bus.call(
        Message("org.bluez", path, interface, member, signature=signature, body=list(body))
    )
    if reply.message_type == MessageType.ERROR:
        raise BleakDBusError(reply.error_name or "", reply.body)
    return reply
