"""Packets with the time at which the kernel got them. Only Linux has a use for these."""

import socket
import struct
import sys

_SO_TIMESTAMP = 29  # the socket module does not name it
_STAMP = struct.Struct("ll")  # seconds and microseconds


def stamp_arrivals(packets: socket.socket) -> None:
    packets.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)


def receive_stamped(packets: socket.socket, most_bytes: int) -> tuple[bytes, float] | None:
    """With its arrival on the wall clock. None once the other end has closed, unlike for an empty packet."""
    if sys.platform == "linux":
        data, notes, _, _ = packets.recvmsg(most_bytes, socket.CMSG_SPACE(_STAMP.size))
        for _, _, stamp in notes:
            seconds, microseconds = _STAMP.unpack(stamp)
            return data, seconds + microseconds / 1e6
    return None
