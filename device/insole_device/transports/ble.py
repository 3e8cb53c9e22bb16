"""Insoles over Bluetooth Low Energy, through bleak."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.uuids import normalize_uuid_str

from insole_device.drivers.base import Advertisement
from insole_device.drivers.registry import BUILT_IN, all_drivers, board_driver
from insole_device.system.machine import has_bluez
from insole_device.transports.adapters import Adapter, Adapters, Connected
from insole_device.transports.gatt import Gatt, fitting_driver
from insole_device.transports.link import AbsentError, LinkError
from insole_device.transports.nearby import NearbyInsole, the_only_pair
from insole_device.transports.pairs import ANY_DRIVER
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import FEET
from insole_device.vocabulary.traffic import LinkInfo

SCAN_S = 4.0
NO_DRIVER = "unknown"
_FIND_S = 8.0
_CONNECT_S = 15.0
_DISCONNECT_S = 3.0
_SCAN_OVERRUN_S = 10.0

# It warns of every dropped bus, and of a missing bluetoothctl; our own messages say what matters.
logging.getLogger("bleak").setLevel(logging.ERROR)


def identify(address: str, advertisement: Advertisement, rssi: int | None) -> NearbyInsole | None:
    for name, driver in all_drivers().items():
        if sighting := driver.sighted(advertisement):
            return NearbyInsole(
                address,
                advertisement.name,
                name,
                None if sighting.foot is None else FEET[sighting.foot],
                rssi,
            )
    return None


def _advertisement(data: AdvertisementData) -> Advertisement:
    return Advertisement(data.local_name or "", data.service_uuids, data.manufacturer_data, data.service_data)


def _drivers_to_try(info: LinkInfo, advertised: NearbyInsole | None) -> list[str]:
    """A plug-in goes before the built-in drivers only if it is named, or knows the advertisement."""
    if info.driver != ANY_DRIVER:
        return [info.driver]
    claimed = [advertised.driver] if advertised and advertised.driver not in BUILT_IN else []
    names = [*claimed, *BUILT_IN, *all_drivers()]
    return [board_driver(info.binary) if name == "text" else name for name in names]


def _is_confirmed(device: Connected, info: LinkInfo, drivers: list[str]) -> bool:
    """Whether its services show an insole. Anything else may be a neighbour's speaker, and is left alone."""
    return (
        fitting_driver(info, drivers, lambda uuid: normalize_uuid_str(uuid) in device.characteristics)
        is not None
    )


def _system_adapters() -> Adapters:
    if not has_bluez():
        return Adapters()
    from insole_device.transports.bluez import Bluez

    return Bluez()


