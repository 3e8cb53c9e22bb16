"""Reading BlueZ's socket of notifications a few times a second, since waking costs more than a packet.

The kernel notes when each one arrives, and holds about 270 of them.
"""

import asyncio
import socket
import time

from insole_device.system.stamped_sockets import StampedSocket
from insole_device.transports.traffic_queue import BEAT_S, Listener


class PacketSocket:
    """Passes packets to `listener` on every beat, until it is stopped."""

    def __init__(self, packets: socket.socket, listener: Listener) -> None:
        self._packets, self._listener = StampedSocket(packets), listener
        self._read_at = time.monotonic()
        self._loop = asyncio.get_running_loop()
        self._next = self._loop.call_soon(self._read)

    def stop(self) -> None:
        self._next.cancel()

    def _read(self) -> None:
        earliest, self._read_at = self._read_at, time.monotonic()
        self._next = self._loop.call_later(BEAT_S - self._read_at % BEAT_S, self._read)
        # If BlueZ has closed its end, the link's silence will tell.
        while packet := self._packets.receive():
            data, wall_s = packet
            self._listener(self, data, _arrival(wall_s, earliest))


def _arrival(wall_s: float, earliest: float) -> float:
    """On the monotonic clock. If the wall clock was set meanwhile, it is now: only too early does harm."""
    age_s = time.time() - wall_s
    now = time.monotonic()
    return now - age_s if 0 <= age_s <= now - earliest else now
