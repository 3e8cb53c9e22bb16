"""Insoles that send datagrams: boards on Wi-Fi, and Moticon's program."""

import asyncio
import contextlib
import errno
import ipaddress
from collections.abc import AsyncIterator, Sequence
from typing import Any

import msgspec

from insole_device.drivers.moticon import Moticon
from insole_device.drivers.registry import make_driver
from insole_device.transports.endpoints import Endpoint
from insole_device.transports.link import ANSWER_S, AbsentError, LinkError
from insole_device.transports.traffic_queue import Listener
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import LinkInfo

_STRAY_DATAGRAMS = 50  # more are those of another board
_ADVICE = {
    errno.EADDRINUSE: "another program listens on this port; close that, or choose another port",
    errno.EACCES: "no permission for this port; choose one above 1023",
}


class _Socket(asyncio.DatagramProtocol):
    """Hears the named `boards`, or else the first sender. Two may share it if their packets name the foot."""

    first_samples_s = ANSWER_S

    def __init__(self, info: LinkInfo, boards: Sequence[Endpoint]) -> None:
        self.info = info
        self.lost: asyncio.Future[InsoleError] = asyncio.get_running_loop().create_future()
        self.first: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
        self.unnamed_sender = ""
        self.transport: asyncio.DatagramTransport
        self._boards = boards
        self._named = {board.host for board in boards}
        is_described = info.binary or info.text.columns
        self._most_senders = 1 if is_described and not make_driver(info).may_carry_both_feet else 2
        self._senders: dict[str, Any] = {}
        self._strays = 0
        self._listener: Listener = lambda *_: None

    def datagram_received(self, data: bytes, addr: Any) -> None:
        host = addr[0]
        if self._named and host not in self._named:
            self.unnamed_sender = host
        elif host in self._senders or len(self._senders) < self._most_senders:
            self._senders[host] = addr
            if not self.first.done():
                self.first.set_result(data)
            self._listener(self, data)
        else:
            self._strays += 1
            if self._strays == _STRAY_DATAGRAMS:
                senders = " and ".join([*self._senders, host])
                advice = "give each foot a port of its own, or name the right senders in boards"
                self.lost.set_result(InsoleError(f"{senders} all send to this port; {advice}"))

    def offers(self, characteristic: str) -> bool:
        return True

    async def subscribe(self, characteristic: str, listener: Listener) -> None:
        self._listener = listener

    async def read(self, characteristic: str) -> bytes:
        raise LinkError("a UDP port has no characteristics to read")

    async def write(self, characteristic: str, data: bytes) -> None:
        for board in self._boards or self._senders.values():
            self.transport.sendto(data, tuple(board))


@contextlib.asynccontextmanager
async def open_socket(info: LinkInfo, boards: Sequence[str]) -> AsyncIterator[_Socket]:
    own = Endpoint.parse(info.address)
    connection = _Socket(info, [Endpoint.parse(board, own.port) for board in boards])
    try:
        connection.transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: connection, local_addr=own
        )
    except OSError as error:
        if error.errno in _ADVICE:
            raise InsoleError(_ADVICE[error.errno]) from None
        raise LinkError(f"cannot listen there ({error.strerror}); name an address of this machine") from None
    try:
        if not (boards and info.board.start):  # or it sends nothing until it is asked to
            await _await_first(connection, own)
        yield connection
    finally:
        connection.transport.close()


async def _await_first(connection: _Socket, own: Endpoint) -> None:
    await asyncio.wait([connection.first], timeout=ANSWER_S)
    info = connection.info
    if not connection.first.done():
        raise AbsentError(f"nothing arrives; {_why_nothing(connection, own)}")
    if info.driver == "text" and not info.text.columns and Moticon.recognises(connection.first.result()):
        connection.info = msgspec.structs.replace(info, driver=Moticon.name)


def _why_nothing(connection: _Socket, own: Endpoint) -> str:
    if connection.unnamed_sender:
        return f"only {connection.unnamed_sender} sends, which is not among the boards in the settings"
    if connection.info.board.start:
        return "to send it start, name its address in boards in the settings"
    if ipaddress.ip_address(own.host).is_loopback:
        return (
            "only programs on this machine can send here. For a board on the network, write "
            f"udp:ADDRESS:{own.port} with this machine's address"
        )
    return "check the address and the port that the board sends to, and the firewall"
