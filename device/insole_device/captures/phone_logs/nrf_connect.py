"""nRF Connect's log: as text from Android, and as text or CSV from iOS."""

import re
from collections.abc import Iterator

from insole_device.captures.phone_logs import Heard, PhoneLog
from insole_device.columns.times import clock_seconds, is_moment
from insole_device.files.text import Text

KIND = "nrf-connect"
_ANDROID = re.compile(
    r"(notification|indication|read response) received from ([-\w]+)\W+value: \(0x\) ((?:[0-9a-f]{2}-?)+)",
    re.IGNORECASE,
)
_IOS = re.compile(
    r"(updated value) of characteristic (.{1,60}?) to (?:0x)?((?:[0-9a-f]{2}[- ]?)+)(?![\w])", re.IGNORECASE
)
_CONNECTION = re.compile(r'[\t,;:"] ?(connected( to \S+)?|disconnected)\W*$', re.IGNORECASE)
_TITLE = re.compile(r"\W*(nrf connect|timestamp\W+source\W+level\W+line)", re.IGNORECASE)
_BEFORE_THE_MESSAGE = 60  # characters, which hold the time


def read(text: Text) -> PhoneLog | None:
    marks = ("received from", "value of characteristic")
    lines = (line for line in text.head if any(mark in line[:200].lower() for mark in marks))
    if any(map(_TITLE.match, text.head[:3])) or any(
        _ANDROID.search(line) or _IOS.search(line) for line in lines
    ):
        return PhoneLog(KIND, _heard(text))
    return None


def _heard(text: Text) -> Iterator[Heard]:
    for _, line in text.lines():
        found = _ANDROID.search(line) or _IOS.search(line)
        if (found or _CONNECTION.search(line[:200])) and is_moment(line[:_BEFORE_THE_MESSAGE]):
            time_s = clock_seconds(line[:_BEFORE_THE_MESSAGE])
            if found:
                data = bytes.fromhex(found[3].replace("-", ""))
                yield Heard(time_s, found[2].lower(), data, found[1].lower() != "read response")
            else:
                yield Heard(time_s)
