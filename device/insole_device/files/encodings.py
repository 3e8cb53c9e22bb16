"""Text in whatever encoding it was saved."""

import codecs
from pathlib import Path

from insole_device.vocabulary.errors import warn

_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The Unicode encoding that a text's first bytes show; UTF-8 where they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:200]
    if sample[1::2].count(0) > len(sample) / 3:
        return "utf-16-le"
    if sample[0::2].count(0) > len(sample) / 3:
        return "utf-16-be"
    return "utf-8-sig"


def with_legacy_bytes(text: str) -> str:
    """The bytes that surrogateescape kept, as Windows-1252. A wrong guess garbles names, but no number."""
    return text if text.isascii() else text.translate(_WINDOWS_1252)


def decode_text(content: bytes | bytearray, path: Path) -> str:
    encoding = detect_encoding(bytes(content[:200]))
    text = content.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    if (mended := with_legacy_bytes(text)) != text:
        warn_of_legacy_bytes(path)
    return mended


def warn_of_legacy_bytes(path: Path) -> None:
    warn(f"{path} is not UTF-8; reading it as Windows-1252")
