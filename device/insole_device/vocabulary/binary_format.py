"""How a home-built insole packs its samples into bytes."""

from collections import Counter
from typing import Annotated

import msgspec

from insole_device.vocabulary.board_format import BoardFormat, Bytes, Wrap, as_bytes, without_foot
from insole_device.vocabulary.checksums import ChecksumName
from insole_device.vocabulary.packet_fields import ByteOrder, Field, Spelling, spell_out
from insole_device.vocabulary.samples import LEFT, RIGHT

_ONCE = ("foot", "counter", "length", "checksum", "battery")
_WHOLE_NUMBERS = ("foot", "counter", "length", "checksum")
OTHER_FIELDS = ("time", *_ONCE)


class BinaryFormat(BoardFormat, frozen=True):
    """The `[binary]` table of the settings. A packet is its tag, and then its fields.

    A channel that stands several times in the fields has that many samples a packet, the oldest first.
    """

    fields: tuple[Field, ...]
    byte_order: ByteOrder = "little"
    tag: Bytes = ""
    left_tag: Bytes = ""
    right_tag: Bytes = ""
    checksum: ChecksumName = "sum"
    checksum_from: Annotated[int, msgspec.Meta(ge=0)] | None = None  # by default, after the tag
    time_wrap: Wrap | None = None  # by default, where the field's type does
    counter_wrap: Wrap | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        left, right = as_bytes(self.left_tag), as_bytes(self.right_tag)
        if (left or right) and (self.tag or left == right or len(left) != len(right)):
            raise ValueError("left_tag and right_tag replace tag, and must differ and be equally long")
        spelling = self.spelling()
        counts = Counter(slot.name for slot in spelling.slots)
        self.check_columns(tuple(counts), OTHER_FIELDS)
        _check_counts(counts)
        self._check_frame(spelling)

    @property
    def tags(self) -> dict[bytes, int | None]:
        """What a packet may begin with, and the foot which that means."""
        if self.left_tag:
            return {as_bytes(self.left_tag): LEFT, as_bytes(self.right_tag): RIGHT}
        return {as_bytes(self.tag): None}

    def spelling(self) -> Spelling:
        return spell_out(self.fields, self.byte_order, len(next(iter(self.tags))))

    def _check_frame(self, spelling: Spelling) -> None:
        slots = {slot.name: slot for slot in spelling.slots}
        for name in _WHOLE_NUMBERS:
            if name in slots and str(slots[name].field.type).startswith("f"):
                raise ValueError(f"the field {name} must be a whole number")
        if "checksum" not in slots and (self.checksum != "sum" or self.checksum_from is not None):
            raise ValueError("checksum is set, but no field is named checksum")
        if "checksum" in slots and (self.checksum_from or 0) >= slots["checksum"].at:
            raise ValueError("the field checksum must come after the bytes that it covers")
        if spelling.rest_at is not None:
            if "length" not in slots or slots["length"].at > spelling.rest_at:
                raise ValueError('skip = "rest" needs a field length before it')
            if b"" in self.tags and "checksum" not in slots:
                raise ValueError('skip = "rest" needs a tag or a checksum')


def _check_counts(counts: Counter[str]) -> None:
    for name in _ONCE:
        if counts[name] > 1:
            raise ValueError(f"the field {name} stands {counts[name]} times; skip all but one")
    first_of: dict[str, str] = {}
    for name in counts:
        if name not in OTHER_FIELDS:
            first = first_of.setdefault(without_foot(name)[0], name)
            if counts[name] != counts[first]:
                raise ValueError(f"a packet has {counts[first]} of {first}, but {counts[name]} of {name}")
    samples = max(counts[name] for name in first_of.values())
    if counts["time"] not in (0, 1, samples):
        raise ValueError(f"a packet has {counts['time']} times for {samples} samples; skip all but the last")
