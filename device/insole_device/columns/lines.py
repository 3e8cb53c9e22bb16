"""The fields of one line that a board sends: plain, labelled as for the Serial Plotter, or JSON."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from insole_device.vocabulary.feet import foot_named

_FIELD = re.compile(r"[^,;\s\[\]]+")
_EMPTY_FIELD = re.compile(r"[,;]\s*[,;]")
_LABEL = re.compile(r"(?<![^,;\s|>])([A-Za-z]\w{0,40}(?: \d{1,3})?(?:\([^()]{1,12}\))?) ?[:=]")
_DEEPEST = 6


class Labelled(NamedTuple):
    """A line's fields, each with the heading that it would have in a table."""

    labels: tuple[str, ...]
    fields: list[str]


def plain_fields(line: str) -> list[str]:
    """Raises ValueError where a field is empty, since all later ones would move up."""
    if _EMPTY_FIELD.search(line):
        raise ValueError("not a row")
    return _FIELD.findall(line)


def labelled_fields(line: str) -> Labelled | None:
    """None for a line without labels. Raises ValueError for one that is cut or damaged."""
    if line.lstrip().startswith("{"):
        try:
            pairs = list(_flattened("", json.loads(line.rstrip().rstrip(",")), 0))
        except RecursionError:
            raise ValueError("nested too deeply") from None
    elif ":" in line or "=" in line:
        pairs = list(_labelled(line))
    else:
        return None
    return Labelled(tuple(label for label, _ in pairs), [field for _, field in pairs]) if pairs else None


def check_sum(named: Mapping[str, str]) -> None:
    """Of fields by their words. Raises ValueError unless `checksum` is the other numbers' sum, modulo 256."""
    others = (field for word, field in named.items() if word not in ("checksum", "foot", "-"))
    if sum(map(int, others)) % 256 != int(named["checksum"]):
        raise ValueError("wrong checksum")


def _labelled(line: str) -> Iterator[tuple[str, str]]:
    before, *parts = _LABEL.split(line)
    foot = "" if not parts else before.strip(" ,;|>[]")
    if foot_named(foot) is not None:
        yield "foot", foot
    for label, values in zip(parts[::2], parts[1::2], strict=True):
        fields = plain_fields(values.replace("|", " "))
        if not fields and foot_named(label) is not None:
            yield "foot", label
        elif len(fields) == 1:
            yield label, fields[0]
        else:
            yield from ((f"{label} {number}", field) for number, field in enumerate(fields, 1))


def _flattened(label: str, value: object, depth: int) -> Iterator[tuple[str, str]]:
    if depth > _DEEPEST:
        raise ValueError("nested too deeply")
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flattened(f"{label} {key}".strip(), inner, depth + 1)
    else:
        yield label, "" if value is None else str(int(value) if isinstance(value, bool) else value)
