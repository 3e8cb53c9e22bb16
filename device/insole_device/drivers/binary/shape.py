"""What marks some bytes as one packet: its tag, its length and its checksum."""

from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.checksums import CHECKSUMS, ChecksumName
from insole_device.vocabulary.packet_fields import MAX_PACKET_BYTES, Slot


class Shape:
    """`size` is that of the fields with the tag. A packet that `varies` may be longer."""

    def __init__(self, described: BinaryFormat) -> None:
        slots, self.size, self._rest_at = described.spelling()
        named = {slot.name: slot for slot in slots}
        self.tags = tuple(described.tags)
        self.tag_size = len(self.tags[0])
        self.varies = self._rest_at is not None
        self.length, self.checksum = named.get("length"), named.get("checksum")
        self._checksum_name = described.checksum
        self._summed_from = self.tag_size if described.checksum_from is None else described.checksum_from
        self._uncounted = self._usually_uncounted()

    @property
    def shows_its_start(self) -> bool:
        """Whether a packet can be found in mid-stream."""
        return bool(self.tag_size or self.checksum)

    def _usually_uncounted(self) -> list[int]:
        """Boards differ in whether a length counts the tag, itself, and the checksum."""
        if self.length is None:
            return []
        heads = (0, self.tag_size, self.length.at, self.length.at + self.length.size)
        tails = (0, self.size - self.checksum.at) if self.checksum else (0,)
        return sorted({head + tail for head in heads for tail in tails})

    def sizes(self, head: bytes) -> list[int]:
        """How long the packet may be whose first `size` bytes these are."""
        if self.length is None:
            return [self.size]
        longest = MAX_PACKET_BYTES if self.varies else self.size
        sizes = (self.stated_length(head) + more for more in self._uncounted)
        return [size for size in sizes if self.size <= size <= longest]

    def stated_length(self, packet: bytes) -> int:
        return _number(packet, self.length, self.length.at) if self.length else 0

    def adds_up(self, packet: bytes) -> bool:
        return self._matches(packet, self._checksum_name, self._summed_from)

    def fitting_checksum(self, packets: list[bytes]) -> tuple[ChecksumName, int] | None:
        """The kind and the first byte by which all of these would add up."""
        for start in range(min(self.tag_size + 8, self.checksum.at if self.checksum else 0)):
            for name in CHECKSUMS:
                if all(self._matches(packet, name, start) for packet in packets):
                    return name, start
        return None

    def without_rest(self, packet: bytes) -> bytes:
        if self._rest_at is None:
            return packet
        return packet[: self._rest_at] + packet[self._rest_at + len(packet) - self.size :]

    def _matches(self, packet: bytes, name: ChecksumName, start: int) -> bool:
        if self.checksum is None:
            return True
        at = self.checksum.at
        if self._rest_at is not None and self._rest_at <= at:
            at += len(packet) - self.size
        mask = (1 << 8 * self.checksum.size) - 1
        return CHECKSUMS[name](packet[start:at]) & mask == _number(packet, self.checksum, at)


def _number(packet: bytes, slot: Slot, at: int) -> int:
    return int.from_bytes(packet[at : at + slot.size], slot.byte_order)
