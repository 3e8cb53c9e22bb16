"""From a file or a simulated walker, as users name them, to a stream of samples."""

import itertools
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import msgspec

from insole_device.captures import btsnoop, native
from insole_device.captures.snooped import snooped_records
from insole_device.files.opening import open_unpacked
from insole_device.receiving.receiver import Receiver, received_stream
from insole_device.recordings.registry import read_recording
from insole_device.simulator.source import PREFIX, Simulation
from insole_device.vocabulary.errors import NoSamplesError
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import RATE_HZ, Block, Stream
from insole_device.vocabulary.text_format import TextFormat
from insole_device.vocabulary.traffic import TWO_LINKS, Kind, Record

_PACED_TICKS = 5


@contextmanager
def open_source(
    source: str | Path, layout: Layout | None = None, text: TextFormat | None = None
) -> Iterator[Stream]:
    """`layout` names the insole where the source does not, and `text` the lines in a Bluetooth log.

    A `Path` is always a file.
    """
    details: dict[str, object] = {}
    if isinstance(source, str) and source.startswith(PREFIX):
        traffic = Simulation.parse(source).traffic(layout)
        yield received_stream("simulated", Receiver(source, layout), traffic, details)
        return
    path = Path(source)
    with open_unpacked(path) as file:
        head = file.peek(len(native.MAGIC))
        if head.startswith(native.MAGIC):
            yield _replayed("capture", str(source), layout, native.read_capture(path, file), details)
        elif head.startswith(btsnoop.MAGIC):
            records = snooped_records(btsnoop.Log(path, file), text or TextFormat(), details)
            yield _replayed("btsnoop", str(source), layout, records, details)
        else:
            yield read_recording(path, file, layout)


def _replayed(
    kind: str, source: str, layout: Layout | None, batches: Iterator[list[Record]], details: dict[str, object]
) -> Stream:
    """Where traffic does not say how many links to expect, only its end shows that one foot is all."""
    receiver = Receiver(source, layout)
    unused: list[bytes] = []  # encoded, since hours of it may pass

    def remembered() -> Iterator[list[Record]]:
        for batch in batches:
            if receiver.channels is None:
                unused.append(msgspec.json.encode(batch))
            else:
                unused.clear()
            yield batch

    try:
        return received_stream(kind, receiver, remembered(), details)
    except NoSamplesError:
        if not receiver.feet or receiver.same_foot_twice:
            raise
    again = (msgspec.json.decode(batch, type=list[Record]) for batch in unused)
    with_no_grace = itertools.chain([[Record(0, Kind.EXPECT, data=TWO_LINKS)]], again)
    return received_stream(kind, Receiver(source, layout, grace_s=0), with_no_grace, details)


def in_real_time(stream: Stream) -> Stream:
    """The same samples, each no sooner than it would have come from insoles."""

    began = time.monotonic()

    def paced() -> Iterator[Block]:
        nonlocal began
        began, tick = time.monotonic(), 0
        for block in stream.blocks:
            while tick < block.end:
                end = min(tick + _PACED_TICKS, block.end)
                time.sleep(max(began + end / RATE_HZ - time.monotonic(), 0))
                start = min(max(tick, block.start), end)
                yield Block(start, block.values[max(start - block.start, 0) : max(end - block.start, 0)])
                tick = end
            if block.link_lost:
                yield block

    return replace(stream, blocks=paced(), age_s=lambda time_s: time.monotonic() - began - time_s)


def first_seconds(stream: Stream, seconds: float) -> Stream:
    def limited() -> Iterator[Block]:
        for block in stream.blocks:
            yield block
            if block.end >= seconds * RATE_HZ:
                return

    return replace(stream, blocks=limited())
