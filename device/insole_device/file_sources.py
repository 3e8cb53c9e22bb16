"""From a file of any kind to a stream of samples."""

import io
import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec

from insole_device.captures import btsnoop, bug_report, hci, native, pcap
from insole_device.captures.phone_logs import bluefruit, joining
from insole_device.captures.snooped import snooped_records
from insole_device.files.opening import open_unpacked
from insole_device.files.partners import foot_in_name, partner_of
from insole_device.files.text import Text
from insole_device.receiving.receiver import Receiver, received_stream
from insole_device.receiving.signal_correction import corrected
from insole_device.recordings import registry
from insole_device.recordings.lanes import Hints, Recorded
from insole_device.recordings.timeline import timed_stream
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.errors import InsoleError, NoSamplesError, collecting_warnings
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import LEFT, Stream
from insole_device.vocabulary.text_format import TextFormat
from insole_device.vocabulary.traffic import TWO_LINKS, Kind, Record

_ADAPTER_LOGS: list[
    tuple[bytes | tuple[bytes, ...], str, Callable[[Path, io.BufferedReader], Iterator[hci.Packet]]]
] = [
    (btsnoop.MAGIC, "btsnoop", btsnoop.packets),
    (pcap.MAGICS, "pcap", pcap.packets),
    (pcap.NG_MAGIC, "pcapng", pcap.packets),
    (bug_report.MAGIC, "bug-report", bug_report.packets),
]


@contextmanager
def open_file(
    source: str | Path,
    layout: Layout | None = None,
    text: TextFormat | None = None,
    binary: BinaryFormat | None = None,
) -> Iterator[Stream]:
    path, hints = Path(source), Hints(layout, text or TextFormat())
    details: dict[str, object] = {}
    with open_unpacked(path) as file:
        if file.peek(len(native.MAGIC)).startswith(native.MAGIC):
            # As when it was live, its signals are put right only from the moment that they prove wrong.
            yield _replayed(
                "capture", str(source), layout, native.read_capture(path, file), details, corrects=True
            )
            return
        found = _recognised(path, file, hints)
        if isinstance(found, Recorded):
            with registry.with_both_feet(path, found, hints) as recorded:
                yield corrected(str(source), timed_stream(recorded))
        else:
            records = snooped_records(found.seen, hints.text, binary, details)
            yield corrected(
                str(source), _replayed(found.kind, str(source), layout, records, details, corrects=False)
            )


Opener = Callable[[Path], AbstractContextManager[Stream]]
"""Opens a file as `open_file` does, with the user's layout and settings."""


def is_second_half(path: Path, opener: Opener = open_file) -> bool:
    """Whether this is a right foot's file that is read along with its left foot's anyway."""
    if foot_in_name(path) == LEFT or not partner_of(path, "1"):
        return False
    try:
        with collecting_warnings(), opener(path) as stream:
            files = stream.details.get("files")
            return (isinstance(files, list) and files[-1] == str(path)) or stream.kind in joining.KINDS
    except InsoleError:  # whoever reads it will be told
        return False


class _Traffic(NamedTuple):
    """A Bluetooth log."""

    kind: str
    seen: Iterable[hci.Value | hci.Change]


def _recognised(path: Path, file: io.BufferedReader, hints: Hints) -> Recorded | _Traffic:
    head = file.peek(len(btsnoop.MAGIC))
    for magic, kind, packets in _ADAPTER_LOGS:
        if head.startswith(magic):
            return _Traffic(kind, hci.Log(packets(path, file)))
    if recorded := registry.read_binary(path, file, hints):
        return recorded
    if (log := bluefruit.read_json(path, file)) is None:
        text = Text(path, file)
        if (log := joining.read_text(text)) is None:
            return registry.read_text(text, hints)
    return _Traffic(log.kind, joining.traffic(path, log))


def _replayed(
    kind: str,
    source: str,
    layout: Layout | None,
    batches: Iterator[list[Record]],
    details: dict[str, object],
    *,
    corrects: bool,
) -> Stream:
    """Where traffic does not say how many links to expect, only its end shows that one foot is all."""
    receiver = Receiver(source, layout, corrects=corrects)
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
    return received_stream(
        kind, Receiver(source, layout, grace_s=0, corrects=corrects), with_no_grace, details
    )
