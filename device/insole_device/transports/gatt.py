"""One open Bluetooth connection, and the way by which its notifications come.

BlueZ can send them over D-Bus (StartNotify), or hand over a socket (AcquireNotify). The socket costs far
less, but loses what an insole sends before it has confirmed the subscription.
"""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack

import msgspec
from bleak import BleakClient

from insole_device.drivers.registry import make_driver
from insole_device.system.machine import has_bluez
from insole_device.transports.adapters import Adapters
from insole_device.transports.link import ANSWER_S
from insole_device.transports.packet_socket import PacketSocket
from insole_device.transports.traffic_queue import Listener
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import LinkInfo


def fitting_driver(info: LinkInfo, drivers: list[str], offers: Callable[[str], bool]) -> LinkInfo | None:
    """With the first of `drivers` whose samples' characteristic the device offers."""
    candidates = (msgspec.structs.replace(info, driver=name) for name in drivers)
    return next((each for each in candidates if any(map(offers, make_driver(each).uuids_of(0)))), None)


class Gatt:
    """A connection, with the first of `drivers` whose characteristic it offers.

    The samples come through a socket, if `sockets` is given and has one, and the driver allows it.
    """

    first_samples_s = ANSWER_S

    def __init__(
        self,
        client: BleakClient,
        info: LinkInfo,
        drivers: list[str],
        lost: asyncio.Future[InsoleError],
        sockets: Adapters | None,
    ) -> None:
        self._client, self.lost = client, lost
        fitting = fitting_driver(info, drivers, self.offers)
        if fitting is None:
            notifying = [
                each.uuid for each in client.services.characteristics.values() if "notify" in each.properties
            ]
            forget = f"run: bluetoothctl remove {info.address}" if has_bluez() else "restart Bluetooth"
            raise InsoleError(
                "it has the services of no known insole; check the address, and characteristic in the "
                f"settings (it notifies on {', '.join(notifying) or 'none'}). After flashing new "
                f"firmware, {forget}"
            )
        self.info = fitting
        self.has_delivered = False
        driver = make_driver(fitting)
        self._samples = driver.uuids_of(0)
        self._sockets = None if driver.needs_first_packets else sockets
        self._open = ExitStack()

    def offers(self, characteristic: str) -> bool:
        return self._client.services.get_characteristic(characteristic) is not None

    async def subscribe(self, characteristic: str, listener: Listener) -> None:
        def hear_samples(sender: object, data: bytes | bytearray, at: float = 0) -> None:
            self.has_delivered = True
            listener(sender, data, at)

        are_samples = characteristic in self._samples
        found = self._client.services.get_characteristic(characteristic)
        if are_samples and found and self._sockets:
            packets = await self._sockets.notification_socket(found, self._open)
            if packets:
                self._open.callback(PacketSocket(packets, hear_samples).stop)
                return
        # Some versions of bleak take the socket unless they are told not to.
        await self._client.start_notify(
            characteristic, hear_samples if are_samples else listener, bluez={"use_start_notify": True}
        )

    async def read(self, characteristic: str) -> bytes:
        return bytes(await self._client.read_gatt_char(characteristic))

    async def write(self, characteristic: str, data: bytes) -> None:
        found = self._client.services.get_characteristic(characteristic)
        await self._client.write_gatt_char(characteristic, data, bool(found and "write" in found.properties))

    def close(self) -> None:
        self._open.close()
