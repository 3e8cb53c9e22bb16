"""One contract for every kind of saved Bluetooth traffic."""

import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from insole_device.simulator.source import Simulation
from insole_device.sources import open_source
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from tests.walks import values_of
from tools.imitations.bluetooth import OF_ADAPTERS, OF_PHONES, Notified, btsnoop, notified_in, pcap
from tools.imitations.recordings import protocol_lines, walk

LOGS = OF_ADAPTERS | OF_PHONES
VALUES = (1000 * walk(6)[..., :8] / walk(6)[..., :8].max()).round()
LINES = [(10_000 * tick, line.encode()) for tick, line in protocol_lines(VALUES)]


def in_pieces(lines):
    return [(time_us, line[at : at + 20]) for time_us, line in lines for at in range(0, len(line), 20)]


def as_a_stream(lines, size):
    stream = b"".join(line for _, line in lines)
    times = [time_us for time_us, line in lines for _ in line]
    return [(times[at : at + size][-1], stream[at : at + size]) for at in range(0, len(stream), size)]


CUTS = {
    "a line each": LINES,
    "two lines each": [
        (left[0], left[1] + right[1]) for left, right in zip(LINES[::2], LINES[1::2], strict=True)
    ],
    "each line in pieces": in_pieces(LINES),
    "any 20 bytes": as_a_stream(LINES, 20),
    "any 100 bytes": as_a_stream(LINES, 100),
}


def notified(packets):
    return [Notified(time_us, 0, 0, data) for time_us, data in packets]


def read(path, content=None):
    if content is not None:
        path.write_bytes(content)
    with open_source(path) as stream:
        return values_of(stream), stream.details["links"]


def assert_is_the_walk(values):
    """Arrival times decide where the ticks fall, so they may be off by a few."""
    likeness = (
        np.corrcoef(values[20:550].ravel(), VALUES[20 + lag : 550 + lag].ravel())[0, 1]
        for lag in range(-3, 6)
    )
    assert max(likeness) > 0.998


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("kind", LOGS)
def test_lines_are_read_however_they_were_cut_into_packets(tmp_path, kind, cut):
    values, (link,) = read(tmp_path / "log", LOGS[kind](notified(CUTS[cut])))
    assert_is_the_walk(values)
    assert (link["malformed"], link["lost"]) == (0, 0)


@pytest.mark.parametrize("kind", OF_PHONES)
def test_a_phones_log_for_each_foot_and_as_windows_saves_it(tmp_path, kind):
    for foot, side in enumerate(("left", "right")):
        lines = [
            (time_us, b'{"t":%d,"p":[%s]}\n' % (time_us // 1000, line.split(b",", 2)[2].strip()))
            for time_us, line in LINES[foot::2]
        ]
        (tmp_path / f"{side}.txt").write_bytes(OF_PHONES[kind](notified(lines)).decode().encode("utf-16"))
    assert_is_the_walk(read(tmp_path / "right.txt")[0])


@pytest.mark.parametrize("device", ["brilliant-sole", "orphe"])
@pytest.mark.parametrize("kind", ["pcap", "pcapng", "bug_report"])
def test_a_vendors_packets_give_what_they_do_in_btsnoop(tmp_path, kind, device):
    packets = notified_in([each for batch in Simulation("ana", 1, 4, device).traffic(None) for each in batch])
    expected, _ = read(tmp_path / "a", btsnoop(packets))
    np.testing.assert_array_equal(read(tmp_path / "b", LOGS[kind](packets))[0], expected)
    assert np.isfinite(expected[50:350]).all()


@pytest.mark.parametrize("kind", LOGS)
def test_damage_gives_samples_or_a_message(tmp_path, kind):
    content = LOGS[kind](notified(LINES[:12]))

    @given(
        st.lists(
            st.tuples(st.integers(0, len(content)), st.integers(0, 9), st.binary(max_size=4)), max_size=4
        )
    )
    def check(edits):
        damaged = content
        for at, removed, scrap in edits:
            damaged = damaged[:at] + scrap + damaged[at + removed :]
        (tmp_path / "log").write_bytes(damaged)
        with warnings.catch_warnings(action="ignore", category=InsoleWarning):
            try:
                with open_source(tmp_path / "log") as stream:
                    assert not any(np.isinf(block.values).any() for block in stream.blocks)
            except InsoleError:
                return

    check()


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"version.txt": b"2.0"}, "HCI snoop log"),
        ({"[Content_Types].xml": b""}, "save it as CSV"),
        ({"btsnoop_hci.log": btsnoop([]) + bytes(30 << 20)}, "over 200 times"),
    ],
    ids=["no log", "a spreadsheet", "too large"],
)
def test_other_archives_are_refused(insole, tmp_path, members, cause):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    insole("steps", tmp_path / "a.zip").refused(cause)


def test_a_capture_of_another_link_type_says_what_to_capture(insole, tmp_path):
    content = pcap(notified(LINES[:4]))
    (tmp_path / "a.pcap").write_bytes(content[:23] + b"\1" + content[24:])
    insole("steps", tmp_path / "a.pcap").refused("link type 1", "btmon")
