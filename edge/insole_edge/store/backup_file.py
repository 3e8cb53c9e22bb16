"""The backup's format: a zip of the store, the settings, and the files that those name."""

import sys
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import BinaryIO, Literal

import msgspec

from insole_device.files.opening import read_errors
from insole_device.files.protection import protect
from insole_device.files.writing import writing_atomically
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import check_version
from insole_edge.settings.home import HOMES_OWN_FILES, STORE_FILE

BACKUP_VERSION = 1
MAX_BACKUP_BYTES = 1 << 30
_MANIFEST, _FILES = "backup.json", "files/"
_FAULTS = (zipfile.BadZipFile, zlib.error, msgspec.DecodeError, KeyError, ValueError, RuntimeError)


class _Manifest(msgspec.Struct):
    format: Literal["insole-id backup"]
    version: int
    files: tuple[str, ...] = ()  # a zip's own list has no checksum


@dataclass(frozen=True)
class Backup:
    """`files` are keyed by their paths below the settings' folder."""

    store: bytes
    files: dict[str, bytes]


def write_backup(path: Path, backup: Backup) -> None:
    """It takes the place of an earlier one only if it reads back as it was meant."""
    with writing_atomically(path, private=True) as file:
        _pack(backup, file)
        file.flush()
        try:
            if Path(file.name).is_file() and _unpack(Path(file.name), str(path)) != backup:
                raise ValueError("it does not read back as it was written")
        except _FAULTS as error:
            raise InsoleError(f"{path} was not written, as it could not be restored: {error}") from None


def _pack(backup: Backup, file: BinaryIO) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        manifest = _Manifest("insole-id backup", BACKUP_VERSION, tuple(backup.files))
        members = {_MANIFEST: msgspec.json.encode(manifest), STORE_FILE: backup.store}
        members |= {_FILES + name: content for name, content in backup.files.items()}
        for name, content in members.items():
            member = zipfile.ZipInfo(name)  # with a fixed date: a Pi's clock may be before zip's first year
            member.external_attr = 0o600 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)


def read_backup(path: Path) -> Backup:
    protect(path)
    try:
        with read_errors(path):
            return _unpack(path, str(path))
    except _FAULTS as error:
        raise InsoleError(
            f"{path} is damaged or not from insole backup ({error}); nothing was restored. For a file from "
            "insole users export, use insole users import"
        ) from None


def _unpack(path: Path, title: str) -> Backup:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BACKUP_BYTES:
            raise ValueError(f"it unpacks to over {MAX_BACKUP_BYTES >> 20} MB")
        manifest = msgspec.json.decode(archive.read(_MANIFEST), type=_Manifest)
        check_version(manifest.version, BACKUP_VERSION, title)
        for name in manifest.files:
            if not is_a_place_for_settings(name):
                raise ValueError(f"{name!r} is no place for a file of the settings on this system")
        return Backup(
            archive.read(STORE_FILE), {name: archive.read(_FILES + name) for name in manifest.files}
        )


def is_a_place_for_settings(name: str) -> bool:
    """Say whether that path stays below the settings' folder, and off the gateway's own files."""
    path = PurePosixPath(name)
    if sys.platform == "win32" and (":" in name or "\\" in name):  # a drive, a stream or a folder
        return False
    if path.is_absolute() or not path.parts or ".." in path.parts:
        return False
    return path.parts[0].casefold().rstrip(". ") not in HOMES_OWN_FILES
