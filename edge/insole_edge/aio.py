"""The gateway for asyncio programs: the functions of `insole_edge`, to be awaited.

Each call works on a thread of its own, so it never holds up your loop. Cancelling it closes the source, and
an enrolment that had not been saved yet never is.
"""

import asyncio
import concurrent.futures
import contextlib
import inspect
import threading
from collections.abc import AsyncGenerator, Callable
from typing import Self, TypeVar

from insole_device.transports.pushed import SampleSource
from insole_edge import api
from insole_edge.api import Place, Source
from insole_edge.events import EnrolledEvent, StepEvent, UserEvent, WalkEvent
from insole_edge.gateway.cancelling import cancel_this_thread_by, raise_if_cancelled

__all__ = ["SampleSource", "delete_user", "enroll", "list_users", "verify", "watch"]

_CHECK_EVERY_S = 0.1

T = TypeVar("T")


class _Worker:
    """One thread for all of a call's work, since a store's connection belongs to the thread that made it."""

    def __init__(self) -> None:
        self._cancelled = threading.Event()
        self._executor = concurrent.futures.ThreadPoolExecutor(
            1, "insole-call", cancel_this_thread_by, (self._cancelled,)
        )
        self.clean_up: Callable[[], None] = lambda: None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        """Wait until the thread has let go of the insoles, so that the next call can have them."""
        self._cancelled.set()
        cleaned = self._executor.submit(self.clean_up)
        self._executor.shutdown(wait=False)
        await asyncio.shield(asyncio.wrap_future(cleaned))

    async def run(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._executor.submit(work))


async def enroll(
    name: str,
    source: Source = None,
    *,
    add: bool = False,
    label: str = "",
    on_step: Callable[[StepEvent], object] = lambda _: None,
    timeout: float = 120,
    home: Place = None,
    layout: Place = None,
    model: Place = None,
) -> EnrolledEvent:
    """Enrol from the first 10 usable steps. `on_step` runs on your loop, and may be a coroutine function."""
    report = _on_this_loop(on_step)
    return await _call(
        lambda: api.enroll(
            name,
            source,
            add=add,
            label=label,
            on_step=report,
            timeout=timeout,
            home=home,
            layout=layout,
            model=model,
        )
    )


async def verify(
    name: str,
    source: Source = None,
    *,
    within: float | None = None,
    timeout: float = 120,
    home: Place = None,
    layout: Place = None,
    model: Place = None,
) -> bool:
    """Whether the first decision accepts the walker as `name`. No decision is False."""
    return await _call(
        lambda: api.verify(
            name, source, within=within, timeout=timeout, home=home, layout=layout, model=model
        )
    )


async def watch(
    source: Source = None,
    *,
    scores: bool = False,
    home: Place = None,
    layout: Place = None,
    model: Place = None,
) -> AsyncGenerator[WalkEvent, None]:
    """The step, decision and wearer events, until the source ends or the generator is closed."""
    events = api.watch(source, scores=scores, home=home, layout=layout, model=model)
    async with _Worker() as worker:
        worker.clean_up = events.close
        while event := await worker.run(lambda: next(events, None)):
            yield event


async def list_users(*, home: Place = None) -> list[UserEvent]:
    """A `user` event for each enrolled person, in the order of their names."""
    return await _call(lambda: api.list_users(home=home))


async def delete_user(name: str, *, home: Place = None) -> None:
    """Erase that person and their steps. A name that is not enrolled is an error."""
    await _call(lambda: api.delete_user(name, home=home))


async def _call(work: Callable[[], T]) -> T:
    async with _Worker() as worker:
        return await worker.run(work)


def _on_this_loop(callback: Callable[[T], object]) -> Callable[[T], None]:
    """The same callback for a worker's thread, which waits for it and gets its errors."""
    loop = asyncio.get_running_loop()

    async def call(argument: T) -> None:
        result = callback(argument)
        if inspect.isawaitable(result):
            await result

    def from_the_worker(argument: T) -> None:
        called = asyncio.run_coroutine_threadsafe(call(argument), loop)
        with contextlib.ExitStack() as stack:
            stack.callback(called.cancel)
            while concurrent.futures.wait([called], _CHECK_EVERY_S).not_done:
                raise_if_cancelled()
            called.result()

    return from_the_worker
