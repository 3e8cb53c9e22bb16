"""A JSON document of any size, as a stream of its parts."""

import codecs
import io
import itertools
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from insole_device.files.encodings import detect_encoding
from insole_device.files.opening import read_errors
from insole_device.vocabulary.errors import InsoleError, warn

_HEAD_BYTES = 4096
_CHUNK_BYTES = 1 << 14
_LARGEST_PART_BYTES = 1 << 20
_DEEPEST = 30


def json_head(file: io.BufferedReader) -> str:
    """The start of a file that begins as a JSON object, without its spaces. Empty for any other."""
    head = file.peek(_HEAD_BYTES)[:_HEAD_BYTES]
    text = "".join(head.decode(detect_encoding(head), "replace").split())
    return text if text.startswith("{") else ""


def json_parts(path: Path, file: io.BufferedReader, whole: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Each value with its place, such as `devices.item.name`. Those at the `whole` places come in one piece.

    The end of any other object is given as its place and `...`.
    """
    import ijson  # few files need it

    events = ijson.sendable_list()
    parser, builder, building = ijson.parse_coro(events, use_float=True), ijson.ObjectBuilder(), None
    unanswered = depth = 0
    try:
        for chunk in itertools.chain(_as_utf_8(path, file), [b""]):
            unanswered += len(chunk)
            if unanswered > _LARGEST_PART_BYTES:
                raise ijson.JSONError("one of its entries is over 1 MB")
            if chunk:
                parser.send(chunk)
            for place, event, value in events:
                depth += event.startswith("start_") - event.startswith("end_")
                if depth > _DEEPEST:
                    raise ijson.JSONError("it is nested too deeply")
                if building is None and place in whole and event.startswith("start_"):
                    builder, building = ijson.ObjectBuilder(), depth - 1
                if building is not None:
                    builder.event(event, value)
                    if depth > building:
                        continue
                    building = None
                    yield place, builder.value
                elif event == "end_map":
                    yield place, ...
                elif event in ("string", "number", "null"):
                    yield place, value
                unanswered = 0
            events.clear()
    except (ijson.JSONError, UnicodeError) as error:
        reason = str(error).splitlines()[0]
        raise InsoleError(f"{path} is not sound JSON ({reason}); export it again") from None
    if depth:
        warn(f"{path} is cut off; it was read up to there")


def _as_utf_8(path: Path, file: io.BufferedReader) -> Iterator[bytes]:
    with read_errors(path):
        decoder = codecs.getincrementaldecoder(detect_encoding(file.peek(4)))("replace")
        while chunk := file.read(_CHUNK_BYTES):
            yield decoder.decode(chunk).encode()
