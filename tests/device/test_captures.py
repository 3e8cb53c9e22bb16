import contextlib
import gzip
import itertools
import re
import struct
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from insole_device.captures.native import HEADER, encode
from insole_device.simulator.source import Simulation
from insole_device.sources import in_real_time, open_source
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.samples import Block, Stream
from insole_device.vocabulary.traffic import Kind, Record
from tests.walks import simulated, values_of

DEVICES = ["brilliant-sole", "orphe", "text"]
BARE_HCI, UART, MONITOR = 1001, 1002, 2001


def records_of(source):
    return list(itertools.chain.from_iterable(Simulation.parse(source).traffic(None)))


def read(source):
    with open_source(source) as stream:
        return values_of(stream)


class Snoop:
    """Writes a btsnoop log."""

    def __init__(self, datalink):
        self.datalink, self.time_us = datalink, 0
        self.content = bytearray(b"btsnoop\0" + struct.pack(">II", 1, datalink))

    def packet(self, body, *, event=False, received=True, adapter=0, keep=None):
        flags = 2 * event + received
        if self.datalink == MONITOR:
            flags = adapter << 16 | (3 if event else 4 + received)
        elif self.datalink == UART:
            body = bytes([4 if event else 2]) + body
        self.content += (
            struct.pack(">IIIIq", len(body), len(body[:keep]), flags, 0, 0xE2F0 * 2**40 + self.time_us)
            + body[:keep]
        )

    def fragments(self, handle, pdu, channel=4):
        frame = struct.pack("<HH", len(pdu), channel) + pdu
        pieces = [frame[at : at + 27] for at in range(0, len(frame), 27)]
        return [
            struct.pack("<HH", handle | (0x1000 if n else 0x2000), len(piece)) + piece
            for n, piece in enumerate(pieces)
        ]

    def attribute(self, handle, pdu, **options):
        for fragment in self.fragments(handle, pdu):
            self.packet(fragment, **options)

    def traffic(self, records):
        for record in records:
            self.time_us, handle = record.time_us, 64 + record.link
            if record.kind == Kind.OPEN:
                self.packet(
                    struct.pack(
                        "<BBBBHBB6s7x", 0x3E, 19, 1, 0, handle, 0, 0, bytes([record.link, 0, 0, 0, 0, 0xF0])
                    ),
                    event=True,
                )
            elif record.kind == Kind.DOWN:
                self.packet(struct.pack("<BBBHB", 5, 4, 0, handle, 8), event=True)
            elif record.kind == Kind.DATA and record.port:
                self.attribute(handle, b"\x0a\x20\x00", received=False)
                self.attribute(handle, b"\x0b" + record.data)
            elif record.kind == Kind.DATA:
                self.attribute(handle, b"\x1b\x12\x00" + record.data)
                self.attribute(70, b"\x1b\x2a\x00\x06\x48")  # a heart-rate strap
        return self

    def save(self, path):
        path.write_bytes(self.content)
        return path


@pytest.mark.parametrize("device", DEVICES)
def test_a_capture_replays_as_its_source_gzipped_or_not(insole, tmp_path, device):
    source, path = f"sim:ana,seconds=10,device={device}", tmp_path / "a.cap"
    assert insole("record", "--from", source, "--out", path).code == 0
    assert path.stat().st_mode & 0o077 == 0
    (tmp_path / "packed").write_bytes(gzip.compress(path.read_bytes()))
    for copy in (path, tmp_path / "packed"):
        np.testing.assert_array_equal(read(copy), read(source))


def test_record_never_overwrites(insole, tmp_path):
    (tmp_path / "a.cap").write_text("precious")
    insole("record", "--from", "sim:ana", "--out", tmp_path / "a.cap").refused("exists already")
    assert (tmp_path / "a.cap").read_text() == "precious"


CAPTURE = HEADER + b"".join(map(encode, records_of("sim:ana,seconds=4")))


@pytest.mark.parametrize("tail", [b"", bytes(4096), b"\xff" * 100], ids=["nothing", "zeros", "erased"])
@pytest.mark.parametrize("length", [20_001, 30_000])
def test_a_capture_that_was_cut_off_replays_up_to_the_cut(tmp_path, length, tail):
    (tmp_path / "a.cap").write_bytes(CAPTURE[:length] + tail)
    with pytest.warns(InsoleWarning, match="cut off"):
        values = read(tmp_path / "a.cap")[:-1]
    assert len(values) == pytest.approx(400 * length / len(CAPTURE), abs=8)
    np.testing.assert_array_equal(values, read("sim:ana,seconds=4")[: len(values)])


def test_a_later_version_is_refused(insole, tmp_path):
    (tmp_path / "a.cap").write_bytes(CAPTURE[:8] + b"\x02" + CAPTURE[9:])
    insole("replay", tmp_path / "a.cap").refused("version 2", "upgrade")


@pytest.mark.parametrize("datalink", [BARE_HCI, UART, MONITOR])
@pytest.mark.parametrize("device", DEVICES)
def test_a_bluetooth_log_replays_as_its_source(tmp_path, device, datalink):
    source = f"sim:ana,seconds=4,device={device}"
    np.testing.assert_allclose(
        read(Snoop(datalink).traffic(records_of(source)).save(tmp_path / "log")), read(source)
    )


