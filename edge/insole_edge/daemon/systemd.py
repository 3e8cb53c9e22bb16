"""Telling systemd how the daemon is, as sd_notify(3) does."""

import os
import time

from insole_device.system.local_sockets import send_datagram

_FEEDS_A_PERIOD = 4


def notify(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        send_datagram("\0" + address[1:] if address[0] == "@" else address, state.encode())


class Watchdog:
    """Tells systemd that the daemon is alive, as often as the unit asks."""

    def __init__(self) -> None:
        period_us = os.environ.get("WATCHDOG_USEC", "")
        self._every_s = int(period_us) / 1e6 / _FEEDS_A_PERIOD if period_us.isdecimal() else None
        self._due = 0.0

    def feed(self) -> None:
        if self._every_s and time.monotonic() >= self._due:
            self._due = time.monotonic() + self._every_s
            notify("WATCHDOG=1")
