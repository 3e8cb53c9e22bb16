"""An insole on a pseudo-terminal, which pyserial opens like any port."""

import asyncio
import contextlib
import math
import os
import select
import threading
import time
import tty
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from insole_device.simulator.firmware import TextFirmware
from insole_device.vocabulary.layouts import GAITPDB
from tools.rigs.wearer import Wearer

Line = Callable[[int, int, Sequence[float]], bytes]
"""From foot, tick and values to what the insole sends."""


def usual_line(foot: int, tick: int, values: Sequence[float]) -> bytes:
    """The text protocol's own form, with eight pressures."""
    return b"".join(TextFirmware(foot, GAITPDB).sample(tick, values))


class VirtualPort:
    """`path` is a link that follows the terminal over unplugging, as those in /dev/serial/by-id do.

    With `start`, it is deaf for `boot_s` whenever the port is opened, and then silent until it hears that.
    """

    def __init__(
        self,
        path: Path,
        wearer: Wearer,
        feet: Sequence[int],
        line: Line,
        start: bytes = b"",
        boot_s: float = 0,
    ) -> None:
        self._start, self._boot_s = start, boot_s
        self._opened_at, self._heard = math.inf, b""
        self.path, self.silent = path, False
        self._wearer, self._feet, self._line = wearer, feet, line
        self._unplugged = threading.Event()
        self._thread = threading.Thread()

    def __enter__(self) -> Self:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self.path.symlink_to(os.ttyname(theirs))
        os.close(theirs)
        self._unplugged.clear()
        self._thread = threading.Thread(target=asyncio.run, args=[self._send(ours)], daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        self.path.unlink(missing_ok=True)
        self._unplugged.set()
        self._thread.join()

    async def _send(self, ours: int) -> None:
        async def send(foot: int) -> None:
            async for tick, values in self._wearer.samples(foot):
                if self._unplugged.is_set():
                    return
                with contextlib.suppress(OSError):  # nobody is reading
                    if self._has_started(ours) and not self.silent:
                        os.write(ours, self._line(foot, tick, values))

        await asyncio.gather(*map(send, self._feet))
        os.close(ours)

    def _has_started(self, ours: int) -> bool:
        poll = select.poll()
        poll.register(ours, select.POLLIN)
        events = sum(event for _, event in poll.poll(0))
        if events & select.POLLHUP:  # nobody has the port open
            self._opened_at, self._heard = math.inf, b""
            return False
        self._opened_at = min(self._opened_at, time.monotonic())
        data = os.read(ours, 4096) if events & select.POLLIN else b""
        if time.monotonic() - self._opened_at >= self._boot_s:
            self._heard += data
        return self._start in self._heard
