"""From one packet's bytes to its numbers."""

import itertools
import struct
from collections.abc import Callable, Sequence

from insole_device.vocabulary.packet_fields import Slot

_CODES = {
    **{"u8": "B", "u16": "H", "u32": "I", "u64": "Q"},
    **{"i8": "b", "i16": "h", "i32": "i", "i64": "q"},
    **{"f16": "e", "f32": "f", "f64": "d"},
}

_Unpack = Callable[[bytes], Sequence[float]]


class Unpacker:
    """Gives a number for each slot. Neighbours of one byte order are read in one go."""

    def __init__(self, slots: Sequence[Slot]) -> None:
        self._runs: list[_Unpack] = []
        for (_, is_odd), run in itertools.groupby(slots, lambda slot: (slot.byte_order, slot.size == 3)):
            reader = _three_bytes_each if is_odd else _as_struct
            self._runs.append(reader(list(run)))

    def __call__(self, packet: bytes) -> list[float]:
        return [number for run in self._runs for number in run(packet)]


def _as_struct(slots: list[Slot]) -> _Unpack:
    codes, end = "<" if slots[0].byte_order == "little" else ">", 0
    for slot in slots:
        codes += f"{slot.at - end}x{_CODES[str(slot.field.type)]}"
        end = slot.at + slot.size
    return struct.Struct(codes).unpack_from


def _three_bytes_each(slots: list[Slot]) -> _Unpack:
    """Which `struct` has no code for."""
    return lambda packet: [
        int.from_bytes(packet[slot.at : slot.at + 3], slot.byte_order, signed=slot.field.type == "i24")
        for slot in slots
    ]