class Radio:
    """The Bluetooth adapter.

    BlueZ can do one scan or connect at a time, so links take turns, and one scan serves them all.
    """

    def __init__(self, adapter: str | None) -> None:
        self._wanted_adapter = adapter
        self._turn = asyncio.Lock()
        self._adapters = _system_adapters()
        self.explain = self._adapters.explain
        self._wanted: dict[str, LinkInfo] = {}
        self._sighted: dict[str, BLEDevice] = {}
        self._advertised: dict[str, NearbyInsole | None] = {}
        self._without_socket: set[str] = set()
        self.claimed: set[str] = set()

    async def check(self) -> str:
        """What works, or else an `InsoleError`."""
        try:
            adapter = await self._adapters.find(self._wanted_adapter)
            if adapter.name is None:  # only a scan can tell
                await self._scan(adapter, lambda _device, _data: None, asyncio.Event(), 0)
        except Exception as error:
            raise InsoleError(str(self.explain(error))) from None
        return f"adapter {adapter.name} is on" if adapter.name else "the adapter is on"

    async def survey(
        self, seconds: float = SCAN_S, *, release_stale: bool = False, everything: bool = False
    ) -> list[NearbyInsole]:
        """The insoles in range, or `everything`. One that is connected has no `rssi`."""
        found: dict[str, NearbyInsole | None] = {}

        def note(device: BLEDevice, data: AdvertisementData) -> None:
            other = NearbyInsole(device.address, data.local_name or "", NO_DRIVER, None, data.rssi)
            insole = identify(device.address, _advertisement(data), data.rssi)
            found[device.address] = insole or (other if everything else None)

        async with self._turn:
            adapter = await self._adapters.find(self._wanted_adapter)
            for device in adapter.connected:
                insole = identify(device.address, device.advertisement, None)
                if insole and _is_confirmed(device, LinkInfo(device.address, ""), [insole.driver]):
                    found[device.address] = insole
                    # Any gadget may speak Nordic UART.
                    if release_stale and insole.driver != "text" and device.address not in self.claimed:
                        await device.release()
            await self._scan(adapter, note, asyncio.Event(), seconds)
        return [insole for _, insole in sorted(found.items()) if insole]

    async def _free(self) -> list[NearbyInsole]:
        return [each for each in await self.survey(release_stale=True) if each.address not in self.claimed]

    async def only_pair(self) -> list[NearbyInsole]:
        """The only free pair in range, or the only free insole."""
        return the_only_pair(await self._free())

    async def partner_of(self, insole: NearbyInsole) -> list[NearbyInsole]:
        """The only free insole in range that makes a pair with this one."""
        found = [
            each
            for each in await self._free()
            if each.driver == insole.driver and (each.foot is None or each.foot != insole.foot)
        ]
        if len(found) > 1:
            raise LinkError(f"several insoles fit {insole.address}; choose with ble:ADDRESS,ADDRESS")
        if not found:
            other = {"left": "the right", "right": "the left", None: "the other"}[insole.foot]
            # Not an AbsentError, which is retried sooner: scans take air time from the insole in use.
            raise LinkError(
                f"found only {insole.address}; switch {other} insole on, or use ble:{insole.address} if "
                "there is none"
            )
        return found

    @contextlib.asynccontextmanager
    async def connect(self, info: LinkInfo) -> AsyncIterator[Gatt]:
        lost: asyncio.Future[InsoleError] = asyncio.get_running_loop().create_future()

        def on_lost(_: BleakClient) -> None:
            if not lost.done():
                lost.set_result(LinkError("the link dropped"))

        client = gatt = None
        try:
            async with self._found(info) as device:
                # A BLEDevice and not an address, or bleak would scan again. Neither vendor's SDK pairs.
                client = BleakClient(device, on_lost, timeout=_CONNECT_S)
                async with asyncio.timeout(_CONNECT_S + _DISCONNECT_S):
                    await client.connect()
            # bleak also reports the drops of attempts that it retried.
            lost = asyncio.get_running_loop().create_future() if client.is_connected else lost
            drivers = _drivers_to_try(info, self._advertised.get(info.address))
            sockets = None if info.address in self._without_socket else self._adapters
            gatt = Gatt(client, info, drivers, lost, sockets)
            yield gatt
        finally:
            if gatt:
                gatt.close()
                if not gatt.has_delivered:  # some devices and systems fail with a socket: try the other way
                    self._without_socket ^= {info.address}
            # Also after a drop: an abandoned client keeps its D-Bus connection.
            if client:
                with contextlib.suppress(Exception):
                    async with asyncio.timeout(_DISCONNECT_S):
                        await client.disconnect()

    @contextlib.asynccontextmanager
    async def _found(self, info: LinkInfo) -> AsyncIterator[BLEDevice]:
        """Waits for the device to advertise, and keeps the turn while the caller connects."""
        address, deadline = info.address, time.monotonic() + _FIND_S
        self._wanted[address] = info
        try:
            while True:
                async with self._turn:
                    if device := self._sighted.get(address):
                        del self._wanted[address]
                        yield device
                        return
                    if time.monotonic() >= deadline:
                        raise AbsentError(
                            "not found; switch it on, and close any app that is connected to it"
                        )
                    if not self._sighted:
                        await self._look_for_wanted(deadline - time.monotonic())
                await asyncio.sleep(0)
        finally:
            self._wanted.pop(address, None)
            self._sighted.pop(address, None)

    async def _look_for_wanted(self, seconds: float) -> None:
        done = asyncio.Event()

        def note(device: BLEDevice, data: AdvertisementData) -> None:
            if device.address in self._wanted:
                self._sighted[device.address] = device
                self._advertised[device.address] = identify(device.address, _advertisement(data), None)
                done.set()

        adapter = await self._adapters.find(self._wanted_adapter)
        for device in adapter.connected:
            info = self._wanted.get(device.address)
            if info and _is_confirmed(device, info, _drivers_to_try(info, None)):
                await device.release()
        await self._scan(adapter, note, done, seconds)

    async def _scan(
        self,
        adapter: Adapter,
        note: Callable[[BLEDevice, AdvertisementData], None],
        done: asyncio.Event,
        seconds: float,
    ) -> None:
        scanner = BleakScanner(note, bluez={"adapter": adapter.name} if adapter.name else {})
        async with asyncio.timeout(seconds + _SCAN_OVERRUN_S), scanner:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await done.wait()
