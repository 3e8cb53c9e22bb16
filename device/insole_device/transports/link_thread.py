"""The background thread that receives from all live pairs."""

import asyncio
import contextlib
import functools
import math
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

from insole_device.simulator.source import Simulation
from insole_device.transports.link import BackOff, keep_linked, report
from insole_device.transports.nearby import NearbyInsole
from insole_device.transports.pairs import Pair
from insole_device.transports.traffic_queue import TrafficQueue
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import ONE_LINK, TWO_LINKS, Kind, LinkInfo

if TYPE_CHECKING:
    from insole_device.transports.ble import Radio

_TICK_S = 1.0
_SIMULATED_INTERVAL_S = 0.02
_STOP_S = 8.0
_HEAD_START_S = 1.0  # for a lone insole to connect, before scans for its partner take the radio

T = TypeVar("T")


class LinkThread:
    """Runs all links, in an asyncio loop of its own. Leaving the context disconnects every insole."""

    def __init__(self, adapter: str | None = None) -> None:
        self._adapter = adapter
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="insole-links", daemon=True)
        self._tasks: set[asyncio.Task[None]] = set()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.call(self._cancel_all())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def call(self, coroutine: Coroutine[Any, Any, T]) -> T:
        """Run it on the link thread, and wait for its result."""
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def receive(self, *pairs: Pair) -> list[TrafficQueue]:
        async def begin() -> list[TrafficQueue]:
            queues = [TrafficQueue() for _ in pairs]
            for pair, traffic in zip(pairs, queues, strict=True):
                if pair.transport == "ble":
                    self.radio.claimed.update(pair.places)
                self._tasks |= {
                    asyncio.create_task(work) for work in (self._serve(pair, traffic), _tick(traffic))
                }
            return queues

        return self.call(begin())

    async def survey(self, seconds: float, *, everything: bool = False) -> list[NearbyInsole]:
        try:
            return await self.radio.survey(seconds, everything=everything)
        except Exception as error:
            raise InsoleError(f"cannot scan: {self.radio.explain(error)}") from None

    @functools.cached_property
    def radio(self) -> "Radio":
        from insole_device.transports.ble import Radio  # bleak is slow to import

        return Radio(self._adapter)

    async def _serve(self, pair: Pair, traffic: TrafficQueue) -> None:
        if pair.transport == "sim":
            await _simulate(pair, traffic)
            return
        connect, explain = self._connector(pair)

        def link(number: int, place: str, foot: Literal[0, 1] | None) -> Coroutine[Any, Any, None]:
            connecting = functools.partial(connect, pair.link_info(place, foot))
            return keep_linked(connecting, traffic, number, place, explain)

        found = [] if pair.places else await self._find(self.radio.only_pair, traffic, 0)
        places = pair.places or tuple(each.address for each in found)
        # One text insole may carry both feet, and any gadget could pass for its partner.
        lacks_partner = len(found) == 1 and found[0].driver != "text"
        single = len(places) == 1 and not lacks_partner
        traffic.emit(Kind.EXPECT, data=ONE_LINK if single else TWO_LINKS)
        feet: tuple[Literal[0, 1] | None, ...] = (0, 1) if pair.places else (None, None)
        if single:
            feet = (0 if pair.board.foot == "left" else 1,)
        async with asyncio.TaskGroup() as links:
            for number, place in enumerate(places):
                links.create_task(link(number, place, feet[number]))
            if lacks_partner:
                await asyncio.sleep(_HEAD_START_S)
                (partner,) = await self._find(functools.partial(self.radio.partner_of, found[0]), traffic, 1)
                links.create_task(link(1, partner.address, None))

    def _connector(self, pair: Pair) -> tuple[Callable[[LinkInfo], Any], Callable[[Exception], Exception]]:
        """How to open one of its links, and how to turn that transport's errors into advice."""
        if pair.transport == "serial":
            from insole_device.transports.serial_port import open_port

            return open_port, _as_it_is
        if pair.transport == "udp":
            from insole_device.transports.udp import open_socket

            return lambda info: open_socket(info, pair.boards_of(info.address)), _as_it_is
        return self.radio.connect, self.radio.explain

    async def _find(
        self, search: Callable[[], Awaitable[list[NearbyInsole]]], traffic: TrafficQueue, number: int
    ) -> list[NearbyInsole]:
        """Searches until it succeeds, and reports each failure as that of link `number`."""
        back_off = BackOff()
        while True:
            try:
                found = await search()
            except Exception as error:  # the adapter or the insoles may yet appear
                report(traffic, number, "", failure := self.radio.explain(error))
                await back_off.after(failure)
            else:
                self.radio.claimed.update(each.address for each in found)
                return found

    async def _cancel_all(self) -> None:
        # Ours first: they say goodbye to the insoles through bleak's own tasks.
        for tasks in (lambda: self._tasks, lambda: asyncio.all_tasks() - {asyncio.current_task()}):
            for task in (cancelled := tasks()):
                task.cancel()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(asyncio.gather(*cancelled, return_exceptions=True), _STOP_S)


def _as_it_is(error: Exception) -> Exception:
    return error


async def _tick(traffic: TrafficQueue) -> None:
    """Silence is recorded too, so that a replay lapses where the live run did."""
    while True:
        await asyncio.sleep(_TICK_S)
        traffic.emit(Kind.TICK)


async def _simulate(pair: Pair, traffic: TrafficQueue) -> None:
    began = time.monotonic()
    try:
        for batch in Simulation.parse(pair.source).traffic(pair.layout, math.inf):
            for record in batch:
                due = began + record.time_us / 1e6
                if due > time.monotonic():
                    await asyncio.sleep(due - time.monotonic() + _SIMULATED_INTERVAL_S)
                traffic.emit(record.kind, record.link, record.data, record.port, at=due)
    except InsoleError as error:
        report(traffic, 0, pair.source, error)
