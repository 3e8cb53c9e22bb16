"""A text insole on a pseudo-terminal, which pyserial opens like any port."""

import asyncio
import contextlib
import os
import threading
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
    """`path` is a link that follows the terminal over unplugging, as those in /dev/serial/by-id do."""

    def __init__(self, path: Path, wearer: Wearer, feet: Sequence[int], line: Line) -> None:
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
        self._unplugged.clear()
        self._thread = threading.Thread(target=asyncio.run, args=[self._send(ours, theirs)], daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        self.path.unlink(missing_ok=True)
        self._unplugged.set()
        self._thread.join()

    async def _send(self, ours: int, theirs: int) -> None:
        async def send(foot: int) -> None:
            async for tick, values in self._wearer.samples(foot):
                if self._unplugged.is_set():
                    return
                with contextlib.suppress(BlockingIOError):  # nobody is reading
                    os.write(ours, b"" if self.silent else self._line(foot, tick, values))

        await asyncio.gather(*map(send, self._feet))
        os.close(ours)
        os.close(theirs)
