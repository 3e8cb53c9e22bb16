"""The daemon's side of its owner-only socket. It runs on the hub's thread."""

import asyncio
import contextlib
import json
import socket
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from insole_device.captures.native import encode
from insole_device.transports.link_thread import Hub
from insole_device.transports.pairs import Pair, parse_source
from insole_device.transports.traffic_queue import Feed
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import Record
from insole_edge.daemon.client import PROTOCOL_VERSION, socket_address
from insole_edge.home import SOCKET_FILE
from insole_edge.settings import match_pair

MAX_CLIENTS = 32
MAX_REQUEST_BYTES = 4096
MAX_BACKLOG_BYTES = 1 << 20  # over a minute of a pair's traffic
_REQUEST_S = 5


class _Progress(msgspec.Struct):
    user: str
    counted: int
    needed: int
    reason: str | None = None


class _Request(msgspec.Struct):
    version: int
    request: Literal["status", "scan", "listen", "history", "enrolling"]
    source: str = ""
    seconds: Annotated[float, msgspec.Meta(gt=0, le=60)] = 4
    progress: _Progress | None = None


class Server:
    def __init__(
        self,
        hub: Hub,
        feeds: Mapping[Pair, Feed],
        status: Callable[[], dict[str, object]],
        tell_outputs: Callable[[str, dict[str, object]], None],
    ) -> None:
        self._hub, self._feeds, self._status, self._tell_outputs = hub, feeds, status, tell_outputs
        self._clients = 0

    @contextlib.contextmanager
    def serving(self, home: Path) -> Iterator[None]:
        """The caller owns the home's lock, so any socket that is there is a dead daemon's."""
        path = home / SOCKET_FILE
        path.unlink(missing_ok=True)
        listener = socket.socket(socket.AF_UNIX)
        with socket_address(home) as address:
            listener.bind(address)
        path.chmod(0o600)  # before it listens, so nobody else ever gets in
        server = self._hub.call(
            asyncio.start_unix_server(self._serve, sock=listener, limit=MAX_REQUEST_BYTES)
        )

        async def close() -> None:
            server.close()

        try:
            yield
        finally:
            self._hub.call(close())
            path.unlink(missing_ok=True)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        def answer(fields: Mapping[str, object]) -> None:
            writer.write(json.dumps(fields).encode() + b"\n")

        self._clients += 1
        try:
            request = await self._read_request(reader)
            if request.request == "status":
                answer(self._status())
            elif request.request == "scan":
                answer({"found": [asdict(each) for each in await self._hub.survey(request.seconds)]})
            elif request.request != "listen":
                fields = msgspec.to_builtins(request.progress) or {}
                await asyncio.to_thread(self._tell_outputs, request.request, fields)
                answer({})
            else:
                feed = self._find_feed(request.source)
                answer({"listening": feed is not None})
                if feed:
                    await _forward(feed, reader, writer)
        except InsoleError as error:
            answer({"error": str(error)})
        except (OSError, asyncio.CancelledError):
            pass  # the client left, or the daemon is stopping
        finally:
            self._clients -= 1
            writer.close()

    async def _read_request(self, reader: asyncio.StreamReader) -> _Request:
        try:
            async with asyncio.timeout(_REQUEST_S):
                request = msgspec.json.decode(await reader.readline(), type=_Request)
        except (TimeoutError, ValueError, RecursionError, msgspec.DecodeError) as error:
            raise InsoleError(f"the daemon cannot read the request ({error or 'too slow'})") from None
        if request.version != PROTOCOL_VERSION:
            raise InsoleError("the daemon is of another release than this command; restart it")
        if self._clients > MAX_CLIENTS:
            raise InsoleError(f"the daemon has {MAX_CLIENTS} clients already; stop some")
        return request

    def _find_feed(self, source: str) -> Feed | None:
        """None where the client may connect by itself."""
        if pair := match_pair(source, tuple(self._feeds)):
            return self._feeds[pair]
        transport, places = parse_source(source or "ble")
        over_ble = [pair for pair in self._feeds if pair.transport == "ble"]
        if transport != "ble" or not over_ble:
            return None
        if not over_ble[0].places and set(places) == self._hub.radio.claimed:
            return self._feeds[over_ble[0]]
        raise InsoleError(
            f"the daemon owns the radio and does not serve {source}; add it to the settings, or stop it"
        )


async def _forward(feed: Feed, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    def send(record: Record) -> None:
        if writer.transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            writer.transport.abort()
        elif not writer.is_closing():
            writer.write(encode(record))

    feed.tap(send)
    try:
        await reader.read(1)  # the client sends no more, so this ends when it leaves
    finally:
        feed.untap(send)
