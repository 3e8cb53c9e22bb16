"""Opening users' files, gzipped or not, with a message for each thing that can go wrong."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from insole_device.files.protection import protect
from insole_device.vocabulary.errors import InsoleError

MAX_UNPACKING_RATIO = 200
_ALWAYS_UNPACKED_BYTES = 4 << 20
_BUFFER_BYTES = 1 << 16
_GZIP_MAGIC = b"\x1f\x8b"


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


def read_bytes(path: Path, file: BinaryIO, size: int) -> bytes:
    with read_errors(path):
        return file.read(size)


def refuse_if_too_large(path: Path, unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > max(_ALWAYS_UNPACKED_BYTES, MAX_UNPACKING_RATIO * packed_bytes):
        raise InsoleError(
            f"{path} unpacks to over {MAX_UNPACKING_RATIO} times its size, which no measurement "
            "does; check that it is the right file, or unpack it yourself"
        )


class _InterruptibleFile(io.FileIO):
    """Runs Python code before each read, or a Ctrl-C between two reads would wait for a silent pipe."""

    def readinto(self, buffer: Any) -> int | None:
        return super().readinto(buffer)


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
        refuse_if_too_large(self._path, self._count, self._packed.count)
        return count


@contextmanager
def open_unpacked(path: Path) -> Iterator[io.BufferedReader]:
    """Open a file for one pass, so that pipes work too. Gzip is known by content, not by name."""
    protect(path)
    with ExitStack() as stack:
        with read_errors(path):
            stream: io.BufferedReader = stack.enter_context(io.BufferedReader(_InterruptibleFile(path)))
            if stream.peek(2).startswith(_GZIP_MAGIC):
                stream = stack.enter_context(io.BufferedReader(_Unpacked(path, stream), _BUFFER_BYTES))
                stream.peek(1)
        yield stream
