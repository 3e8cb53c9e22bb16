"""The outputs' tables in the settings file, and the secrets that they point to."""

import hashlib
import os
import re
import socket
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import msgspec

from insole_device.files.encodings import detect_encoding
from insole_device.files.opening import read_errors
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import Strict

Id = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9_-]{1,64}\Z")]
Topic = Annotated[str, msgspec.Meta(pattern=r"^[\w-]+(/[\w-]+)*\Z", max_length=200)]
_MAX_SECRET_BYTES = 4096


class MqttOptions(Strict, frozen=True):
    url: str = ""
    username: str = ""
    password_file: str = ""
    ca_file: str = ""
    cert_file: str = ""
    key_file: str = ""
    prefix: Topic = "insole"
    discovery: bool = True
    discovery_prefix: Topic = "homeassistant"


class HttpOptions(Strict, frozen=True):
    listen: int | str | None = None
    token_file: str = ""
    hosts: tuple[str, ...] = ()


class HistoryOptions(Strict, frozen=True):
    keep: Annotated[int, msgspec.Meta(ge=1, le=1_000_000)] = 10_000


def read_secret(variable: str, folder: Path, file: str) -> str:
    """Never from the command line, which every user of the machine can read."""
    if not file:
        return os.environ.get(variable, "")
    with read_errors(folder / file), (folder / file).open("rb") as stream:
        content = stream.read(_MAX_SECRET_BYTES)
    try:
        return content.decode(detect_encoding(content)).strip()
    except UnicodeDecodeError:
        raise InsoleError(f"{folder / file} is not UTF-8 text; save it as that") from None


def topic_level(text: str) -> str:
    """In the characters that Home Assistant allows. A digest keeps texts apart that lose others."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", text).strip("-")[:48]
    return plain if plain == text else f"{plain}-{_digest(text)}".lstrip("-")


def default_id(home: Path) -> str:
    """The host's name alone will not do: every Pi starts as raspberrypi."""
    machine = ""
    with suppress(OSError):
        machine = Path("/etc/machine-id").read_text()
    return topic_level(
        f"{socket.gethostname().partition('.')[0][:40]}-{_digest(f'{machine}{home.resolve()}')}"
    )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:6]
