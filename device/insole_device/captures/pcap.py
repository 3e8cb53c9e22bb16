"""Bluetooth packets in pcap and pcapng, as Wireshark and tcpdump write them."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from insole_device.captures.hci import MAX_PACKET_BYTES, Packet, from_monitor
from insole_device.files.opening import read_bytes
from insole_device.vocabulary.errors import InsoleError, warn

NG_MAGIC = b"\n\r\r\n"
# The byte order, and the ticks in a second.
_CLASSIC = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6),
    b"\xa1\xb2\xc3\xd4": (">", 10**6),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9),
    b"\xa1\xb2\x3c\x4d": (">", 10**9),
}
MAGICS = tuple(_CLASSIC)

_UART, _UART_WITH_DIRECTION, _MONITOR = 187, 201, 254
_INTERFACE, _PACKET = 1, 6
_RESOLUTION_OPTION = 9
_MOST_INTERFACES = 256
_LARGEST_BLOCK_BYTES = 1 << 22


class _Frame(NamedTuple):
    link_type: int
    interface: int
    time_us: int
    data: bytes
    original_bytes: int


def packets(path: Path, file: BinaryIO) -> Iterator[Packet]:
    magic, link_types = read_bytes(path, file, 4), set()
    try:
        for frame in _of_blocks(path, file) if magic == NG_MAGIC else _of_records(path, file, magic):
            link_types.add(frame.link_type)
            if packet := _packet(frame):
                yield packet
    except (struct.error, IndexError):
        warn(f"{path} is cut off or damaged; it was read up to there")
    if link_types and not link_types & {_UART, _UART_WITH_DIRECTION, _MONITOR}:
        raise InsoleError(
            f"{path} has packets of link type {min(link_types)}, and not of a Bluetooth adapter's host side; "
            "capture on bluetooth-monitor or bluetooth0, or record with btmon -w"
        )


def _packet(frame: _Frame) -> Packet | None:
    data, left_out = frame.data, max(frame.original_bytes - len(frame.data), 0)
    if frame.link_type == _MONITOR:
        return from_monitor(frame.time_us, int.from_bytes(data[:4]), data[4:], left_out)
    if frame.link_type == _UART_WITH_DIRECTION:
        received, data = bool(int.from_bytes(data[:4]) & 1), data[4:]
    elif frame.link_type == _UART:
        received = True  # it does not say, but a host hardly sends notifications
    else:
        return None
    return Packet(frame.time_us, frame.interface, int.from_bytes(data[:1]), received, data[1:], left_out)


def _exactly(path: Path, file: BinaryIO, size: int, most: int) -> bytes:
    if not 0 <= size <= most or len(data := read_bytes(path, file, size)) < size:
        raise struct.error
    return data


def _of_records(path: Path, file: BinaryIO, magic: bytes) -> Iterator[_Frame]:
    order, ticks_a_second = _CLASSIC[magic]
    (link_type,) = struct.unpack(f"{order}16xI", read_bytes(path, file, 20))
    while head := read_bytes(path, file, 16):
        seconds, ticks, included, original = struct.unpack(f"{order}IIII", head)
        time_us = seconds * 10**6 + ticks * 10**6 // ticks_a_second
        yield _Frame(
            link_type & 0xFFFF, 0, time_us, _exactly(path, file, included, MAX_PACKET_BYTES), original
        )


def _of_blocks(path: Path, file: BinaryIO) -> Iterator[_Frame]:
    interfaces: list[tuple[int, int]] = []  # the link type, and the ticks in a second
    order, head = "<", NG_MAGIC + read_bytes(path, file, 8)
    while head:
        if head.startswith(NG_MAGIC):  # a section, with a byte order and interfaces of its own
            order, interfaces = "<" if head[8:9] == b"\x4d" else ">", []
        kind, size = struct.unpack(f"{order}II4x", head)
        body = head[8:] + _exactly(path, file, size - len(head), _LARGEST_BLOCK_BYTES)
        if kind == _INTERFACE and len(interfaces) < _MOST_INTERFACES:
            interfaces.append((struct.unpack_from(f"{order}H", body)[0], _ticks_a_second(order, body[8:-4])))
        elif kind == _PACKET:
            interface, high, low, included, original = struct.unpack_from(f"{order}IIIII", body)
            link_type, ticks_a_second = interfaces[interface]
            time_us = (high << 32 | low) * 10**6 // ticks_a_second
            yield _Frame(
                link_type, interface, time_us, body[20 : 20 + min(included, MAX_PACKET_BYTES)], original
            )
        head = read_bytes(path, file, 12)


def _ticks_a_second(order: str, options: bytes) -> int:
    at = 0
    while at + 4 < len(options):
        code, size = struct.unpack_from(f"{order}HH", options, at)
        if code == _RESOLUTION_OPTION:
            base, power = 2 if options[at + 4] & 0x80 else 10, options[at + 4] & 0x7F
            return int(base**power)
        at += 4 + size + -size % 4
    return 10**6
