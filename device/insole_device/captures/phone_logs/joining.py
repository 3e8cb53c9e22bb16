"""From one phone log, or from one for each foot, to the traffic of a pair."""

import heapq
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from insole_device.captures.hci import Change, Value
from insole_device.captures.phone_logs import PhoneLog, bluefruit, nrf_connect
from insole_device.columns.times import DAY_S
from insole_device.files.opening import open_unpacked
from insole_device.files.partners import foot_in_name, partner_of
from insole_device.files.text import Text

KINDS = (bluefruit.KIND, nrf_connect.KIND)
_MOST_CHARACTERISTICS = 200


def read_text(text: Text) -> PhoneLog | None:
    return bluefruit.read(text) or nrf_connect.read(text)


def traffic(path: Path, log: PhoneLog) -> Iterator[Value | Change]:
    with ExitStack() as stack:
        sides = [_of_one(path, log, 0)]
        if partner := partner_of(path):
            file = stack.enter_context(open_unpacked(partner))
            if other := bluefruit.read_json(partner, file) or read_text(Text(partner, file)):
                sides.append(_of_one(partner, other, 1))
        yield from heapq.merge(*sides, key=lambda seen: seen.time_us)


def _of_one(path: Path, log: PhoneLog, number: int) -> Iterator[Value | Change]:
    attributes: dict[str, int] = {}
    last_s, midnights = None, 0
    for heard in log.heard:
        midnights += last_s is not None and heard.time_s < last_s - DAY_S / 2
        time_us = round((heard.time_s + midnights * DAY_S) * 1e6)
        if last_s is None or heard.data is None:
            yield Change(time_us, (0, number), path.name, foot_in_name(path))
        last_s = heard.time_s
        if heard.data is not None and len(attributes) < _MOST_CHARACTERISTICS:
            attribute = attributes.setdefault(heard.characteristic, len(attributes))
            yield Value(time_us, (0, number), attribute, heard.data, heard.notified)
