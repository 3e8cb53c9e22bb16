"""The Bluetooth log inside an Android bug report."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from insole_device.captures import btsnoop
from insole_device.captures.hci import Packet
from insole_device.files.opening import refuse_if_too_large
from insole_device.vocabulary.errors import InsoleError

MAGIC = b"PK\x03\x04"
_MOST_LOGS = 20


def packets(path: Path, file: io.BufferedReader) -> Iterator[Packet]:
    """Of all its logs, the oldest first: Android begins a new one when Bluetooth starts, or one is full."""
    if not file.seekable():
        raise InsoleError(
            f"{path} is a zip, which cannot be read through gzip or a pipe; name the zip itself"
        )
    try:
        with zipfile.ZipFile(file) as archive:
            logs = _logs(path, archive)
            refuse_if_too_large(path, sum(log.file_size for log in logs), path.stat().st_size)
            for log in logs:
                with archive.open(log) as unpacked:
                    yield from btsnoop.packets(path, io.BufferedReader(unpacked))  # type: ignore[type-var]
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        RuntimeError,
        ValueError,
        OSError,
        EOFError,
    ) as error:
        raise InsoleError(f"{path}: the zip is damaged or locked ({error}); copy it again") from None


def _logs(path: Path, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    named = [
        each
        for each in archive.infolist()
        if "snoop" in each.filename.lower() or each.filename.endswith(".cfa")
    ]
    logs = []
    for member in named[:_MOST_LOGS]:
        with archive.open(member) as unpacked:
            logs += [member] * (unpacked.read(len(btsnoop.MAGIC)) == btsnoop.MAGIC)
    if logs:
        return sorted(logs, key=lambda log: (not log.filename.endswith(".last"), log.filename))
    if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
        raise InsoleError(f"{path} is a spreadsheet's own file; save it as CSV")
    raise InsoleError(
        f"{path} is a zip with no Bluetooth log. If it holds a recording, unpack it. For a bug report, first "
        "enable the Bluetooth HCI snoop log in the developer options, and switch Bluetooth off and on"
    )
