"""From a Bluetooth log to the records that the gateway would have made. Insoles are known by their bytes."""

from collections import deque
from collections.abc import Iterable, Iterator

import msgspec

from insole_device.captures.hci import Change, Connection, Log, Value
from insole_device.drivers.base import Driver
from insole_device.drivers.registry import all_drivers, make_driver
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.errors import warn
from insole_device.vocabulary.samples import FEET
from insole_device.vocabulary.text_format import TextFormat
from insole_device.vocabulary.traffic import Kind, LinkInfo, Record

_BATCH = 500
_KEPT_VALUES = 400
_READINGS_TO_BE_SURE = 3
_MAX_LINKS = 256


class _Candidate:
    """One driver trying its luck on one connection."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        self.ports: dict[int, int] = {}
        self.readings = 0
        self.says_foot = False
        self.setup: deque[Value] = deque(maxlen=_KEPT_VALUES)
        self.samples: deque[Value] = deque(maxlen=_KEPT_VALUES)

    def port_of(self, value: Value) -> int | None:
        port = self.driver.port_of(value.data, notified=value.notified)
        if port is not None:
            self.ports[value.attribute] = port
        return self.ports.get(value.attribute) if value.notified else port

    def take(self, value: Value) -> None:
        if (port := self.port_of(value)) is not None:
            readings = self.driver.receive(port, value.data)
            self.readings += len(readings)
            self.says_foot = self.says_foot or any(each.foot is not None for each in readings)
            (self.samples if self.readings else self.setup).append(value)


class _Translator:
    def __init__(self, text: TextFormat, binary: BinaryFormat | None) -> None:
        self._text, self._binary = text, binary
        self._addresses: dict[Connection, str] = {}
        self._candidates: dict[Connection, list[_Candidate]] = {}
        self._found: dict[Connection, tuple[int, _Candidate]] = {}
        self._links: dict[str, int] = {}
        self._feet: dict[str, int | None] = {}
        self._last_us: int | None = None
        self._now_us = 0

    def take(self, seen: Value | Change) -> Iterator[Record]:
        # The log has the wall clock, which may step back.
        self._now_us += 0 if self._last_us is None else max(seen.time_us - self._last_us, 0)
        self._last_us = seen.time_us
        connection = seen.connection
        if isinstance(seen, Change):
            self._candidates.pop(connection, None)
            self._addresses[connection] = seen.address or ""
            if seen.address and seen.foot is not None:
                self._feet[seen.address] = seen.foot
            if found := self._found.pop(connection, None):
                yield Record(self._now_us, Kind.DOWN, found[0], b"the link ended")
        elif found := self._found.get(connection):
            if (port := found[1].port_of(seen)) is not None:
                yield Record(self._now_us, Kind.DATA, found[0], seen.data, port)
        else:
            yield from self._try(seen._replace(time_us=self._now_us))

    def _try(self, value: Value) -> Iterator[Record]:
        connection = value.connection
        if connection not in self._candidates:
            address = self._addresses.get(connection) or f"connection {connection[1]}"
            names = [*all_drivers(), *["binary"] * bool(self._binary)]
            infos = [LinkInfo(address, name, text=self._text, binary=self._binary) for name in names]
            self._candidates[connection] = [_Candidate(make_driver(info)) for info in infos]
        for candidate in self._candidates[connection]:
            candidate.take(value)
            if candidate.readings >= _READINGS_TO_BE_SURE and len(self._links) < _MAX_LINKS:
                del self._candidates[connection]
                yield from self._open(connection, candidate)
                return

    def _open(self, connection: Connection, candidate: _Candidate) -> Iterator[Record]:
        info = candidate.driver.info
        link = self._links.setdefault(info.address, len(self._links))
        self._found[connection] = link, candidate
        if candidate.says_foot:
            self._feet[info.address] = candidate.driver.foot
        elif self._feet.get(info.address) is None:
            first = FEET.index(info.board.foot)
            foot = self._feet[info.address] = 1 - first if first in self._feet.values() else first
            warn(
                f"the log does not show which foot {info.address} is, and it is taken as the {FEET[foot]}; "
                "start the log before the insoles connect, or name a phone's log after its foot"
            )
        info = msgspec.structs.replace(info, foot=self._feet[info.address])
        began_us = candidate.samples[0].time_us
        yield Record(began_us, Kind.OPEN, link, msgspec.json.encode(info))
        for value in candidate.setup:
            yield Record(began_us, Kind.DATA, link, value.data, candidate.ports[value.attribute])
        yield Record(began_us, Kind.READY, link)
        for value in candidate.samples:
            yield Record(value.time_us, Kind.DATA, link, value.data, candidate.ports[value.attribute])


def snooped_records(
    log: Iterable[Value | Change], text: TextFormat, binary: BinaryFormat | None, details: dict[str, object]
) -> Iterator[list[Record]]:
    """`details` gets an adapter log's notification counts once it has all been read."""
    translator = _Translator(text, binary)
    batch: list[Record] = []
    for seen in log:
        batch += translator.take(seen)
        if len(batch) >= _BATCH:
            yield batch
            batch = []
    if isinstance(log, Log):
        details["notifications"] = {str(handle): count for handle, count in sorted(log.notifications.items())}
    yield batch
