"""A socket at a path, which only those can use who can read there.

Without Unix sockets, or where the path is too long for one, it is a loopback port. The file at the path then
holds the port's number and two secrets, by which each side proves itself to the other.
"""

import os
import secrets
import socket
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import asyncio

_UNIX: socket.AddressFamily | None = getattr(socket, "AF_UNIX", None)
_LOOPBACK = "127.0.0.1"
_LONGEST_ADDRESS = 100
_OWN_DESCRIPTORS = Path("/proc/self/fd")
_SECRET_BYTES = 32
_PROOF_S = 5

Serve = Callable[["asyncio.StreamReader", "asyncio.StreamWriter"], Awaitable[None]]


async def listen(path: Path, serve: Serve, limit: int) -> "asyncio.Server":
    """In place of whatever is at `path`. `limit` is the longest line that `serve` can read."""
    import asyncio  # slow to load, and no client needs it

    path.unlink(missing_ok=True)
    with _unix_address(path) as address:
        if _UNIX is not None and address:
            listener = socket.socket(_UNIX)
            listener.bind(address)
            path.chmod(0o600)  # before it listens, so nobody else ever gets in
            return await asyncio.start_server(serve, sock=listener, limit=limit)
    theirs, ours = secrets.token_bytes(_SECRET_BYTES), secrets.token_bytes(_SECRET_BYTES)

    async def serve_if_proven(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        proof = b""
        with suppress(OSError, asyncio.IncompleteReadError):
            proof = await asyncio.wait_for(reader.readexactly(_SECRET_BYTES), _PROOF_S)
        if secrets.compare_digest(proof, theirs):
            writer.write(ours)
            await serve(reader, writer)
        else:
            writer.close()

    server = await asyncio.start_server(serve_if_proven, _LOOPBACK, 0, limit=limit)
    path.touch(0o600)
    path.write_bytes(theirs + ours + server.sockets[0].getsockname()[1].to_bytes(2, "big"))
    return server


def connect(path: Path, timeout_s: float) -> socket.socket | None:
    """None if nobody listens there."""
    with suppress(FileNotFoundError, ConnectionRefusedError):
        if path.is_file():
            return _connect_by_secrets(path.read_bytes(), timeout_s)
        with _unix_address(path) as address:
            if _UNIX is not None and address:
                return _connected(_UNIX, address, timeout_s)
    return None


def send_datagram(address: str, content: bytes) -> None:
    """To a Unix socket, if that can be done at once."""
    if _UNIX is not None:
        with socket.socket(_UNIX, socket.SOCK_DGRAM) as sender, suppress(OSError):
            sender.setblocking(False)
            sender.sendto(content, address)


def _connect_by_secrets(content: bytes, timeout_s: float) -> socket.socket | None:
    ours, theirs, port = content[:_SECRET_BYTES], content[_SECRET_BYTES:-2], content[-2:]
    if len(theirs) != _SECRET_BYTES:
        return None
    connection = _connected(socket.AF_INET, (_LOOPBACK, int.from_bytes(port, "big")), _PROOF_S)
    proof = b""
    with suppress(OSError):
        connection.sendall(ours)
        while len(proof) < _SECRET_BYTES and (more := connection.recv(_SECRET_BYTES - len(proof))):
            proof += more
    if secrets.compare_digest(proof, theirs):
        connection.settimeout(timeout_s)
        return connection
    connection.close()  # the listener has died, and another program has got its port
    return None


def _connected(
    family: socket.AddressFamily, address: str | tuple[str, int], timeout_s: float
) -> socket.socket:
    connection = socket.socket(family)
    try:
        connection.settimeout(timeout_s)
        connection.connect(address)
    except OSError:
        connection.close()
        raise
    return connection


@contextmanager
def _unix_address(path: Path) -> Iterator[str | None]:
    """An address holds about 100 bytes. Linux reaches a longer path through its folder's descriptor."""
    if _UNIX is None or len(os.fsencode(path)) < _LONGEST_ADDRESS:
        yield str(path)
    elif not _OWN_DESCRIPTORS.is_dir():
        yield None
    else:
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            yield f"{_OWN_DESCRIPTORS}/{descriptor}/{path.name}"
        finally:
            os.close(descriptor)
