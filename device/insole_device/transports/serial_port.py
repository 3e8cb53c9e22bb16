"""Text insoles on a serial port."""

import asyncio
import errno
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import serial

from insole_device.transports.link import LinkError
from insole_device.transports.traffic_queue import Listener
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import LinkInfo

_READ_BYTES = 4096
_ADVICE = {
    errno.ENOENT: "no such port; plug the insole in, and look under /dev/serial/by-id",
    errno.EACCES: "no permission; add this user to the group dialout, and log in again",
    errno.EAGAIN: "another program has the port; close that first",
    errno.EBUSY: "another program has the port; close that first",
}


class _Port:
    def __init__(self, info: LinkInfo, port: serial.Serial) -> None:
        self.info, self._port = info, port
        self.lost: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    def offers(self, characteristic: str) -> bool:
        return True

    async def subscribe(self, characteristic: str, listener: Listener) -> None:
        loop = asyncio.get_running_loop()

        def on_readable() -> None:
            try:
                listener(self._port, self._port.read(_READ_BYTES))
            except OSError:
                loop.remove_reader(self._port.fileno())
                self.lost.set_result("the port closed; check the cable")

        loop.add_reader(self._port.fileno(), on_readable)

    async def read(self, characteristic: str) -> bytes:
        raise LinkError("a serial port has no characteristics to read")

    async def write(self, characteristic: str, data: bytes) -> None:
        os.write(self._port.fileno(), data)  # pyserial's own write spins while the port is full


@asynccontextmanager
async def open_port(info: LinkInfo) -> AsyncIterator[_Port]:
    try:
        port = serial.Serial(info.address, info.text.baud, timeout=0, exclusive=True)
    except (OSError, ValueError) as error:
        advice = _ADVICE.get(getattr(error, "errno", 0), f"cannot open it ({error}); check the port and baud")
        raise InsoleError(advice) from None
    try:
        yield _Port(info, port)
    finally:
        asyncio.get_running_loop().remove_reader(port.fileno())
        port.close()
