"""A copy of the samples that a watcher gets, for another thread of the daemon."""

import queue
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import Block, Stream
from insole_edge.gateway.cancelling import raise_if_cancelled
from insole_edge.gateway.live import WAIT_FOR_INSOLES_S
from insole_edge.gateway.watching import SourceWatcher

_LOOK_EVERY_S = 0.1


class NoInsolesError(InsoleError):
    """The insoles send nothing that can be used."""


class GatewayStoppedError(InsoleError):
    """The daemon is ending."""

    def __init__(self) -> None:
        super().__init__("the gateway was stopped, so nothing was saved")


@contextmanager
def tapped_stream(watcher: SourceWatcher, seconds: float) -> Iterator[Stream]:
    """Yield a stream of the daemon's next `seconds`. Like a command, it first waits a while for both feet."""
    _await_insoles(watcher)
    if watcher.channels is None:
        raise NoInsolesError("no samples come from the insoles; switch them on")
    blocks: queue.SimpleQueue[Block | str] = queue.SimpleQueue()
    watcher.taps.add(blocks.put)
    try:
        yield Stream(
            "live", watcher.channels, _drained(blocks, seconds), age_s=lambda _: 0, notes=watcher.notes
        )
    finally:
        watcher.taps.discard(blocks.put)


def _await_insoles(watcher: SourceWatcher) -> None:
    deadline = time.monotonic() + WAIT_FOR_INSOLES_S
    while (watcher.channels is None or watcher.missing_feet) and time.monotonic() < deadline:
        raise_if_cancelled()
        time.sleep(_LOOK_EVERY_S)
    if len(watcher.missing_feet) == 2:
        raise NoInsolesError(
            "the insoles are not connected; switch them on, and close any app that uses them"
        )


def _drained(blocks: queue.SimpleQueue[Block | str], seconds: float) -> Iterator[Block]:
    """Yield the queued blocks with their ticks counted from 0. A text says why no more will come."""
    deadline, origin = time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        raise_if_cancelled()
        try:
            block = blocks.get(timeout=_LOOK_EVERY_S)
        except queue.Empty:
            continue
        if block == "fault":
            raise NoInsolesError("the insoles sent something that cannot be read; see the daemon's log")
        if isinstance(block, str):
            raise GatewayStoppedError
        origin = block.start if origin is None else origin
        yield replace(block, start=block.start - origin)
