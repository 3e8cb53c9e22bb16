"""Where each packet begins, in bytes that arrive in pieces, with noise and with losses."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from insole_device.drivers.base import SMALLEST_NOTIFICATION
from insole_device.drivers.binary.shape import Shape
from insole_device.vocabulary.traffic import Carrier

_WHOLE_READS_TO_TRUST = 3
_MOST_UNEVEN_READS = 8
_SHORTEST_PACKET = 4
_LONGEST_MESSAGE = 256
_WAIT = -1


class Framed(NamedTuple):
    """The packets that some bytes completed, and how many were found spoilt."""

    packets: list[bytes]
    spoilt: int = 0


class Framer(Protocol):
    def push(self, data: bytes) -> Framed: ...


def framer_for(shape: Shape, carrier: Carrier) -> Framer:
    if shape.shows_its_start:
        return _ByContent(shape)
    return _ByPauses(shape) if carrier == "serial" else _ByMessages(shape)


class _ByContent:
    """Looks for a tag or a checksum, so it finds its way back after any damage."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._tag = re.compile(b"|".join(map(re.escape, shape.tags)))
        self._rest = b""
        self._passed_over = 0
        self._uncounted = -1  # what the last packet had beyond its stated length
        self._has_fitted = self._in_step = False

    def push(self, data: bytes) -> Framed:
        data, packets, spoilt = self._rest + data, [], 0
        at = 0
        while (size := self._packet_size(data, at)) != _WAIT:
            if size:
                packets.append(self._shape.without_rest(data[at : at + size]))
                at += size
                self._has_fitted, self._in_step, self._passed_over = True, True, 0
                continue
            found = self._tag.search(data, at + 1)
            following = found.start() if found else max(len(data) - self._shape.tag_size + 1, at + 1)
            spoilt -= math.ceil(self._passed_over / self._shape.size)
            self._passed_over += following - at
            spoilt += math.ceil(self._passed_over / self._shape.size)
            at, self._in_step = following, False
        self._rest = data[at:]
        return Framed(packets, spoilt)

    def _packet_size(self, data: bytes, at: int) -> int:
        """Of the packet that begins there: 0 if none does, or `_WAIT` if only more bytes can tell."""
        for size in self._sound_sizes(data, at):
            if size == _WAIT:
                return _WAIT
            if not self._has_fitted and self._holds_several(data[at : at + size]):
                continue
            is_confirmed = self._is_confirmed(data, at + size)
            if is_confirmed is None:
                return _WAIT
            if is_confirmed:
                self._uncounted = size - self._shape.stated_length(data[at : at + size])
                return size
        return 0

    def _sound_sizes(self, data: bytes, at: int) -> Iterator[int]:
        """Those at which a packet from there has the right tag, length and checksum."""
        shape, head = self._shape, data[at : at + self._shape.size]
        if len(head) < shape.size:
            yield _WAIT
        elif head.startswith(shape.tags):
            as_before = shape.stated_length(head) + self._uncounted
            for size in sorted(shape.sizes(head), key=lambda size: size != as_before):
                if at + size > len(data):
                    yield _WAIT
                elif shape.adds_up(data[at : at + size]):
                    yield size

    def _is_confirmed(self, data: bytes, end: int) -> bool | None:
        """Whether what follows bears out a packet that ends there. None if it is too soon to say."""
        shape = self._shape
        if shape.checksum and (self._in_step or (self._has_fitted and shape.tag_size)):
            return True
        if shape.tag_size and end == len(data) and (self._has_fitted or end == shape.size):
            return True  # the board has paused there
        if shape.checksum:  # one in 256 of any bytes passes an 8-bit sum
            return self._next_adds_up(data, end)
        return None if len(data) - end < shape.tag_size else data.startswith(shape.tags, end)

    def _next_adds_up(self, data: bytes, end: int) -> bool | None:
        """With a tag to find it by, a printed message may come before it."""
        following = self._tag.search(data, end, end + _LONGEST_MESSAGE)
        if following is None:
            return None if len(data) < end + _LONGEST_MESSAGE else False
        size = next(self._sound_sizes(data, following.start()), 0)
        return None if size == _WAIT else size > 0

    def _holds_several(self, packet: bytes) -> bool:
        """As it does if the description is just twice as long as the true packet, or three times."""
        size, tags = len(packet), self._shape.tags
        parts = (part for part in range(_SHORTEST_PACKET, size // 2 + 1) if size % part == 0)
        return bool(self._shape.tag_size) and any(
            all(packet.startswith(tags, at) for at in range(part, size, part)) for part in parts
        )


class _ByMessages:
    """Each notification or datagram is a packet, or one is split into full pieces and a shorter last one."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._pieces: list[bytes] = []

    def push(self, data: bytes) -> Framed:
        if len(data) == self._shape.size:
            spoilt, self._pieces = bool(self._pieces), []
            return Framed([data], spoilt) if self._shape.sizes(data) else Framed([], spoilt + 1)
        pieces, self._pieces = [*self._pieces, data], []
        joined = b"".join(pieces)
        if len(joined) == self._shape.size and len(data) < len(pieces[0]) and self._shape.sizes(joined):
            return Framed([joined])
        if len(joined) < self._shape.size and SMALLEST_NOTIFICATION <= len(data) == len(pieces[0]):
            self._pieces = pieces
            return Framed([])
        return Framed([], 1)


class _ByPauses:
    """A bare struct on a serial port. The board pauses between packets, so most reads end where one does."""

    def __init__(self, shape: Shape) -> None:
        self._size = shape.size
        self._reads: list[bytes] = []
        self._whole_reads = 0

    def push(self, data: bytes) -> Framed:
        is_trusted = self._whole_reads >= _WHOLE_READS_TO_TRUST
        self._reads.append(data)
        joined = b"".join(self._reads)
        if len(joined) % self._size:
            if is_trusted and len(self._reads) < _MOST_UNEVEN_READS:
                return Framed([])
            self._reads, self._whole_reads = [], 0
            return Framed([], max(len(joined) // self._size, 1))
        self._reads = []
        self._whole_reads += 1
        if not is_trusted:
            return Framed([])
        return Framed([joined[at : at + self._size] for at in range(0, len(joined), self._size)])
