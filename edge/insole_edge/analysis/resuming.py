"""Keeps what an unfinished audit has read, so that the next run need not read it again.

Those are biometric data, so the folder is its owner's alone, and is erased when the audit is done.
"""

import hashlib
import shutil
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from insole_device.files.partners import partner_of
from insole_device.vocabulary.formats import Strict
from insole_edge.analysis.copies import MOMENTS
from insole_edge.analysis.examining import Examined
from insole_edge.analysis.reading import Reading
from insole_edge.analysis.signatures import Signature
from insole_edge.analysis.study import Filed
from insole_edge.model.encoder import Embedded
from insole_edge.store.database import sealed, unsealed
from insole_edge.store.fits import TemplatesRecord, as_record, from_record

_FOLDER = ".unfinished-audit"
_FORMAT = 1
_FLOAT = np.dtype("<f4")


class _Record(Strict, frozen=True):
    """An `Examined`, with its arrays as float32. A signature is its templates, its mean and its branches."""

    signatures: list[tuple[TemplatesRecord, bytes, tuple[int, ...]]]
    changes: list[bytes]
    others: dict[str, Any]


class Checkpoint:
    """Has an entry for each file that was read. It holds until the file, the model or a setting changes."""

    def __init__(self, out: Path, reading: Reading) -> None:
        self._folder = out / _FOLDER
        self._folder.mkdir(0o700, exist_ok=True)
        self._plan = repr(
            (_FORMAT, version("insole-id"), reading.encoder.checksum, replace(reading, model=None))
        )

    def entry(self, filed: Filed) -> Path:
        """Return the place of that file's entry, as the file is now."""
        facts: list[object] = [self._plan, filed.path.absolute(), filed.has_partner]
        for path in filter(None, (filed.path, *(partner_of(filed.path, ending) for ending in "12"))):
            with suppress(OSError):
                found = path.stat()
                facts += [found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino]
        return self._folder / hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]

    def erase(self) -> None:
        shutil.rmtree(self._folder)


def save(entry: Path, examined: Examined) -> None:
    """An entry that is cut short fails its checksum, so this need not wait for the disk."""
    signatures = [
        (as_record(each.enrolment), each.mean.vector.astype(_FLOAT).tobytes(), each.mean.branches)
        for each in examined.signatures
    ]
    changes = [each.astype(_FLOAT).tobytes() for each in examined.changes]
    others = {name: value for name, value in vars(examined).items() if name not in ("signatures", "changes")}
    with suppress(UnicodeError):  # a warning may quote a name that is no Unicode
        content = sealed(_Record(signatures, changes, others))
        entry.touch(0o600)
        entry.write_bytes(content)


def load(entry: Path) -> Examined | None:
    try:
        record = msgspec.msgpack.decode(unsealed(entry.read_bytes()), type=_Record)
    except (OSError, ValueError, msgspec.DecodeError):
        return None
    return Examined(
        signatures=[
            Signature(from_record(templates), Embedded(np.frombuffer(mean, _FLOAT), branches))
            for templates, mean, branches in record.signatures
        ],
        changes=[np.frombuffer(values, _FLOAT).reshape(-1, MOMENTS) for values in record.changes],
        **record.others,
    )
