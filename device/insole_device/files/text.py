"""A text file as a stream of lines, with its first lines at hand for finding the format."""

import copy
import io
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self

from insole_device.files.encodings import detect_encoding, with_legacy_bytes
from insole_device.files.opening import read_errors
from insole_device.vocabulary.errors import InsoleError

MAX_LINE_CHARS = 1 << 18
_CHUNK_CHARS = 1 << 18


class Text:
    """An open text file. `head` holds its first lines."""

    def __init__(self, path: Path, stream: io.BufferedReader) -> None:
        self.path = path
        self.has_legacy_bytes = False
        with read_errors(path):
            encoding = detect_encoding(stream.peek(4))
        errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
        self._file = io.TextIOWrapper(stream, encoding=encoding, errors=errors)
        weakref.finalize(self, self._file.close)
        self.head = self._read_lines()
        self._more: Callable[[], list[str]] | None = None

    def chunks(self, skip: int) -> Iterator[tuple[int, list[str]]]:
        """The lines after the first `skip`, in chunks, each with the number of its first line."""
        number, lines = skip + 1, self.head[skip:]
        while True:
            yield number, lines
            number += len(lines)
            if not (lines := self._next_lines()):
                return

    def lines(self) -> Iterator[tuple[int, str]]:
        """Those that are not empty, each with its number."""
        for first, lines in self.chunks(0):
            yield from ((number, line) for number, line in enumerate(lines, first) if line)

    def rewritten(self, rewrite: Callable[[str], str]) -> Self:
        """The same file with each line changed. Read only one of the two."""
        other = copy.copy(self)
        other.head = list(map(rewrite, self.head))
        other._more = lambda: list(map(rewrite, self._next_lines()))
        return other

    def _next_lines(self) -> list[str]:
        return self._more() if self._more else self._read_lines()

    def _read_lines(self) -> list[str]:
        with read_errors(self.path):
            text = self._file.read(_CHUNK_CHARS)
            text += self._file.readline(MAX_LINE_CHARS)
        if (mended := with_legacy_bytes(text)) != text:
            text, self.has_legacy_bytes = mended, True
        lines = text.split("\n")
        if max(map(len, lines)) >= MAX_LINE_CHARS:
            raise InsoleError(
                f"{self.path} has a line of over {MAX_LINE_CHARS} characters; check that it is a recording"
            )
        # What follows the last line end is a line too, less the padding that a power cut or DOS leaves.
        unfinished = lines.pop().rstrip("\0\x1a")
        return [*lines, unfinished] if unfinished else lines