@pytest.mark.parametrize("foot", [0, 1])
@pytest.mark.parametrize("device", DEVICES)
def test_captures_and_logs_of_one_foot_replay_from_their_start(insole, tmp_path, device, foot):
    source = f"sim:ana,seconds=4,device={device}"
    records = [record for record in records_of(source) if record.link == foot]
    (tmp_path / "a.cap").write_bytes(HEADER + b"".join(map(encode, records)))
    both = read(source)
    for path in (tmp_path / "a.cap", Snoop(UART).traffic(records).save(tmp_path / "log")):
        values = read(path)
        assert np.isnan(values[:, 1 - foot]).all()
        np.testing.assert_allclose(values[-300:, foot], both[-300:, foot], atol=1e-6)
        assert len(values) >= len(both) - 2


def test_a_capture_that_expects_nothing_starts_with_its_second_foot(tmp_path):
    records = records_of("sim:ana,seconds=12")
    ready = records.index(Record(0, Kind.READY, 1)) + 1
    late = records[:ready] + [each for each in records[ready:] if not each.link or each.time_us >= 8_000_000]
    (tmp_path / "a.cap").write_bytes(HEADER + b"".join(map(encode, late)))
    assert len(read(tmp_path / "a.cap")) == pytest.approx(400, abs=2)


def test_one_simulated_foot_records_and_converts(insole, tmp_path):
    source = "sim:ana,foot=right,seconds=5"
    assert insole("record", "--from", source, "--out", tmp_path / "a.cap").code == 0
    assert insole("convert", tmp_path / "a.cap", "--out", tmp_path / "a.csv").code == 0
    expected = read("sim:ana,seconds=5")
    expected[:, 0] = np.nan
    with pytest.warns(InsoleWarning, match="no values for the left"):
        np.testing.assert_allclose(read(tmp_path / "a.csv"), expected, atol=1e-4)


def test_a_log_that_begins_late_says_what_it_assumes(tmp_path):
    path = Snoop(UART).traffic(records_of("sim:ana,seconds=4")[100:]).save(tmp_path / "log")
    with pytest.warns(InsoleWarning, match="which foot"):
        assert read(path).shape[1:] == (2, 14)


def test_inspect_counts_the_notifications_of_any_log(insole, tmp_path):
    log = Snoop(MONITOR)
    long = [log.fragments(handle, b"\x1b\x12\x00" + bytes(70)) for handle in (1, 2)]
    for fragments in zip(*long, strict=True):
        for adapter, fragment in itertools.product((0, 1), fragments):
            log.packet(fragment, adapter=adapter)
    log.packet(long[0][1])  # a continuation without its start
    log.packet(long[0][0])  # a start without its end
    log.packet(log.fragments(1, b"\x1b\x12\x00", channel=5)[0])
    log.attribute(1, b"\x1d\x12\x00\x01")  # an indication
    log.attribute(1, b"\x23" + b"\x2c\x01\x01\x00\xaa" * 2)
    log.attribute(1, b"\x1b\x07\x00" + bytes(10), keep=12)
    (facts,) = insole("inspect", log.save(tmp_path / "log")).events()
    assert (facts["kind"], facts["notifications"]) == ("btsnoop", {"7": 1, "18": 4, "300": 2})
    insole("replay", tmp_path / "log").refused("no samples")


def test_inspect_counts_an_insole_log_too(insole, tmp_path):
    path = Snoop(UART).traffic(records_of("sim:ana,seconds=4,device=orphe")).save(tmp_path / "log")
    (facts,) = insole("inspect", path).events()
    assert (facts["notifications"], facts["layout"]) == ({"18": 400, "42": 400}, "orphe")
    assert [link["address"] for link in facts["links"]] == ["F0:00:00:00:00:00", "F0:00:00:00:00:01"]


@pytest.mark.parametrize("kind", ["capture", "btsnoop"])
def test_damage_gives_samples_or_a_message(tmp_path, kind):
    content = CAPTURE if kind == "capture" else Snoop(UART).traffic(records_of("sim:ana,seconds=1")).content

    @given(
        st.lists(st.tuples(st.integers(8, len(content) - 1), st.integers(0, 255)), max_size=5),
        st.integers(8, len(content)),
    )
    def check(changes, length):
        damaged = bytearray(content)
        for at, value in changes:
            damaged[at] = value
        (tmp_path / "file").write_bytes(damaged[:length])
        with (
            warnings.catch_warnings(action="ignore"),
            contextlib.suppress(InsoleError),
            open_source(tmp_path / "file") as stream,
        ):
            assert all(block.values.shape[1:] == (2, stream.channels.width) for block in stream.blocks)

    check()


def test_real_time_gives_the_same_samples_and_marks():
    channels, values = simulated(seconds=1)
    blocks = [Block(0, values[:23]), Block(23, values[:0], link_lost=True), Block(61, values[61:])]
    paced = list(in_real_time(Stream("test", channels, iter(blocks))).blocks)
    np.testing.assert_array_equal(
        *(values_of(Stream("test", channels, iter(each))) for each in (paced, blocks))
    )
    assert [block.start for block in paced if block.link_lost] == [23]
    assert max(len(block.values) for block in paced) == 5


def test_captures_serve_as_training_data(insole, lab, tmp_path):
    for person in range(4):
        (tmp_path / "people" / f"p{person}").mkdir(parents=True)
        insole(
            "record",
            "--from",
            f"sim:p{person},seconds=20",
            "--out",
            tmp_path / "people" / f"p{person}" / "a.cap",
        )
    assert lab("train", tmp_path / "people", "--out", tmp_path / "run").events("trained")[0]["people"] == 4


def test_the_manuals_pytest_example_passes(insole, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "captures.md").read_text()
    (tmp_path / "test_door.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1])
    for walk in (1, 2):
        insole("record", "--from", f"sim:ana,walk={walk},seconds=20", "--out", tmp_path / f"ana-{walk}.cap")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    assert "1 passed" in subprocess.check_output([sys.executable, "-m", "pytest"], cwd=tmp_path, text=True)
