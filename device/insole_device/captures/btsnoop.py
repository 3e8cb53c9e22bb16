"""A btsnoop log, as `btmon -w` and Android write it."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from insole_device.captures.hci import ACL, EVENT, MAX_PACKET_BYTES, Packet, from_monitor
from insole_device.files.opening import read_bytes
from insole_device.vocabulary.errors import InsoleError, warn

MAGIC = b"btsnoop\0"

_FILE_HEADER = struct.Struct(">8xII")
_RECORD = struct.Struct(">IIIIq")  # original and included length, flags, drops, microseconds
_BARE_HCI, _UART, _MONITOR = 1001, 1002, 2001


def packets(path: Path, file: BinaryIO) -> Iterator[Packet]:
    version, datalink = _FILE_HEADER.unpack(
        read_bytes(path, file, _FILE_HEADER.size).ljust(_FILE_HEADER.size, b"\0")
    )
    if version != 1 or datalink not in (_BARE_HCI, _UART, _MONITOR):
        raise InsoleError(
            f"{path} is btsnoop of version {version} and link type {datalink}, which insole-id "
            "cannot read; record with btmon -w or Android's HCI log"
        )
    while head := read_bytes(path, file, _RECORD.size):
        original, included, flags, _, time_us = _RECORD.unpack(head.ljust(_RECORD.size, b"\0"))
        data = read_bytes(path, file, min(included, MAX_PACKET_BYTES))
        if len(head) < _RECORD.size or len(data) < included:
            warn(f"{path} is cut off or damaged; it was read up to there")
            return
        received, left_out = bool(flags & 1), max(original - included, 0)
        if datalink == _MONITOR:
            yield from_monitor(time_us, flags, data, left_out)
        elif datalink == _UART:
            yield Packet(time_us, 0, int.from_bytes(data[:1]), received, data[1:], left_out)
        else:
            yield Packet(
                time_us, 0, ACL if not flags & 2 else EVENT if received else 0, received, data, left_out
            )
