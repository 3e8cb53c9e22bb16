"""Keeping one link up for ever, over any transport."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractAsyncContextManager
from typing import Protocol

import msgspec

from insole_device.drivers.base import Action, Await, Pause, Read, Subscribe, Write
from insole_device.drivers.registry import make_driver
from insole_device.transports.traffic_queue import Listener, TrafficQueue
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import Kind, LinkInfo

SILENCE_S = 3.0  # "connected" can be false, so only samples prove a link
ANSWER_S = 6.0
FIRST_BACK_OFF_S = 0.05  # most drops are over at once
MAX_BACK_OFF_S = 15.0  # a stuck adapter needs rest
ABSENT_BACK_OFF_S = 2.0  # but insoles that are switched on should be found soon
_CHECK_EVERY_S = 1.5
_LOOK_EVERY_S = 0.25
_GOODBYE_S = 1.0


class LinkError(InsoleError):
    """The link is down for a reason that may pass. Any other `InsoleError` needs the user."""


class AbsentError(LinkError):
    """The insole is off or out of range."""


class Connection(Protocol):
    """An open connection to one insole, over any transport.

    `lost` gets the reason when the link ends. A silent insole is given `first_samples_s` to begin.
    """

    info: LinkInfo
    lost: asyncio.Future[InsoleError]
    first_samples_s: float

    def offers(self, characteristic: str) -> bool: ...
    async def subscribe(self, characteristic: str, listener: Listener) -> None: ...
    async def read(self, characteristic: str) -> bytes: ...
    async def write(self, characteristic: str, data: bytes) -> None: ...


Connect = Callable[[], AbstractAsyncContextManager[Connection]]


class _Session:
    """One connection. Its driver only leads the start and spots silence; samples are decoded elsewhere."""

    def __init__(self, connection: Connection, traffic: TrafficQueue, number: int) -> None:
        self.ready = False
        self._connection, self._traffic, self._number = connection, traffic, number
        self._driver = make_driver(connection.info)
        self._sampled = False
        self._heard = asyncio.Event()

    async def run(self) -> None:
        self._traffic.emit(Kind.OPEN, self._number, msgspec.json.encode(self._connection.info))
        try:
            await self._perform(self._driver.start(time.time()))
            await self._await(lambda: self._sampled, "samples", self._connection.first_samples_s)
            self._traffic.emit(Kind.READY, self._number)
            self.ready = True
            await self._watch()
        except asyncio.CancelledError:
            with contextlib.suppress(Exception):  # it saves the insole's battery, and no more
                async with asyncio.timeout(_GOODBYE_S):
                    await self._perform(self._driver.stop())
            raise

    def _listener(self, port: int) -> Listener:
        pass_on = self._traffic.listener(self._number, port)

        def listen(sender: object, data: bytes | bytearray, at: float = 0) -> None:
            if self._sampled and self.ready:
                pass_on(sender, data, at)
            else:
                self._receive(port, bytes(data), at)

        return listen

    def _receive(self, port: int, data: bytes, at: float = 0) -> None:
        self._traffic.emit(Kind.DATA, self._number, data, port, at)
        self._sampled = bool(self._driver.receive(port, data)) or self._sampled
        self._heard.set()

    async def _perform(self, actions: Iterator[Action]) -> None:
        for action in actions:
            if isinstance(action, Pause):
                await asyncio.sleep(action.seconds)
            elif isinstance(action, Await):
                await self._await(action.done, action.what, ANSWER_S)
            else:
                try:
                    async with asyncio.timeout(ANSWER_S):
                        await self._operate(action)
                except TimeoutError:
                    raise LinkError("it stopped answering") from None

    async def _operate(self, action: Subscribe | Read | Write) -> None:
        uuids = self._driver.uuids_of(action.port)
        characteristic = next(filter(self._connection.offers, uuids), None)
        if characteristic is None:
            if not isinstance(action, Write) and action.optional:
                return
            raise InsoleError(f"it has no characteristic {uuids[0]}; check the settings")
        try:
            if isinstance(action, Write):
                await self._connection.write(characteristic, action.data)
            elif isinstance(action, Read):
                self._receive(action.port, await self._connection.read(characteristic))
            else:
                await self._connection.subscribe(characteristic, self._listener(action.port))
        except Exception:
            if isinstance(action, Write) or not action.optional:
                raise

    async def _await(self, done: Callable[[], bool], what: str, patience_s: float) -> None:
        """Garbled data ends it sooner, but not the messages of a board that is starting, which stop."""
        began = checked = time.monotonic()
        malformed = 0
        while True:
            self._raise_if_broken()
            if done():
                return
            if time.monotonic() > checked + _CHECK_EVERY_S:
                checked = time.monotonic()
                garbled, malformed = self._driver.counts.malformed > malformed, self._driver.counts.malformed
                if checked - began > (ANSWER_S if garbled else patience_s):
                    message = f"no {what} within {checked - began:.0f} s: {self._driver.why_silent()}"
                    raise InsoleError(message) if malformed else LinkError(message)
                await self._perform(self._driver.remind())
            self._heard.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY_S):
                    await self._heard.wait()

    async def _watch(self) -> None:
        # Counted in checks and not by the clock, so that a stall of this process is not taken for silence.
        silent_checks = 0
        while silent_checks * _CHECK_EVERY_S < SILENCE_S:
            self._sampled = False
            await asyncio.wait([self._connection.lost], timeout=_CHECK_EVERY_S)
            self._raise_if_broken()
            silent_checks = 0 if self._sampled else silent_checks + 1
        raise LinkError(f"no samples for {SILENCE_S:g} s")

    def _raise_if_broken(self) -> None:
        if self._connection.lost.done():
            raise self._connection.lost.result()
        if self._driver.fault:
            raise InsoleError(self._driver.fault)


class BackOff:
    """The growing pause between attempts to connect."""

    def __init__(self) -> None:
        self._delay_s = FIRST_BACK_OFF_S

    def reset(self) -> None:
        self._delay_s = FIRST_BACK_OFF_S

    def after(self, error: Exception) -> Awaitable[None]:
        delay_s = min(self._delay_s, ABSENT_BACK_OFF_S if isinstance(error, AbsentError) else MAX_BACK_OFF_S)
        self._delay_s = min(3 * self._delay_s, MAX_BACK_OFF_S)
        return asyncio.sleep(delay_s)


def report(traffic: TrafficQueue, number: int, place: str, error: Exception) -> None:
    needs_user = isinstance(error, InsoleError) and not isinstance(error, LinkError)
    reason = str(error) if isinstance(error, InsoleError) else f"{type(error).__name__}: {error}"
    message = f"{place}: {reason}" if place else reason
    traffic.emit(Kind.FAULT if needs_user else Kind.DOWN, number, message.encode(errors="replace"))


async def keep_linked(
    connect: Connect,
    traffic: TrafficQueue,
    number: int,
    place: str,
    explain: Callable[[Exception], Exception],
) -> None:
    """`explain` turns the transport's own errors into advice."""
    back_off = BackOff()
    while True:
        session = None
        failure: Exception | None = None
        try:
            async with connect() as connection:
                session = _Session(connection, traffic, number)
                try:
                    await session.run()
                except Exception as error:  # reported before the disconnect, which can take seconds
                    report(traffic, number, place, failure := explain(error))
        except Exception as error:  # no fault of one attempt may end the attempts
            if failure is None:
                report(traffic, number, place, failure := explain(error))
        if session and session.ready:
            back_off.reset()
        await back_off.after(failure or LinkError())
