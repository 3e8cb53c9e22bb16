"""The attribute traffic in a btsnoop log, as `btmon -w` and Android write it."""

import io
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from insole_device.files.opening import read_errors
from insole_device.vocabulary.errors import InsoleError, warn

MAGIC = b"btsnoop\0"

_FILE_HEADER = struct.Struct(">8xII")
_RECORD = struct.Struct(">IIIIq")  # original and included length, flags, drops, microseconds
_BARE_HCI, _UART, _MONITOR = 1001, 1002, 2001
_ACL, _EVENT = 2, 4  # as the UART numbers them
_MONITOR_OPCODES = {3: (_EVENT, True), 4: (_ACL, False), 5: (_ACL, True)}
_MAX_PACKET_BYTES = 1 << 17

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


class Log:
    """The notifications and connections in a btsnoop file.

    `notifications` counts by attribute handle, over all connections and in both directions.
    """

    def __init__(self, path: Path, file: io.BufferedReader) -> None:
        self.notifications: Counter[int] = Counter()
        self._path, self._file = path, file
        self._partial: dict[tuple[Connection, bool], bytes] = {}
        self._reading: dict[Connection, int] = {}

    def __iter__(self) -> Iterator[Value | Change]:
        for time_us, adapter, kind, received, packet, left_out in self._packets():
            if kind == _EVENT:
                yield from self._event(time_us, adapter, packet)
            elif kind == _ACL and len(packet) >= 4:
                flagged = int.from_bytes(packet[:2], "little")
                connection = adapter, flagged & _HANDLE_BITS
                # Android's filtered log keeps only the start of each packet: enough to count it.
                fragment = packet[4:] + bytes(left_out)
                pdu = self._reassemble((connection, received), flagged >> 12 & 3, fragment)
                if pdu and not (left_out and len(packet) < 11):
                    values = self._attribute(time_us, connection, received, pdu)
                    yield from values if received and not left_out else ()

    def _packets(self) -> Iterator[tuple[int, int, int, bool, bytes, int]]:
        header = self._read(_FILE_HEADER.size)
        version, datalink = _FILE_HEADER.unpack(header.ljust(_FILE_HEADER.size, b"\0"))
        if version != 1 or datalink not in (_BARE_HCI, _UART, _MONITOR):
            raise InsoleError(
                f"{self._path} is btsnoop of version {version} and link type {datalink}, which insole-id "
                "cannot read; record with btmon -w or Android's HCI log"
            )
        while head := self._read(_RECORD.size):
            original, included, flags, _, time_us = _RECORD.unpack(head.ljust(_RECORD.size, b"\0"))
            packet = self._read(min(included, _MAX_PACKET_BYTES))
            if len(head) < _RECORD.size or len(packet) < included:
                message = f"{self._path} is cut off or damaged; it was read up to there"
                warn(message)
                return
            adapter, received = 0, bool(flags & 1)
            if datalink == _MONITOR:
                adapter = flags >> 16
                kind, received = _MONITOR_OPCODES.get(flags & 0xFFFF, (0, False))
            elif datalink == _UART:
                kind, packet = int.from_bytes(packet[:1]), packet[1:]
            else:
                kind = _ACL if not flags & 2 else _EVENT if received else 0
            yield time_us, adapter, kind, received, packet, min(max(original - included, 0), 0xFFFF)

    def _read(self, size: int) -> bytes:
        with read_errors(self._path):
            return self._file.read(size)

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
