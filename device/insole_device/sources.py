"""From a file or a simulated walker, as users name them, to a stream of samples."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from insole_device.receiving.receiver import Receiver, received_stream
from insole_device.simulator.source import PREFIX, Simulation
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import RATE_HZ, Block, Stream
from insole_device.vocabulary.text_format import TextFormat

_PACED_TICKS = 5


@contextmanager
def open_source(
    source: str | Path,
    layout: Layout | None = None,
    text: TextFormat | None = None,
    binary: BinaryFormat | None = None,
) -> Iterator[Stream]:
    """`layout` names the insole where the source does not, and `text` describes a file's lines.

    `binary` describes the packets in a Bluetooth log. A `Path` is always a file.
    """
    if isinstance(source, str) and source.startswith(PREFIX):
        traffic = Simulation.parse(source).traffic(layout)
        yield received_stream("simulated", Receiver(source, layout), traffic, {})
        return
    from insole_device.file_sources import open_file  # a daemon on live insoles needs none of its readers

    with open_file(source, layout, text, binary) as stream:
        yield stream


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
