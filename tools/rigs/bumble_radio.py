"""A pair of insoles and a Bluetooth controller for a virtual machine, joined by bumble's simulated air."""

import asyncio
import functools
from pathlib import Path

from bumble import hci
from bumble.controller import Controller
from bumble.core import UUID, AdvertisingData
from bumble.device import Connection, Device
from bumble.gatt import Characteristic, CharacteristicValue, Service
from bumble.link import LocalLink
from bumble.transport import open_transport
from bumble.transport.common import AsyncPipeSink

from insole_device.drivers.base import Advertisement
from insole_device.simulator.firmware import Firmware
from tools.rigs.wearer import Wearer

_ADVERTISING_MS = 100


async def serve_controller(link: LocalLink, socket: Path) -> Controller:
    transport = await open_transport(f"unix-server:{socket}")
    controller = Controller("gateway", host_source=transport.source, host_sink=transport.sink, link=link)
    # With these, Linux waits for an event that bumble does not send.
    controller.le_features &= ~(hci.LeFeatureMask.LL_PRIVACY | hci.LeFeatureMask.LE_EXTENDED_ADVERTISING)
    return controller


class Peripheral:
    def __init__(self, link: LocalLink, firmware: Firmware, wearer: Wearer) -> None:
        self._firmware, self._wearer = firmware, wearer
        self._outgoing: asyncio.Queue[bytes] = asyncio.Queue()
        controller = Controller(firmware.advertisement.name, link=link)
        address = hci.Address(f"F0:00:00:00:00:0{firmware.foot + 1}")
        self.device = Device.with_hci(controller.name, address, controller, AsyncPipeSink(controller))
        self._ports: dict[int, Characteristic[bytes]] = {}
        for service, characteristics in firmware.services.items():
            self.device.add_service(
                Service(service, [self._offer(*each) for each in characteristics.items()])
            )
        self.device.advertising_data = _advertising_data(firmware.advertisement)

    async def run(self) -> None:
        await self.device.power_on()
        await self.switch_on()
        await asyncio.gather(self._sample(), self._send())

    async def switch_on(self) -> None:
        await self.device.start_advertising(
            auto_restart=True,
            advertising_interval_min=_ADVERTISING_MS,
            advertising_interval_max=_ADVERTISING_MS,
        )

    async def switch_off(self) -> None:
        await self.drop()
        await asyncio.sleep(0.1)  # it begins to advertise again by itself
        await self.device.stop_advertising()

    async def drop(self) -> None:
        for connection in list(self.device.connections.values()):
            await connection.disconnect()

    def _offer(self, uuid: str, flags: str) -> Characteristic[bytes]:
        port = self._firmware.characteristics.index(uuid)
        self._ports[port] = Characteristic(
            uuid,
            Characteristic.Properties.from_string(",".join(flags.upper().split())),
            Characteristic.READABLE | Characteristic.WRITEABLE,
            CharacteristicValue(lambda _: self._firmware.read(port), functools.partial(self._write, port)),
        )
        return self._ports[port]

    def _write(self, port: int, _: Connection, data: bytes) -> None:
        for packet in self._firmware.write(port, data):
            self._outgoing.put_nowait(packet)

    async def _sample(self) -> None:
        async for tick, values in self._wearer.samples(self._firmware.foot):
            for packet in self._firmware.sample(tick, values):
                self._outgoing.put_nowait(packet)

    async def _send(self) -> None:
        while True:
            await self.device.notify_subscribers(self._ports[0], await self._outgoing.get())


def _advertising_data(heard: Advertisement) -> bytes:
    """31 bytes hold a service or a name beside the manufacturer's data, but not both."""
    fields = [(AdvertisingData.FLAGS, b"\x06")]
    fields += [
        (AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS, bytes(UUID(each)))
        for each in heard.services
    ]
    if not heard.services:
        fields.append((AdvertisingData.COMPLETE_LOCAL_NAME, heard.name.encode()))
    for company, data in heard.manufacturer.items():
        fields.append((AdvertisingData.MANUFACTURER_SPECIFIC_DATA, company.to_bytes(2, "little") + data))
    return bytes(AdvertisingData(fields))
