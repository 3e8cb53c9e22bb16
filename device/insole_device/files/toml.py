"""Strictly validated TOML: layouts, settings and recipes."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from insole_device.files.encodings import decode_text
from insole_device.files.opening import open_unpacked, read_errors
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import check_version

MAX_TOML_BYTES = 1 << 20
_MOST_KEY_PARTS = 16  # tomllib's time and memory grow with the square of their number
_KEY_PART = r"""(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_DEEP_KEY = re.compile(
    rf"(?:^|[\[{{,])[ \t]*(?:{_KEY_PART}[ \t]*\.[ \t]*){{{_MOST_KEY_PARTS}}}", re.MULTILINE
)

T = TypeVar("T")


def read_toml(path: Path, schema: type[T], *, version: int) -> T:
    with open_unpacked(path) as stream, read_errors(path):
        content = stream.read(MAX_TOML_BYTES + 1)
    document = parse_toml(content, path)
    check_version(document.get("version"), version, str(path))
    try:
        return msgspec.convert(document, schema)
    except (msgspec.ValidationError, RecursionError) as error:
        raise InsoleError(f"{path}: {str(error).replace('$.', '')}; correct it") from None


def parse_toml(content: bytes, path: Path) -> dict[str, Any]:
    text = toml_text(content, path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InsoleError(f"{path} is not valid TOML: {str(error).partition(';')[0]}; correct it") from None


def toml_text(content: bytes, path: Path) -> str:
    """Return the file as text with plain line ends, if it is within what a parser can take."""
    if len(content) > MAX_TOML_BYTES:
        raise InsoleError(f"{path} is over {MAX_TOML_BYTES >> 20} MB; check that it is the right file")
    text = re.sub(r"\r\n?", "\n", decode_text(content, path))
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.end()) + 1
        raise InsoleError(f"{path}, line {line}: a key has over {_MOST_KEY_PARTS} dotted parts; correct it")
    return text
