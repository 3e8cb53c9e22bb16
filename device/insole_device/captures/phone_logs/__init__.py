"""The logs of the phone apps nRF Connect and Bluefruit Connect. Each is of one device."""

from collections.abc import Iterator
from typing import NamedTuple


class Heard(NamedTuple):
    """What the phone got at a time of day. With no `data`, a connection began or ended."""

    time_s: float
    characteristic: str = ""
    data: bytes | None = None
    notified: bool = True


class PhoneLog(NamedTuple):
    """`kind` names the app."""

    kind: str
    heard: Iterator[Heard]
