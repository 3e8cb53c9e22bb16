"""Why what arrives does not fit its description, in words that say what to change."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence

from insole_device.drivers.base import SMALLEST_NOTIFICATION
from insole_device.drivers.binary.shape import Shape
from insole_device.vocabulary.traffic import Carrier

_SHOWN_BYTES = 12
_FEWEST_TO_JUDGE = 4


def describe_misfit(shape: Shape, arrived: Sequence[bytes], carrier: Carrier) -> str:
    """`arrived` are the last reads, notifications or datagrams, none of which gave a packet."""
    joined = b"".join(arrived)
    if re.fullmatch(rb"[\t\r\n -~]+", joined):
        return f"it sends text ({joined[-60:]!r}), which [text] describes, and not [binary]"
    starts = [found.start() for found in re.finditer(b"|".join(map(re.escape, shape.tags)), joined)]
    if shape.tag_size and len(starts) < _FEWEST_TO_JUDGE:
        return (
            f"no packet begins with the tag {shape.tags[0].hex(' ')}: it sends {_shown(arrived[-1])}, "
            f"{_usual_size(arrived, carrier)} bytes at a time, where [binary] describes {shape.size}; check "
            f"{'baud and ' * (carrier == 'serial')}the tag"
        )
    size = _usual_spacing(starts) if shape.tag_size else _usual_size(arrived, carrier)
    if size < shape.size or (size > shape.size and not shape.varies):
        return f"its packets have {size} bytes, but [binary] describes {shape.size}; {_advice(size, carrier)}"
    if shape.tag_size:
        packets = [joined[at : at + size] for at, end in itertools.pairwise(starts) if end - at == size]
    else:
        packets = [each for each in arrived if len(each) == size]
    return _wrong_content(shape, packets) if packets else _advice(size, carrier)


def _wrong_content(shape: Shape, packets: list[bytes]) -> str:
    size = len(packets[-1])
    if size not in shape.sizes(packets[-1]):
        return (
            f"its packets have {size} bytes, but their field length says {shape.stated_length(packets[-1])}; "
            "check that field's type and place, or skip it"
        )
    if all(map(shape.adds_up, packets)):
        return f"its packets, such as {_shown(packets[-1])}, cannot be told apart; give them a tag"
    if fitting := shape.fitting_checksum(packets[-_FEWEST_TO_JUDGE:]):
        return f'its checksums differ; set checksum = "{fitting[0]}" and checksum_from = {fitting[1]}'
    return f"its packets have the {size} bytes described, but no known checksum; skip that field"


def _advice(size: int, carrier: Carrier) -> str:
    if size == SMALLEST_NOTIFICATION and carrier == "ble":
        return "correct the fields, or if the MTU cuts them to 20 bytes, send them in pieces with a tag"
    return "correct the fields, and skip any padding that the compiler adds"


def _usual_spacing(starts: list[int]) -> int:
    """From one packet's tag to the next. The same bytes may also turn up within a packet."""
    gaps = Counter(later - at for index, at in enumerate(starts) for later in starts[index + 1 : index + 9])
    most = max(gaps.values())
    return min(gap for gap, count in gaps.items() if count >= 0.7 * most)


def _usual_size(arrived: Sequence[bytes], carrier: Carrier) -> int:
    sizes = Counter(map(len, arrived)).most_common()
    usual = [size for size, count in sizes if 4 * count >= sizes[0][1]]
    if carrier == "serial":  # a read may hold several packets
        return math.gcd(*usual) if math.gcd(*usual) > 2 else usual[0]
    if len(usual) == 2 and max(usual) >= SMALLEST_NOTIFICATION:  # full pieces, and a last one
        ends = [index for index, each in enumerate(arrived) if len(each) == min(usual)]
        if len(ends) > 1:
            return sum(map(len, arrived[ends[-2] + 1 : ends[-1] + 1]))
    return usual[0]


def _shown(data: bytes) -> str:
    return data[:_SHOWN_BYTES].hex(" ") + " ..." * (len(data) > _SHOWN_BYTES)
