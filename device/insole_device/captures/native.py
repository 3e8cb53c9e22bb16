"""The capture format: a header, then records that each carry a checksum. It is only ever appended to."""

import functools
import io
import os
import struct
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from insole_device.files.opening import read_errors
from insole_device.files.protection import refuse_if_protected
from insole_device.system.ownership import hand_over
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.formats import check_version
from insole_device.vocabulary.traffic import Kind, Record

MAGIC = b"\x89INSOLE\n"
CAPTURE_VERSION = 1
HEADER = MAGIC + struct.pack("<H", CAPTURE_VERSION)
MAX_DATA_BYTES = 0xFFFF

_HEAD = struct.Struct("<QBBBH")  # time_us, kind, link, port, length of the data
_CHECKSUM = struct.Struct("<I")
_KINDS = {kind.value: kind for kind in Kind}
_CHUNK_BYTES = 1 << 15
_SYNC_EVERY_S = 5  # a power cut loses at most this much


def encode(record: Record) -> bytes:
    head = _HEAD.pack(record.time_us, record.kind, record.link, record.port, len(record.data))
    return head + record.data + _CHECKSUM.pack(zlib.crc32(head + record.data))


class Decoder:
    """Turns a capture's bytes into records.

    Takes what follows the header, in pieces of any size. It stops for good at a damaged record.
    """

    def __init__(self) -> None:
        self.damaged = False
        self.rest = b""

    def push(self, chunk: bytes) -> list[Record]:
        data, at, records = self.rest + chunk, 0, []
        while not self.damaged and at + _HEAD.size <= len(data):
            time_us, kind, link, port, length = _HEAD.unpack_from(data, at)
            end = at + _HEAD.size + length
            if end + _CHECKSUM.size > len(data):
                break
            self.damaged = _CHECKSUM.unpack_from(data, end)[0] != zlib.crc32(data[at:end])
            if not self.damaged and kind in _KINDS:
                records.append(Record(time_us, _KINDS[kind], link, data[end - length : end], port))
            at = end + _CHECKSUM.size
        self.rest = data[at:]
        return records


def read_capture(path: Path, file: io.BufferedReader) -> Iterator[list[Record]]:
    with read_errors(path):
        header = file.read(len(HEADER))
    check_version(int.from_bytes(header[len(MAGIC) :], "little"), CAPTURE_VERSION, str(path))
    decoder, count = Decoder(), 0
    while not decoder.damaged:
        with read_errors(path):
            chunk = file.read1(_CHUNK_BYTES)
        if not chunk:
            break
        records = decoder.push(chunk)
        count += len(records)
        yield records
    if decoder.damaged or decoder.rest:
        message = f"{path} is cut off or damaged after record {count}; it was replayed up to there"
        warn(message)


class CaptureWriter:
    """Writes records to a capture.

    A new, owner-only file: a walk is biometric data, and an earlier capture cannot be made again.
    """

    def __init__(self, path: Path) -> None:
        refuse_if_protected(path)
        self.path = path
        self.has_data = False
        self._synced = time.monotonic()
        try:
            self._file = open(path, "xb", 0, opener=functools.partial(os.open, mode=0o600))  # noqa: SIM115
        except FileExistsError:
            raise InsoleError(f"{path} exists already; choose another name, or delete it") from None
        except OSError as error:
            raise InsoleError(f"cannot write {path}: {error.strerror}; check its folder") from None
        hand_over(path)
        self._append(HEADER)

    def write(self, records: Iterable[Record]) -> None:
        records = list(records)
        self.has_data = self.has_data or any(record.kind == Kind.DATA for record in records)
        self._append(b"".join(map(encode, records)), sync=time.monotonic() - self._synced > _SYNC_EVERY_S)

    def close(self) -> None:
        with self._file:
            self._append(b"", sync=True)

    def _append(self, content: bytes, *, sync: bool = False) -> None:
        try:
            while content:
                content = content[self._file.write(content) :]
            if sync:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise InsoleError(
                f"cannot write {self.path}: {error.strerror}; what it holds so far replays. Free some space"
            ) from None
