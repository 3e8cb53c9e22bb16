"""The bundle: a zip file of an ONNX encoder and a manifest with all that is needed to use it."""

import hashlib
import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import msgspec

from insole_device.files.opening import read_errors
from insole_device.files.protection import protect
from insole_device.files.writing import write_atomically
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import check_version
from insole_edge.model.manifest import Manifest

BUNDLE_VERSION = 3
DEFAULT_BUNDLE = Path(__file__).parents[1] / "models" / "default.bundle"
FIRST_BUNDLE, SECOND_BUNDLE = (DEFAULT_BUNDLE.with_name(f"{name}.bundle") for name in ("first", "second"))
# What earlier releases shipped, by checksum and the latest first. Their calibrations hold for no other model.
EARLIER_BUNDLES = {
    "c61560379cee32a31252e49474d1e571cb59a5733b2ac2cb4b1908f230f9efb0": SECOND_BUNDLE,
    "affa15a8b7e83b321634a01832c8d6f18a69aa09932f0dcb1ef4ad4b4d1c59a0": FIRST_BUNDLE,
}
MAX_ENCODER_BYTES, MAX_MANIFEST_BYTES = 128 << 20, 8 << 20

_MANIFEST, _ENCODER, _CHECKSUM = "manifest.json", "encoder.onnx", "sha256"


@dataclass(frozen=True)
class Bundle:
    """An encoder's ONNX graph with its manifest."""

    manifest: Manifest
    onnx: bytes

    @property
    def checksum(self) -> str:
        return _checksum(_encode(self.manifest), self.onnx)


def write_bundle(path: Path, bundle: Bundle) -> None:
    members = {
        _MANIFEST: _encode(bundle.manifest),
        _ENCODER: bundle.onnx,
        _CHECKSUM: bundle.checksum.encode(),
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            # A bare ZipInfo has a fixed date, so the same model gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)
    write_atomically(path, content.getvalue())


def read_bundle(path: Path) -> Bundle:
    protect(path)
    try:
        with read_errors(path):
            if path.is_char_device() or path.stat().st_size > MAX_ENCODER_BYTES + MAX_MANIFEST_BYTES:
                raise ValueError(f"it is over {MAX_ENCODER_BYTES >> 20} MB")
        with read_errors(path), zipfile.ZipFile(path) as archive:
            manifest = _member(archive, _MANIFEST)
            check_version(msgspec.json.decode(manifest, type=dict).get("version"), BUNDLE_VERSION, str(path))
            onnx = _member(archive, _ENCODER)
            if _member(archive, _CHECKSUM).strip() != _checksum(manifest, onnx).encode():
                raise ValueError("its checksum does not match")
            return Bundle(msgspec.json.decode(manifest, type=Manifest), onnx)
    except (zipfile.BadZipFile, zlib.error, msgspec.DecodeError, ValueError, RuntimeError) as error:
        raise InsoleError(
            f"{path} is damaged or not a model bundle ({error}); copy it again, or write it anew with "
            "insole-lab export"
        ) from None


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        raise ValueError(f"it has no {name}")
    size = archive.getinfo(name).file_size
    most = MAX_ENCODER_BYTES if name == _ENCODER else MAX_MANIFEST_BYTES
    if size > most:
        raise ValueError(f"{name} unpacks to over {most >> 20} MB")
    with archive.open(name) as member:
        return member.read(size + 1)


def _encode(manifest: Manifest) -> bytes:
    return msgspec.json.format(msgspec.json.encode(manifest))


def _checksum(manifest: bytes, onnx: bytes) -> str:
    return hashlib.sha256(manifest + onnx).hexdigest()
