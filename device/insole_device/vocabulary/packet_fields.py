"""The `fields` of a binary packet: as users write them, and spelt out number by number."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple

import msgspec

from insole_device.vocabulary.board_format import ACC, GYRO, IGNORED, Scale
from insole_device.vocabulary.formats import Strict

MAX_PACKET_BYTES = 4096
_DEEPEST = 4
_RANGE = re.compile(r"(left_|right_|)(\w+)\.\.\1?(\w+)")
_PRESSURE = re.compile(r"p(0|[1-9][0-9]{0,3})")
_AXES = (*ACC, *GYRO)

ByteOrder = Literal["little", "big"]
NumberType = Literal["u8", "i8", "u16", "i16", "u24", "i24", "u32", "i32", "u64", "i64", "f16", "f32", "f64"]
Count = Annotated[int, msgspec.Meta(ge=1, le=MAX_PACKET_BYTES)]


class Field(Strict, frozen=True, omit_defaults=True):
    """Numbers of one `type` with their `name`s, or bytes to `skip`, or a group of `fields`."""

    name: str = ""
    type: NumberType | None = None
    byte_order: ByteOrder | None = None
    scale: Scale | None = None
    skip: Count | Literal["rest"] | None = None
    fields: tuple["Field", ...] = ()
    repeat: Count = 1
    left: int | None = None  # the values of a field `foot`
    right: int | None = None

    def __post_init__(self) -> None:
        if sum(map(bool, (self.name.strip(), self.skip, self.fields))) != 1:
            raise ValueError("a field needs just one of name, skip and fields")
        if bool(self.name) != bool(self.type):
            raise ValueError("a field with a name needs a type, such as u16, and no other has one")
        if self.scale == 0 or (self.scale and not self.name):
            raise ValueError("a scale belongs to a field with a name, and cannot be 0")
        feet = {self.left, self.right}
        if feet != {None} and (self.name != "foot" or None in feet or len(feet) == 1):
            raise ValueError("left and right are two different values of the field foot")


class Slot(NamedTuple):
    """One number of a packet, which begins `at` that byte."""

    name: str
    at: int
    size: int
    byte_order: ByteOrder
    field: Field


class Spelling(NamedTuple):
    """A packet's numbers and its size. Bytes that vary in number, if any, come in at `rest_at`."""

    slots: list[Slot]
    size: int
    rest_at: int | None


def spell_out(fields: Sequence[Field], byte_order: ByteOrder, start: int) -> Spelling:
    """`start` is the length of the tag. Raises ValueError for what cannot be a packet."""
    slots, at, rest_at = [], start, None
    words_of = functools.cache(_words)  # a field may be repeated thousands of times
    for field, order in _flattened(fields, byte_order, 0):
        if field.skip == "rest":
            if rest_at is not None:
                raise ValueError('skip = "rest" can stand only once')
            rest_at = at
        elif field.skip:
            at += field.skip
        elif field.type:
            size = int(field.type[1:]) // 8
            for name in itertools.islice(_names(words_of(field.name)), MAX_PACKET_BYTES + 1):
                if name != IGNORED:
                    slots.append(Slot(name, at, size, order, field))
                at += size
        if at > MAX_PACKET_BYTES:
            raise ValueError(f"the fields make a packet of over {MAX_PACKET_BYTES} bytes")
    return Spelling(slots, at, rest_at)


def _flattened(
    fields: Sequence[Field], byte_order: ByteOrder, depth: int
) -> Iterator[tuple[Field, ByteOrder]]:
    if depth > _DEEPEST:
        raise ValueError("the fields are nested too deeply")
    for field in fields:
        order = field.byte_order or byte_order
        for _ in range(field.repeat):
            yield from _flattened(field.fields, order, depth + 1) if field.fields else [(field, order)]


def _words(written: str) -> list[str]:
    return written.replace(",", " ").split() or [written]


def _names(words: Sequence[str]) -> Iterator[str]:
    """Of words and ranges, such as gx..gz and left_p8..p1."""
    for word in words:
        found = _RANGE.fullmatch(word)
        if not found:
            yield word
            continue
        side, *ends = found.groups()
        if all(map(_PRESSURE.fullmatch, ends)):
            first, last = (int(end[1:]) for end in ends)
            yield from (f"{side}p{number}" for number in _from_to(first, last))
        elif all(end in _AXES for end in ends):
            yield from (side + _AXES[index] for index in _from_to(*map(_AXES.index, ends)))
        else:
            raise ValueError(f"{word!r} is no range; write p1..p8, ax..az or ax..gz")


def _from_to(first: int, last: int) -> range:
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)
