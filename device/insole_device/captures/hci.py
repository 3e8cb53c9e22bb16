"""The attribute traffic in the packets between a Bluetooth host and its adapter."""

import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

ACL, EVENT = 2, 4  # as the UART numbers them
MAX_PACKET_BYTES = 1 << 17
_MONITOR_OPCODES = {3: (EVENT, True), 4: (ACL, False), 5: (ACL, True)}

_DISCONNECTED, _LE_EVENT = 0x05, 0x3E
_LE_CONNECTED = (0x01, 0x0A, 0x29)
_HANDLE_BITS, _CONTINUATION = 0x0FFF, 1
_ATTRIBUTE_CHANNEL = 4
_READ_REQUEST, _READ_RESPONSE, _NOTIFICATION, _INDICATION, _NOTIFICATIONS = 0x0A, 0x0B, 0x1B, 0x1D, 0x23

Connection = tuple[int, int]
"""The adapter's index and the connection's handle."""


class Value(NamedTuple):
    """What the other side notified, or gave when it was read."""

    time_us: int
    connection: Connection
    attribute: int
    data: bytes
    notified: bool


class Change(NamedTuple):
    """A connection began, with the device at `address`, or else ended."""

    time_us: int
    connection: Connection
    address: str | None
    foot: int | None = None  # if the user has said it


class Packet(NamedTuple):
    """`left_out` counts the bytes that the log did not keep."""

    time_us: int
    adapter: int
    kind: int
    received: bool
    data: bytes
    left_out: int


def from_monitor(time_us: int, header: int, data: bytes, left_out: int) -> Packet:
    """`header` holds the adapter and the opcode, as Linux writes them."""
    kind, received = _MONITOR_OPCODES.get(header & 0xFFFF, (0, False))
    return Packet(time_us, header >> 16, kind, received, data, left_out)


class Log:
    """The notifications and connections in some packets.

    `notifications` counts by attribute handle, over all connections and in both directions.
    """

    def __init__(self, packets: Iterable[Packet]) -> None:
        self.notifications: Counter[int] = Counter()
        self._packets = packets
        self._partial: dict[tuple[Connection, bool], bytes] = {}
        self._reading: dict[Connection, int] = {}

    def __iter__(self) -> Iterator[Value | Change]:
        for time_us, adapter, kind, received, packet, left_out in self._packets:
            if kind == EVENT:
                yield from self._event(time_us, adapter, packet)
            elif kind == ACL and len(packet) >= 4:
                flagged = int.from_bytes(packet[:2], "little")
                connection = adapter, flagged & _HANDLE_BITS
                # Android's filtered log keeps only the start of each packet: enough to count it.
                fragment = packet[4:] + bytes(min(left_out, 0xFFFF))
                pdu = self._reassemble((connection, received), flagged >> 12 & 3, fragment)
                if pdu and not (left_out and len(packet) < 11):
                    values = self._attribute(time_us, connection, received, pdu)
                    yield from values if received and not left_out else ()

    def _event(self, time_us: int, adapter: int, event: bytes) -> Iterator[Change]:
        if len(event) >= 5 and event[0] == _DISCONNECTED and event[2] == 0:
            handle, address = event[3:5], None
        elif len(event) >= 14 and event[0] == _LE_EVENT and event[2] in _LE_CONNECTED and event[3] == 0:
            handle, address = event[4:6], event[13:7:-1].hex(":").upper()
        else:
            return
        connection = adapter, int.from_bytes(handle, "little") & _HANDLE_BITS
        for received in (False, True):
            self._partial.pop((connection, received), None)
        yield Change(time_us, connection, address)

    def _reassemble(self, stream: tuple[Connection, bool], boundary: int, fragment: bytes) -> bytes | None:
        """The attribute PDU that this fragment completes."""
        earlier = self._partial.pop(stream, None)
        if boundary == _CONTINUATION:
            if earlier is None:
                return None  # its start is not in the log
            fragment = earlier + fragment
        end = 4 + int.from_bytes(fragment[:2], "little")
        if len(fragment) < end:
            self._partial[stream] = fragment
            return None
        return fragment[4:end] if int.from_bytes(fragment[2:4], "little") == _ATTRIBUTE_CHANNEL else None

    def _attribute(self, time_us: int, connection: Connection, received: bool, pdu: bytes) -> list[Value]:
        opcode, handle = pdu[0], int.from_bytes(pdu[1:3], "little")
        notified = []
        if opcode == _READ_REQUEST and not received:
            self._reading[connection] = handle
        elif opcode == _READ_RESPONSE:
            return [Value(time_us, connection, self._reading.get(connection, 0), pdu[1:], notified=False)]
        elif opcode in (_NOTIFICATION, _INDICATION) and len(pdu) >= 3:
            notified.append((handle, pdu[3:]))
        elif opcode == _NOTIFICATIONS:
            at = 1
            while at + 4 <= len(pdu):
                handle, length = struct.unpack_from("<HH", pdu, at)
                notified.append((handle, pdu[at + 4 : (at := at + 4 + length)]))
        if opcode != _INDICATION:
            self.notifications.update(handle for handle, _ in notified)
        return [Value(time_us, connection, handle, data, notified=True) for handle, data in notified]
