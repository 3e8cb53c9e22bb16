"""The daemon's baseline: a bleak client that starts the insoles in range, and discards their packets.

They come over D-Bus, which is bleak's default, or with the argument `socket` by AcquireNotify.
"""

import asyncio
import sys
import time

from bleak import BleakClient, BleakScanner

from insole_device.drivers.base import Write
from insole_device.drivers.brilliant_sole import BrilliantSole
from insole_device.vocabulary.traffic import LinkInfo


async def main() -> None:
    clients = [BleakClient(device) for device in await BleakScanner.discover(1)]
    for client in clients:
        driver = BrilliantSole(LinkInfo(client.address, BrilliantSole.name))
        await client.connect()
        await client.start_notify(
            driver.characteristics[0], lambda *_: None, bluez={"use_start_notify": "socket" not in sys.argv}
        )
        for action in driver.start(time.time()):
            if isinstance(action, Write):
                await client.write_gatt_char(driver.characteristics[action.port], action.data, response=True)
    print(len(clients), flush=True)
    await asyncio.Event().wait()


asyncio.run(main())
