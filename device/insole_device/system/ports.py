"""Serial ports: where they are, why one does not open, and who else has it open."""

import errno
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_PROCESSES = Path("/proc")
_WHERE_TO_LOOK = {"linux": "under /dev/serial/by-id", "win32": "under Ports in the Device Manager"}
NO_SUCH_PORT = f"plug the insole in, and look {_WHERE_TO_LOOK.get(sys.platform, 'for /dev/cu.usb*')}"
NO_PERMISSION = "add this user to the group dialout, and log in again"
_IN_USE = "another program has the port; close that first"
_ADVICE = {
    errno.ENOENT: f"no such port; {NO_SUCH_PORT}",
    errno.EACCES: f"no permission; {NO_PERMISSION}",
    errno.EAGAIN: _IN_USE,
    errno.EBUSY: _IN_USE,
}
# There, pyserial gives the cause only in its message, and a port in use is one that is denied.
_WINDOWS_ADVICE = {"FileNotFoundError": _ADVICE[errno.ENOENT], "PermissionError": _IN_USE}


class Holder(NamedTuple):
    """Another process that has a port open."""

    pid: int
    name: str

    def __str__(self) -> str:
        return f"{self.name}, process {self.pid}"

    def bytes_read(self) -> int:
        """From all of its files so far."""
        with suppress(OSError):
            if found := re.search(rb"rchar: (\d+)", (_PROCESSES / str(self.pid) / "io").read_bytes()):
                return int(found[1])
        return 0


def why_not_open(port: str, error: Exception) -> str:
    by_words = (advice for word, advice in _WINDOWS_ADVICE.items() if word in str(error))
    advice = _ADVICE.get(getattr(error, "errno", 0)) or next(by_words, None)
    if advice == _IN_USE and (holders := holders_of(port)):
        return f"another program has the port ({holders[0]}); close that first"
    return advice or f"cannot open it ({error}); check the port and baud"


def is_port(port: str) -> bool:
    """It is not opened, as that restarts some boards."""
    if sys.platform == "win32":
        from serial.tools.list_ports import comports

        return port.upper().removeprefix("\\\\.\\") in (each.device.upper() for each in comports())
    return Path(port).is_char_device()


def may_open(port: str) -> bool:
    return sys.platform == "win32" or os.access(port, os.R_OK | os.W_OK)


def holders_of(port: str) -> list[Holder]:
    """Only Linux shows them, and to all but root only a user's own."""
    device, holders = os.path.realpath(port), []
    for folder in _PROCESSES.glob("[0-9]*"):
        with suppress(OSError):
            opened = set(map(_target, (folder / "fd").iterdir()))
            provides_it = device.startswith("/dev/pts/") and any(each.endswith("/ptmx") for each in opened)
            if device in opened and not provides_it and int(folder.name) != os.getpid():
                name = (folder / "comm").read_text(encoding="utf-8", errors="replace").strip()
                holders.append(Holder(int(folder.name), name))
    return holders


def _target(link: Path) -> str:
    with suppress(OSError):
        return str(link.readlink())
    return ""
