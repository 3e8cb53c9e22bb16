"""Facts about this machine and its user. Each has a harmless answer where the system gives none."""

import os
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

EXIT_BROKEN_PIPE = 141  # as a shell reports SIGPIPE


def machine_id() -> str:
    return _read("/etc/machine-id")


def boot_id() -> str:
    """It changes at every boot."""
    return _read("/proc/sys/kernel/random/boot_id")


def is_own(path: Path) -> bool:
    """Whether this user owns it, and its mode says who else may read it."""
    return sys.platform != "win32" and hasattr(os, "getuid") and path.stat().st_uid == os.getuid()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def has_bluez() -> bool:
    with suppress(ImportError):
        return sys.platform == "linux" and find_spec("dbus_fast") is not None
    return False


def _read(file: str) -> str:
    with suppress(OSError):
        return Path(file).read_text(encoding="ascii", errors="replace")
    return ""
