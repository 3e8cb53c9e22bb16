"""The backup's format: a zip of the store, the settings, and the files that those name."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal

import msgspec

from insole_device.files.opening import read_errors
from insole_device.files.protection import protect
from insole_device.files.writing import writing_atomically
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import check_version
from insole_edge.settings.home import SOCKET_FILE, STORE_FILE

BACKUP_VERSION = 1
MAX_BACKUP_BYTES = 1 << 30
_MANIFEST, _FILES = "backup.json", "files/"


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
    with writing_atomically(path, private=True) as file, zipfile.ZipFile(file, "w") as archive:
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
        with read_errors(path), zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BACKUP_BYTES:
                raise ValueError(f"it unpacks to over {MAX_BACKUP_BYTES >> 20} MB")
            manifest = msgspec.json.decode(archive.read(_MANIFEST), type=_Manifest)
            check_version(manifest.version, BACKUP_VERSION, str(path))
            files = {_checked(name): archive.read(_FILES + name) for name in manifest.files}
            return Backup(archive.read(STORE_FILE), files)
    except (zipfile.BadZipFile, zlib.error, msgspec.DecodeError, KeyError, ValueError, RuntimeError) as error:
        raise InsoleError(
            f"{path} is damaged or not from insole backup ({error}); nothing was restored. For a file from "
            "insole users export, use insole users import"
        ) from None


def _checked(name: str) -> str:
    path = PurePosixPath(name)
    leaves = path.is_absolute() or ".." in path.parts or "\\" in name or ":" in name
    if leaves or not path.parts or path.parts[0].startswith((STORE_FILE, SOCKET_FILE)):
        raise ValueError(f"{name!r} is no place for a file of the settings")
    return name
