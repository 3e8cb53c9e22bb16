"""Insoles on a serial port. It is polled, since that works alike on every system."""

import asyncio
import itertools
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import serial

from insole_device.system.ports import Holder, holders_of, why_not_open
from insole_device.transports.link import LinkError
from insole_device.transports.traffic_queue import Listener
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import LinkInfo

_POLL_S = 0.013  # out of step with the usual rates, so that reads do not always cut a packet
_LOOK_FOR_RIVALS_S = 5.0
_TRIAL_POLLS = 20
_WRITE_S = 1.0
_BOOT_S = 15.0  # opening the port restarts some boards, so it must not be opened again too soon


def shows_a_rival(piled_up: list[int], *, holder_has_read: bool) -> bool:
    """From the bytes that waited at each poll while we read none."""
    vanished = any(later < earlier for earlier, later in itertools.pairwise(piled_up))
    return vanished or (holder_has_read and not _have_stayed(piled_up))


def _have_stayed(piled_up: list[int]) -> bool:
    """Bytes at the last polls alone prove nothing: a rival may be about to take them."""
    return all(piled_up[len(piled_up) // 2 :])


class _Port:
    first_samples_s = _BOOT_S

    def __init__(self, info: LinkInfo, port: serial.Serial) -> None:
        self.info, self._port = info, port
        self.lost: asyncio.Future[InsoleError] = asyncio.get_running_loop().create_future()
        self.tasks: list[asyncio.Task[None]] = []
        self._is_reading = True

    def offers(self, characteristic: str) -> bool:
        return True

    async def subscribe(self, characteristic: str, listener: Listener) -> None:
        self.tasks += map(asyncio.create_task, (self._poll(listener), self._look_for_rivals()))

    async def read(self, characteristic: str) -> bytes:
        raise LinkError("a serial port has no characteristics to read")

    async def write(self, characteristic: str, data: bytes) -> None:
        try:
            await asyncio.to_thread(self._port.write, data)
        except OSError as error:
            raise LinkError(f"cannot write to it ({error}); check the cable") from None

    async def _poll(self, listener: Listener) -> None:
        while not self.lost.done():
            if (waiting := self._waiting()) and self._is_reading:
                try:
                    data = self._port.read(waiting)
                except OSError:  # the port is gone, as the next poll shows, or a rival was quicker
                    data = b""
                if data:
                    listener(self._port, data)
            await asyncio.sleep(_POLL_S)

    def _waiting(self) -> int:
        try:
            return self._port.in_waiting
        except OSError:
            self._lose(LinkError("the port closed; check the cable"))
            return 0

    async def _look_for_rivals(self) -> None:
        """A program without a lock, such as cat, can read the port too, and takes the bytes away."""
        harmless: set[Holder] = set()
        while True:
            for holder in set(await asyncio.to_thread(holders_of, self.info.address)) - harmless:
                read_before, piled_up = holder.bytes_read(), await self._leave_unread()
                if shows_a_rival(piled_up, holder_has_read=holder.bytes_read() > read_before):
                    self._lose(InsoleError(f"another program reads this port ({holder}); close that first"))
                elif _have_stayed(piled_up):
                    harmless.add(holder)
            await asyncio.sleep(_LOOK_FOR_RIVALS_S)

    async def _leave_unread(self) -> list[int]:
        """The bytes that wait at each poll, while we read none for a moment."""
        self._is_reading, waiting = False, []
        for _ in range(_TRIAL_POLLS):
            await asyncio.sleep(_POLL_S)
            waiting.append(self._waiting())
        self._is_reading = True
        return waiting

    def _lose(self, error: InsoleError) -> None:
        if not self.lost.done():
            self.lost.set_result(error)


@asynccontextmanager
async def open_port(info: LinkInfo) -> AsyncIterator[_Port]:
    try:
        port = serial.Serial(info.address, info.board.baud, timeout=0, write_timeout=_WRITE_S, exclusive=True)
    except (OSError, ValueError) as error:
        raise InsoleError(why_not_open(info.address, error)) from None
    connection = _Port(info, port)
    try:
        yield connection
    finally:
        for task in connection.tasks:
            task.cancel()
        port.close()
