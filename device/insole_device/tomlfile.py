"""Strictly validated TOML: layouts, settings and recipes."""

import re
import tomllib
from pathlib import Path
from typing import TypeVar

import msgspec

from insole_device.errors import InsoleError
from insole_device.files import decode_text, open_unpacked, read_errors

MAX_TOML_BYTES = 1 << 20

T = TypeVar("T")


class Strict(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Base of what users write by hand: a misspelt key is an error, not a silent default."""


def check_version(found: object, newest: int, what: str) -> None:
    if isinstance(found, int) and found > newest:
        raise InsoleError(
            f"{what} has format version {found} and this release reads up to {newest}; upgrade insole-id"
        )


def read_toml(path: Path, schema: type[T], *, version: int) -> T:
    with open_unpacked(path) as stream, read_errors(path):
        content = stream.read(MAX_TOML_BYTES + 1)
    if len(content) > MAX_TOML_BYTES:
        raise InsoleError(f"{path} is over {MAX_TOML_BYTES >> 20} MB; check that it is the right file")
    try:
        document = tomllib.loads(re.sub(r"\r\n?", "\n", decode_text(content, path)))
        check_version(document.get("version"), version, str(path))
        return msgspec.convert(document, schema)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InsoleError(f"{path} is not valid TOML: {error}; correct it") from None
    except msgspec.ValidationError as error:
        raise InsoleError(f"{path}: {str(error).replace('$.', '')}; correct it") from None
