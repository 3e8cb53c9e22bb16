"""Shows text from users and their files so that it can neither hide, reorder nor forge anything."""

import re
import unicodedata
from collections.abc import Iterator

_HIDDEN_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp", "Zs"}
_PLAIN_SPACES = " \u3000"  # the second is as wide as a Chinese character
_JOINERS = "\u200c\u200d"
_SELECTOR = re.compile("[\u180b-\u180d\u180f\ufe00-\ufe0f\U000e0100-\U000e01ef]")
# Letters and marks that are drawn as nothing: Unicode's other default ignorables, and the empty Braille cell.
_BLANK = re.compile(
    "[\u034f\u115f\u1160\u17b4\u17b5\u2065\u2800\u3164\uffa0\ufff0-\ufff8\U000e0000-\U000e0fff]"
)
_SPELT_OUT = re.compile(r"<U\+([0-9A-F]{4,5})>")


def visible(text: str, keep: str = "") -> str:
    """Return the text with each hidden character spelt out, as in ana<U+200B>, but for those to `keep`."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(
        f"<U+{ord(character):04X}>" if is_hidden and character not in keep else character
        for character, is_hidden in _judged(text)
    )


def as_meant(typed: str) -> str:
    """Undo `visible`, so that a name can be typed as it is shown."""

    def restore(found: re.Match[str]) -> str:
        character = chr(int(found[1], 16))
        return character if _shows_nothing(character) else found[0]

    return _SPELT_OUT.sub(restore, typed)


def appearance(text: str) -> str:
    """Return what is the same for texts that differ only in spacing, or in characters that show nothing."""
    shown = "".join(each for each in text if each.isspace() or not _shows_nothing(each))
    return " ".join(unicodedata.normalize("NFC", shown).split())


def _judged(text: str) -> Iterator[tuple[str, bool]]:
    before = " "
    for character in text:
        is_hidden = _shows_nothing(character) and not _shapes(before, character)
        yield character, is_hidden
        before = " " if is_hidden else character


def _shows_nothing(character: str) -> bool:
    if character in _PLAIN_SPACES:
        return False
    is_blank = _SELECTOR.match(character) or _BLANK.match(character)
    return bool(is_blank) or unicodedata.category(character) in _HIDDEN_CATEGORIES


def _shapes(before: str, character: str) -> bool:
    """Say whether it decides how the one before is drawn, as in Persian, Hindi, Japanese and emoji."""
    is_symbol = unicodedata.category(before) in ("So", "Sk")
    if character in _JOINERS:
        return is_symbol or before == "\ufe0f" or "\u0600" <= before <= "\u18af"
    has_variants = unicodedata.name(before, "").startswith(("CJK", "MONGOLIAN LETTER"))
    return bool(_SELECTOR.match(character)) and (is_symbol or has_variants)
