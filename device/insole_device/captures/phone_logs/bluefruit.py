"""Bluefruit Connect's export of its UART screen, as CSV or JSON, in text or in hex."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from insole_device.captures.phone_logs import Heard, PhoneLog
from insole_device.columns.times import DAY_S, clock_seconds, is_moment
from insole_device.files.json_events import json_head, json_parts
from insole_device.files.text import Text
from insole_device.vocabulary.errors import InsoleError

KIND = "bluefruit"
_HEADER = re.compile(r"\W*timestamp\W+mode\W+data", re.IGNORECASE)
_ROW = re.compile(r'"?([^,;\t"]{7,30})"?[,;\t]"?(RX|TX)"?[,;\t](.*)', re.IGNORECASE)
_HEX = re.compile(r"\s*((0x)?[0-9a-f]{2}(\s+|$))*", re.IGNORECASE)
_SEPARATOR = re.compile(r"[,;\t]")
_PACKETS_TO_LEARN = 300
_LONGEST_PACKET = 2000
_AS_GOOD = 0.01

Packet = tuple[float, str]
EndsALine = Callable[[str, str, str], bool]
"""From the unfinished line, its last packet and the next packet."""


def read(text: Text) -> PhoneLog | None:
    if not any(map(_HEADER.match, text.head[:3])):
        return None
    return PhoneLog(KIND, _heard(_packets(text), is_trimmed=True))


def read_json(path: Path, file: io.BufferedReader) -> PhoneLog | None:
    head = json_head(file)
    if not (head.startswith('{"items":[') and '"mode":' in head):
        return None
    return PhoneLog(KIND, _heard(_items(path, file), is_trimmed=False))


def _items(path: Path, file: io.BufferedReader) -> Iterator[Packet]:
    for place, item in json_parts(path, file, ["items.item"]):
        try:
            if place == "items.item" and item["mode"] == "RX":
                time = float(item["timestamp"])
                yield (time / 1000 if time > 1e11 else time) % DAY_S, item["data"] + ""
        except (KeyError, TypeError, ValueError):
            raise InsoleError(
                f"{path} has an item that is not Bluefruit Connect's; export it again"
            ) from None


def _packets(text: Text) -> Iterator[Packet]:
    """A packet with line ends inside it goes on over several lines. Only iOS quotes it."""
    time_s, data = None, ""
    for _, line in itertools.chain(text.lines(), [(0, "00:00:00,TX,")]):
        row = _ROW.fullmatch(line)
        if row and is_moment(row[1]):
            if time_s is not None:
                yield time_s, data[1:-1].replace('""', '"') if data.startswith('"') else data
            time_s, data = clock_seconds(row[1]) if row[2].upper() == "RX" else None, row[3]
        else:
            data = f"{data}\n{line}"[:_LONGEST_PACKET]


def _heard(packets: Iterator[Packet], *, is_trimmed: bool) -> Iterator[Heard]:
    first = list(itertools.islice(packets, _PACKETS_TO_LEARN))
    packets = itertools.chain(first, packets)
    if all(_HEX.fullmatch(data) for _, data in first):
        for time_s, data in packets:
            if _HEX.fullmatch(data):
                yield Heard(time_s, data=bytes.fromhex(data.lower().replace("0x", "")))
        return
    for time_s, data in _rejoined(packets, _line_ends(first)) if is_trimmed else packets:
        yield Heard(time_s, data=data.encode(errors="replace"))


def _rejoined(packets: Iterable[Packet], ends_a_line: EndsALine) -> Iterator[Packet]:
    """The CSV has lost every line end that was first or last in its packet."""
    line = ""
    for (time_s, data), (_, following) in itertools.pairwise(itertools.chain(packets, [(0, "")])):
        line = (line + data).rpartition("\n")[2][-_LONGEST_PACKET:]
        if not following or ends_a_line(line, data, following):
            line = ""
        yield time_s, data if line else f"{data}\n"


def _line_ends(first: list[Packet]) -> EndsALine:
    """The way of putting them back that makes the lines most alike."""
    longest = max(len(data) for _, data in first)
    usual, _ = _separators(first, lambda *_: False)

    def when_full(line: str, _: str, following: str) -> bool:
        return len(_SEPARATOR.findall(line + following.partition("\n")[0])) > usual

    ways: list[EndsALine] = [lambda *_: True, lambda _, data, __: len(data) < longest, when_full]
    shares = [_separators(first, way)[1] for way in ways]
    return next(way for way, share in zip(ways, shares, strict=True) if share >= max(shares) - _AS_GOOD)


def _separators(packets: list[Packet], ends_a_line: EndsALine) -> tuple[int, float]:
    """How many a line usually has, and the share of such lines, if they are many."""
    lines = "".join(data for _, data in _rejoined(packets, ends_a_line)).split("\n")
    counts = Counter(count for line in lines if (count := len(_SEPARATOR.findall(line))))
    usual, times = counts.most_common(1)[0] if counts else (0, 0)
    return usual, min(times / max(counts.total(), 1), times / 10)
