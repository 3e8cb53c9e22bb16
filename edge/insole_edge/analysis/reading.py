"""How the files of one analysis are read and embedded. It travels to each worker with its file."""

import functools
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from insole_device.files.layouts import load_layout
from insole_device.files.opening import read_errors
from insole_device.sources import open_source
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Stream
from insole_device.vocabulary.text_format import TextFormat
from insole_edge.model.encoder import Encoder
from insole_edge.settings.file import Settings, load_settings

Place = str | Path | None


@dataclass(frozen=True)
class Reading:
    """The layout of sources that name none, the settings' descriptions of files, and the model."""

    layout: Layout | None = None
    text: TextFormat = field(default_factory=TextFormat)
    binary: BinaryFormat | None = None
    model: Path | None = None

    @classmethod
    def of(cls, layout: Layout | None, settings: Settings, model: Place) -> Self:
        path = Path(model) if model else settings.model
        return cls(layout, settings.text, settings.binary, path and path.absolute())

    @classmethod
    def named(cls, layout: Place, settings: Place, model: Place) -> Self:
        loaded = load_settings(Path(), Path(settings)) if settings else Settings()
        return cls.of(load_layout(str(layout)) if layout else None, loaded, model)

    @property
    def encoder(self) -> Encoder:
        if self.model is None:
            return _loaded(None, 0)
        with read_errors(self.model):
            return _loaded(self.model, self.model.stat().st_mtime_ns)

    def open(self, source: str | Path) -> AbstractContextManager[Stream]:
        return open_source(source, self.layout, self.text, self.binary)


@functools.lru_cache(maxsize=2)
def _loaded(path: Path | None, _changed_at: int) -> Encoder:
    """Load a model once in each process, and again when its file has been written anew."""
    return Encoder.load(path)
