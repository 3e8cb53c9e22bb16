"""Strictly validated TOML: layouts, settings and recipes."""

import re
import tomllib
from pathlib import Path
from typing import TypeVar

import msgspec

from insole_device.files.encodings import decode_text
from insole_device.files.opening import open_unpacked, read_errors
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import check_version

MAX_TOML_BYTES = 1 << 20

T = TypeVar("T")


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
