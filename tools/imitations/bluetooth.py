"""Each kind of Bluetooth log, of the packets that some insoles notified."""

import io
import json
import struct
import zipfile
from collections.abc import Callable, Sequence
from typing import NamedTuple

from insole_device.vocabulary.traffic import Kind, Record
from tools.imitations.recordings import time_of_day

_UUID = "6e40000{}-b5a3-f393-e0a9-e50e24dcca9e"


class Notified(NamedTuple):
    time_us: int
    link: int
    port: int
    data: bytes


Writer = Callable[[Sequence[Notified]], bytes]


def notified_in(records: Sequence[Record]) -> list[Notified]:
    return [
        Notified(each.time_us, each.link, each.port, each.data) for each in records if each.kind == Kind.DATA
    ]


def _acl(packet: Notified) -> bytes:
    size = len(packet.data)
    return (
        struct.pack("<HHHHBH", 0x2040 + packet.link, size + 7, size + 3, 4, 0x1B, 16 + packet.port)
        + packet.data
    )


def btsnoop(packets: Sequence[Notified]) -> bytes:
    frames = ((each.time_us, b"\2" + _acl(each)) for each in packets)
    records = (struct.pack(">IIIIq", len(data), len(data), 1, 0, time_us) + data for time_us, data in frames)
    return b"btsnoop\0" + struct.pack(">II", 1, 1002) + b"".join(records)


def pcap(packets: Sequence[Notified]) -> bytes:
    """Big-endian, in nanoseconds, with a direction before each packet."""
    frames = ((divmod(1000 * each.time_us, 10**9), b"\0\0\0\1\2" + _acl(each)) for each in packets)
    records = (struct.pack(">IIII", *time, len(data), len(data)) + data for time, data in frames)
    return struct.pack(">IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 1 << 16, 201) + b"".join(records)


def pcapng(packets: Sequence[Notified]) -> bytes:
    """With options, an Ethernet interface, and blocks to skip."""

    def block(kind: int, body: bytes) -> bytes:
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    def packet(interface: int, time_ns: int, data: bytes) -> bytes:
        return block(
            6, struct.pack("<IIIII", interface, *divmod(time_ns, 1 << 32), len(data), len(data)) + data
        )

    name_and_nanoseconds = struct.pack("<HH5s3xHHB3xI", 2, 5, b"btmon", 9, 1, 9, 0)
    blocks = [
        block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)),
        block(1, struct.pack("<HHI", 1, 0, 0)),
    ]
    blocks += [
        block(1, struct.pack("<HHI", 254, 0, 0) + name_and_nanoseconds),
        block(4, bytes(4)),
        packet(0, 0, bytes(60)),
    ]
    return b"".join(blocks + [packet(1, 1000 * each.time_us, b"\0\0\0\5" + _acl(each)) for each in packets])


def bug_report(packets: Sequence[Notified]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("version.txt", "2.0")
        archive.writestr("FS/data/log/bt/btsnoop_hci.log", btsnoop(packets[len(packets) // 2 :]))
        archive.writestr("FS/data/log/bt/btsnoop_hci.log.last", btsnoop(packets[: len(packets) // 2]))
    return file.getvalue()


def _lines(first: str, packets: Sequence[Notified], line: Callable[[str, str, bytes], str]) -> bytes:
    lines = (
        line(time_of_day(each.time_us // 10_000), _UUID.format(3 + each.port), each.data) for each in packets
    )
    return "\r\n".join([first, *lines, ""]).encode()


def nrf_android(packets: Sequence[Notified]) -> bytes:
    def line(time: str, uuid: str, data: bytes) -> str:
        value = f"(0x) {data.hex('-').upper()}"
        return f'I\t{time}\tNotification received from {uuid}, value: {value}\nA\t{time}\t"{value}" received'

    return _lines("nRF Connect, 2025-06-30", packets, line)


def _updated(uuid: str, data: bytes) -> str:
    return f"Updated Value of Characteristic {uuid.upper()} to {data.hex(' ', -2).upper()}."


def nrf_ios(packets: Sequence[Notified]) -> bytes:
    return _lines(
        "[23:59:57.0000] Normal: Connected.",
        packets,
        lambda time, *rest: f"[{time}0] Normal: {_updated(*rest)}",
    )


def nrf_ios_csv(packets: Sequence[Notified]) -> bytes:
    def line(time: str, uuid: str, data: bytes) -> str:
        return f'"{time}","Connected Device","Normal","{_updated(uuid, data)}"'

    return _lines("Timestamp,Source,Level,Line", packets, line)


def bluefruit_android(packets: Sequence[Notified]) -> bytes:
    return _lines(
        "Timestamp,Mode,Data",
        packets,
        lambda time, _, data: f"{time.replace('.', ':')},RX,{data.decode().strip()}",
    )


def bluefruit_ios(packets: Sequence[Notified]) -> bytes:
    return _lines(
        "Timestamp,Mode,Data", packets, lambda time, _, data: f'{time},RX,"{data.decode().strip()}"'
    )


def bluefruit_hex(packets: Sequence[Notified]) -> bytes:
    return _lines("Timestamp,Mode,Data", packets, lambda time, _, data: f"{time},RX,{data.hex(' ').upper()}")


def bluefruit_json(packets: Sequence[Notified]) -> bytes:
    items = [
        {"timestamp": 1.75e9 + each.time_us / 1e6, "mode": "RX", "data": each.data.decode()}
        for each in packets
    ]
    return json.dumps({"items": items}, indent=2).encode()


OF_ADAPTERS: dict[str, Writer] = {each.__name__: each for each in (btsnoop, pcap, pcapng, bug_report)}
OF_PHONES: dict[str, Writer] = {
    each.__name__: each
    for each in (
        nrf_android,
        nrf_ios,
        nrf_ios_csv,
        bluefruit_android,
        bluefruit_ios,
        bluefruit_hex,
        bluefruit_json,
    )
}
