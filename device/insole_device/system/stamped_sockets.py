"""Packets with the time at which the kernel got them. Only Linux has a use for these.

This calls the C library, because `socket.recvmsg` lets other threads run at every packet. A busy one then
keeps its turn for 5 ms, and packets come faster than they are read.
"""

import ctypes
import socket

_SO_TIMESTAMP = 29  # the socket module does not name it
_MAX_PACKET_BYTES = 1024


class _Buffer(ctypes.Structure):
    """struct iovec"""

    _fields_ = (("start", ctypes.POINTER(ctypes.c_char)), ("size", ctypes.c_size_t))


class _Stamp(ctypes.Structure):
    """struct cmsghdr, and the struct timeval that follows it"""

    _fields_ = (
        ("size", ctypes.c_size_t),
        ("level", ctypes.c_int),
        ("kind", ctypes.c_int),
        ("seconds", ctypes.c_long),
        ("microseconds", ctypes.c_long),
    )


class _Message(ctypes.Structure):
    """struct msghdr"""

    _fields_ = (
        ("sender", ctypes.c_void_p),
        ("sender_size", ctypes.c_uint32),
        ("buffers", ctypes.POINTER(_Buffer)),
        ("buffer_count", ctypes.c_size_t),
        ("stamp", ctypes.POINTER(_Stamp)),
        ("stamp_size", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class StampedSocket:
    """Reads a socket of packets without ever waiting."""

    def __init__(self, packets: socket.socket) -> None:
        packets.setblocking(False)
        packets.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        self._packets = packets
        self._recvmsg = ctypes.PyDLL(None).recvmsg  # unlike CDLL, it keeps the interpreter's lock
        self._data, self._stamp = ctypes.create_string_buffer(_MAX_PACKET_BYTES), _Stamp()
        buffers = ctypes.pointer(_Buffer(self._data, _MAX_PACKET_BYTES))
        self._message = _Message(buffers=buffers, buffer_count=1, stamp=ctypes.pointer(self._stamp))

    def receive(self) -> tuple[bytes, float] | None:
        """A packet, with its arrival on the wall clock. None if none waits, or the other end has closed."""
        message, stamp = self._message, self._stamp
        message.stamp_size = ctypes.sizeof(stamp)  # the room for it, and afterwards what was used
        size = self._recvmsg(self._packets.fileno(), ctypes.byref(message), 0)
        if size < 0 or not message.stamp_size:  # the end has no stamp, unlike an empty packet
            return None
        return memoryview(self._data)[:size].tobytes(), stamp.seconds + stamp.microseconds / 1e6
