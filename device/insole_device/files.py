"""Opening users' files however they were saved, and writing ours without ever leaving half of one."""

import codecs
import gzip
import io
import os
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from insole_device.errors import InsoleError, InsoleWarning

MAX_UNPACKING_RATIO = 200
_ALWAYS_UNPACKED_BYTES = 4 << 20
_BUFFER_BYTES = 1 << 16
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def read_errors(path: Path) -> Iterator[None]:
    """Turn what can go wrong while reading `path` into a message."""
    try:
        yield
    except FileNotFoundError:
        raise InsoleError(f"{path}: no such file; check the path") from None
    except IsADirectoryError:
        raise InsoleError(f"{path} is a folder; name a file in it") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InsoleError(f"{path}: the gzip data is damaged or cut short ({error}); copy it again") from None
    except OSError as error:
        raise InsoleError(f"cannot read {path}: {error.strerror}; check the file and its owner") from None


class _Counted:
    def __init__(self, file: io.BufferedReader) -> None:
        self.count, self._file = 0, file

    def read(self, size: int = -1, /) -> bytes:
        data = self._file.read(size)
        self.count += len(data)
        return data

    def seek(self, _: int, /) -> object:
        raise io.UnsupportedOperation


class _Unpacked(io.RawIOBase):
    def __init__(self, path: Path, file: io.BufferedReader) -> None:
        self._path, self._packed, self._count = path, _Counted(file), 0
        self._gzip = gzip.GzipFile(fileobj=self._packed, mode="rb")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._gzip.readinto1(buffer)
        self._count += count
        if self._count > max(_ALWAYS_UNPACKED_BYTES, MAX_UNPACKING_RATIO * self._packed.count):
            raise InsoleError(
                f"{self._path} unpacks to over {MAX_UNPACKING_RATIO} times its size, which no measurement "
                "does; check that it is the right file, or unpack it yourself"
            )
        return count


@contextmanager
def open_unpacked(path: Path) -> Iterator[io.BufferedReader]:
    """Open a file for one pass, so that pipes work too. Gzip is known by content, not by name."""
    with ExitStack() as stack:
        with read_errors(path):
            stream = stack.enter_context(path.open("rb"))
            if stream.peek(2).startswith(_GZIP_MAGIC):
                stream = stack.enter_context(io.BufferedReader(_Unpacked(path, stream), _BUFFER_BYTES))
                stream.peek(1)
        yield stream


def detect_encoding(head: bytes) -> str:
    """The Unicode encoding that a text's first bytes show; UTF-8 where they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:200]
    if sample[1::2].count(0) > len(sample) / 3:
        return "utf-16-le"
    if sample[0::2].count(0) > len(sample) / 3:
        return "utf-16-be"
    return "utf-8-sig"


def with_legacy_bytes(text: str) -> str:
    """The bytes that surrogateescape kept, as Windows-1252. A wrong guess garbles names, but no number."""
    return text if text.isascii() else text.translate(_WINDOWS_1252)


def decode_text(content: bytes | bytearray, path: Path) -> str:
    encoding = detect_encoding(bytes(content[:200]))
    text = content.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    if (mended := with_legacy_bytes(text)) != text:
        warn_of_legacy_bytes(path)
    return mended


def warn_of_legacy_bytes(path: Path) -> None:
    warnings.warn(f"{path} is not UTF-8; reading it as Windows-1252", InsoleWarning, stacklevel=1)


@contextmanager
def writing_atomically(path: Path, *, private: bool = False) -> Iterator[BinaryIO]:
    """A file that replaces `path` only once it is complete. A private one is readable by its owner only."""
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must be written to, not replaced
            with path.open("wb") as file:
                yield file
            return
        with tempfile.TemporaryDirectory(dir=path.resolve().parent, prefix=".writing-") as folder:
            draft = Path(folder, "draft")
            draft.touch(0o600 if private else 0o666)
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path.resolve())
    except OSError as error:
        raise InsoleError(f"cannot write {path}: {error.strerror}; check its folder and the disk") from None


def write_atomically(path: Path, content: bytes, *, private: bool = False) -> None:
    with writing_atomically(path, private=private) as file:
        file.write(content)
