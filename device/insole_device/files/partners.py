"""Where each foot has a file of its own: which foot a file is, and where the other's lies."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from insole_device.vocabulary.feet import FOOT_PAIRS, FOOT_WORDS

_LONG_WORDS = "|".join(word for word in FOOT_WORDS if len(word) > 3)
# A short word must stand apart, as in walk_lf and Walk01L, or be a capital that ends a name, as in walkL.
_SIDES = (
    re.compile(rf"(?<![a-z])(?i:{_LONG_WORDS})|Left|Right"),
    re.compile(rf"(?<![A-Za-z])(?i:{'|'.join(FOOT_WORDS)})(?![A-Za-z])|(?<=[a-z])[LR](?![A-Za-z])"),
    re.compile("left|right", re.IGNORECASE),
)
_ADDRESS = re.compile(r"(?<![0-9a-z])(?:[0-9a-f]{2}[-:]?){5}[0-9a-f]{2}(?![0-9a-z])", re.IGNORECASE)
_DATED = re.compile(r"(?<![0-9A-Za-z])(\d{8})[_-](\d\d)(\d\d)(\d\d)(?:[_-]\d{3})?(?!\d)")
_SAME_START_S = 10


def _side_in(name: str) -> re.Match[str] | None:
    return next((found[-1] for pattern in _SIDES if (found := list(pattern.finditer(name)))), None)


def foot_in_name(path: Path) -> int | None:
    """By the file's name, or else by a folder that is called just so."""
    side = _side_in(path.name)
    return FOOT_WORDS.get((side[0] if side else path.parent.name).lower())


def partner_of(path: Path, ending: str = "") -> Path | None:
    """The file beside it that is named alike but for the foot. An `ending` replaces a last 1 or 2."""
    with contextlib.suppress(OSError):
        for partner in _names_of_the_other(path, ending):
            if partner != path and partner.is_file():
                return partner
    return None


def _names_of_the_other(path: Path, ending: str) -> Iterator[Path]:
    if side := _side_in(path.name):
        names = [path.name[: side.start()] + word + path.name[side.end() :] for word in _other_words(side[0])]
        yield from map(path.with_name, names)
        if _ADDRESS.search(path.name) or _DATED.search(path.name):
            yield from _begun_together(path.parent, names)
    elif path.parent.name.lower() in FOOT_WORDS:
        yield from (path.parent.with_name(word) / path.name for word in _other_words(path.parent.name))
    elif ending:
        for digit in reversed(list(re.finditer(r"(?<!\d)[12](?!\d)", path.name))):
            yield path.with_name(path.name[: digit.start()] + ending + path.name[digit.end() :])


def _other_words(word: str) -> list[str]:
    others = [pair[1 - pair.index(word.lower())] for pair in FOOT_PAIRS if word.lower() in pair]
    return [spelling for other in others for spelling in (other, other.title(), other.upper())]


def _begun_together(folder: Path, names: list[str]) -> list[Path]:
    """Names that also hold the sensor's address and the time of the start, the nearest first."""
    rest, start_s = {_undated(name)[0] for name in names}, _undated(names[0])[1]
    found = ((_undated(path.name), path) for path in folder.iterdir())
    apart = sorted((abs(time_s - start_s), path) for (name, time_s), path in found if name in rest)
    return [path for apart_s, path in apart if apart_s <= _SAME_START_S]


def _undated(name: str) -> tuple[str, int]:
    dated = _DATED.search(name)
    time_s = 3600 * int(dated[2]) + 60 * int(dated[3]) + int(dated[4]) if dated else 0
    return _ADDRESS.sub("", _DATED.sub(r"\1", name)), time_s
