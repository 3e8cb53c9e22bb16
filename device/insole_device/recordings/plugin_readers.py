"""Readers of recordings that other packages offer, through the entry points `insole_id.readers`."""

import functools
import io
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from insole_device.plugins import load_plugins, only_warning
from insole_device.recordings.lanes import Hints, Recorded, side_by_side
from insole_device.recordings.table import Rows
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import choose_layout
from insole_device.vocabulary.samples import LEFT, MAX_MAGNITUDE, RIGHT, Channels

ENTRY_POINTS = "insole_id.readers"
_HEAD_BYTES = 4096
_ROWS_AT_ONCE = 2000


@dataclass(frozen=True)
class Recording:
    """A file's samples. A row is the time in seconds, then the channels of each of `feet`; NaN is missing."""

    channels: Channels
    rows: Iterable[Sequence[float]]
    feet: Sequence[int] = (LEFT, RIGHT)


class Reader(ABC):
    """One kind of file."""

    @abstractmethod
    def recognises(self, head: bytes) -> bool:
        """Whether a file that begins with these bytes is of this kind."""

    @abstractmethod
    def read(self, file: BinaryIO) -> Recording:
        """`file` is at its start, and already unpacked. It stays open while the rows are read."""


@dataclass(frozen=True)
class PluginReader:
    """A plug-in's reader, whose faults become messages that name it."""

    name: str
    title: str
    reader: Reader

    def __call__(self, path: Path, file: io.BufferedReader, hints: Hints) -> Recorded | None:
        recognised = False
        with only_warning(f"{self.title} failed"):
            recognised = self.reader.recognises(file.peek(_HEAD_BYTES)[:_HEAD_BYTES])
        if not recognised:
            return None
        try:
            recording = self.reader.read(file)
            channels = recording.channels
        except Exception as error:
            raise self._failure(path, error) from error
        if hints.layout:
            channels = replace(
                channels, layout=choose_layout(channels.layout.sensors, hints.layout, str(path))
            )
        return Recorded(
            self.name, channels, side_by_side(path, recording.feet, self._chunks(path, recording))
        )

    def _chunks(self, path: Path, recording: Recording) -> Iterator[Rows]:
        try:
            rows, first = iter(recording.rows), 1
            width = 1 + len(recording.feet) * recording.channels.width
            while chunk := list(itertools.islice(rows, _ROWS_AT_ONCE)):
                values = np.array(chunk, dtype=float)
                if values.shape != (len(chunk), width):
                    raise ValueError(f"a row has {len(chunk[0])} values, not {width}")
                values[np.abs(values) > MAX_MAGNITUDE] = np.nan
                yield Rows(values=values, line_numbers=np.arange(first, first + len(chunk)))
                first += len(chunk)
        except Exception as error:
            raise self._failure(path, error) from error

    def _failure(self, path: Path, error: Exception) -> InsoleError:
        if isinstance(error, InsoleError):
            return InsoleError(f"{path}: {error}")
        return InsoleError(
            f"{self.title} cannot read {path}: {type(error).__name__}: {error}; check the file, or update "
            "that package"
        )


@functools.cache
def plugin_readers() -> list[PluginReader]:
    return list(load_plugins(ENTRY_POINTS, _adopt).values())


def _adopt(name: str, found: object, title: str) -> PluginReader:
    if not (isinstance(found, type) and issubclass(found, Reader)):
        raise TypeError("it is no subclass of insole_device.Reader")
    return PluginReader(name, title, found())
