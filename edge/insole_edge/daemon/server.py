"""The daemon's side of its owner-only socket. It runs on the link thread."""

import asyncio
import contextlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import msgspec

from insole_device.captures.native import encode
from insole_device.system import local_sockets
from insole_device.transports.link_thread import LinkThread
from insole_device.transports.pairs import Pair, parse_source
from insole_device.transports.traffic_queue import TrafficQueue
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import Record
from insole_edge.daemon.outputs import Outputs
from insole_edge.events.status import Status
from insole_edge.gateway.daemon_client import PROTOCOL_VERSION, Request
from insole_edge.gateway.recent import RecentWearings
from insole_edge.outputs.base import Progress
from insole_edge.settings.file import match_pair
from insole_edge.settings.home import SOCKET_FILE
from insole_edge.store.records import Enrolment

MAX_CLIENTS = 32
MAX_REQUEST_BYTES = 4096
MAX_BACKLOG_BYTES = 1 << 20  # over a minute of a pair's traffic
_REQUEST_S = 5


class _Request(msgspec.Struct):
    version: int
    request: Request
    source: str = ""
    seconds: Annotated[float, msgspec.Meta(gt=0, le=60)] = 4
    everything: bool = False
    progress: Progress | None = None
    number: Annotated[int, msgspec.Meta(ge=1)] = 1


class Server:
    """Answers the commands that reach the daemon."""

    def __init__(
        self,
        links: LinkThread,
        queues: Mapping[Pair, TrafficQueue],
        status: Callable[[], Status],
        outputs: Outputs,
        recent: RecentWearings,
    ) -> None:
        self._links, self._queues = links, queues
        self._status, self._outputs, self._recent = status, outputs, recent
        self._clients = 0

    @contextlib.contextmanager
    def serving(self, home: Path) -> Iterator[None]:
        """The caller owns the home's lock, so any socket that is there is a dead daemon's."""
        path = home / SOCKET_FILE
        server = self._links.call(local_sockets.listen(path, self._serve, MAX_REQUEST_BYTES))

        async def close() -> None:
            server.close()

        try:
            yield
        finally:
            self._links.call(close())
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
                found = await self._links.survey(request.seconds, everything=request.everything)
                answer({"found": [asdict(each) for each in found]})
            elif request.request == "page":
                answer({"link": self._outputs.page_link(with_token=True)})
            elif request.request == "history":
                await asyncio.to_thread(self._outputs.flush)
                answer({})
            elif request.request == "recent":
                listed = enumerate(self._recent.latest_first(), 1)
                answer({"wearings": [wearing.event(number) for number, wearing in listed]})
            elif request.request == "recent steps":
                await self._lend(request.number, reader, answer)
            elif request.request == "enrolling":
                if request.progress:
                    await asyncio.to_thread(self._outputs.on_enrolling, request.progress)
                answer({})
            else:
                traffic = self._find_traffic(request.source)
                answer({"listening": traffic is not None, "began": traffic.began if traffic else None})
                if traffic:
                    await _forward(traffic, reader, writer)
        except InsoleError as error:
            answer({"error": str(error)})
        except (OSError, asyncio.CancelledError):
            pass  # the client left, or the daemon is stopping
        finally:
            self._clients -= 1
            writer.close()

    async def _lend(
        self, number: int, reader: asyncio.StreamReader, answer: Callable[[Mapping[str, object]], None]
    ) -> None:
        """Send a recent wearing's steps, and drop it once the client says that it has enrolled them."""
        wearing = self._recent.find(number)
        answer({"wearing": wearing.event(number), "steps": msgspec.to_builtins(Enrolment.of(wearing.cycles))})
        if await reader.read(1):
            self._recent.drop(lambda each: each.key == wearing.key)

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

    def _find_traffic(self, source: str) -> TrafficQueue | None:
        """None where the client may connect by itself."""
        if pair := match_pair(source, tuple(self._queues)):
            return self._queues[pair]
        transport, places = parse_source(source or "ble")
        over_ble = [pair for pair in self._queues if pair.transport == "ble"]
        if transport != "ble" or not over_ble:
            return None
        if not over_ble[0].places and set(places) == self._links.radio.claimed:
            return self._queues[over_ble[0]]
        raise InsoleError(
            f"the daemon owns the radio and does not serve {source}; add it to the settings, or stop it"
        )


async def _forward(traffic: TrafficQueue, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    def send(record: Record) -> None:
        if writer.transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            writer.transport.abort()
        elif not writer.is_closing():
            writer.write(encode(record))

    traffic.tap(send)
    try:
        await reader.read(1)  # the client sends no more, so this ends when it leaves
    finally:
        traffic.untap(send)
