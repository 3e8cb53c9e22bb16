"""Packed structs, from their description to samples."""

import functools
import re
import struct
import tomllib

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from insole_device.drivers.registry import make_driver
from insole_device.receiving.receiver import Receiver
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.checksums import CHECKSUMS
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.layouts import MOTICON
from insole_device.vocabulary.traffic import ONE_LINK, Kind, LinkInfo, Record
from insole_edge.settings.file import load_settings
from tests.conftest import ROOT
from tests.walks import simulated
from tools.imitations import bluetooth
from tools.imitations.packets import BOARDS

every_board = pytest.mark.parametrize("name", BOARDS)
MARKED = ["meilily-1", "meilily-2", "eckstein", "slow-pressure", "planar"]


@functools.cache
def walk(seconds=6):
    values = simulated(seconds=seconds, layout=MOTICON)[1]
    values[:, :, :16] = np.abs(values[:, :, :16])
    return values


def link_info(description, carrier="ble"):
    binary = msgspec.convert(tomllib.loads(description), BinaryFormat)
    return LinkInfo("here", "binary", 1, binary=binary, carrier=carrier)


def decoded(description, pieces, carrier="ble"):
    driver = make_driver(link_info(description, carrier))
    return driver, [reading for piece in pieces for reading in driver.receive(0, piece)]


def in_pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


@every_board
@pytest.mark.parametrize("carrier", ["ble", "serial", "udp"])
def test_each_board_gives_the_walk_that_it_packed(name, carrier):
    board = BOARDS[name]
    driver, readings = decoded(board.description, board.packets(1, walk()), carrier)
    right = [reading for reading in readings if reading.foot in (1, None)]
    values = np.array([reading.values for reading in right])
    truth = walk()[-len(right) :, 1]
    assert len(right) >= 597
    assert len(readings) == len(right) * (1 + board.both_feet)
    has_pressure = ~np.isnan(values[:, 0])
    assert has_pressure.mean() == (0.5 if name == "slow-pressure" else 1)
    pressure, motion = values[has_pressure, : board.sensors], values[:, board.sensors :]
    np.testing.assert_allclose(pressure, truth[has_pressure, : board.sensors], atol=0.51)
    np.testing.assert_allclose(motion[:, :3], truth[:, 16 : 16 + board.motion][:, :3], atol=0.006)
    np.testing.assert_allclose(motion[:, 3:], truth[:, 19 : 16 + board.motion], atol=0.04)
    np.testing.assert_allclose(np.diff([reading.time_s for reading in right]), 0.01, atol=1e-4)
    assert (driver.counts.lost, driver.counts.repeated, driver.counts.malformed) == (0, 0, 0)


def test_the_published_packets_have_their_published_sizes():
    sizes = {name: len(board.packets(0, walk())[0]) for name, board in BOARDS.items()}
    assert sizes.items() >= {"smart-insole-16": 39, "ha-manh-quan": 8, "meilily-2": 231, "botz": 36}.items()


@pytest.mark.parametrize("name", ["meilily-2", "slow-pressure", "padded"])
def test_the_foot_comes_from_a_prefix_or_a_byte_and_both_may_share_a_link(name):
    board = BOARDS[name]
    packets = [
        each for pair in zip(*(board.packets(foot, walk()) for foot in (0, 1)), strict=True) for each in pair
    ]
    driver, readings = decoded(board.description, packets)
    for foot in (0, 1):
        heel = [reading.values[0] for reading in readings if reading.foot == foot]
        np.testing.assert_allclose(heel[::2], walk()[::2, foot, 0], atol=0.51)
    assert driver.counts.lost == 0


def test_the_battery_is_shown():
    board = BOARDS["smart-insole-16"]
    assert decoded(board.description, board.packets(0, walk())[:1])[0].battery_percent == 87


@pytest.mark.parametrize("name", ["meilily-1", "meilily-2", "botz", "slow-pressure", "padded", "planar"])
def test_lost_repeated_and_overtaken_packets_leave_the_time_right(name):
    board = BOARDS[name]
    packets = board.packets(1, walk())
    sent = [
        *packets[:20],
        *packets[23:50],
        packets[49],
        *packets[50:60],
        packets[61],
        packets[60],
        *packets[62:],
    ]
    driver, readings = decoded(board.description, sent, "udp")
    assert (driver.counts.lost, driver.counts.repeated) == (4, 2)
    assert readings[-1].time_s == pytest.approx(decoded(board.description, packets)[1][-1].time_s)


@pytest.mark.parametrize("name", MARKED)
def test_a_marked_stream_recovers_from_any_damage_in_pieces_of_any_size(name):
    board = BOARDS[name]
    packets = board.packets(1, walk())[:60]
    whole = [str(reading.values) for reading in decoded(board.description, packets)[1]]
    size = len(packets[0])

    @given(st.integers(1, 300), st.integers(1, size - 1), st.integers(1, size - 1), st.binary(max_size=30))
    def check(piece, late, cut, noise):
        damaged = packets[30][:cut] + noise + packets[30][cut + 3 :]
        stream = b"".join([packets[0][late:], *packets[1:30], damaged, *packets[31:]])
        driver, readings = decoded(board.description, in_pieces(stream, piece), "serial")
        got = [str(reading.values) for reading in readings]
        assert len(got) >= 56 * board.samples
        assert got[-20 * board.samples :] == whole[-20 * board.samples :]
        if "checksum" in board.description and damaged != packets[30]:
            assert set(got) <= set(whole)
            assert driver.counts.malformed >= 1

    check()


def test_a_board_may_print_messages_between_its_packets():
    board = BOARDS["slow-pressure"]
    stream = b"".join(packet + b"battery ok\r\n" for packet in board.packets(1, walk()))
    assert len(decoded(board.description, in_pieces(stream, 50), "serial")[1]) == 600


def test_a_bare_struct_on_a_port_is_found_by_the_pauses_also_after_a_lost_byte():
    board = BOARDS["smart-insole-16"]
    packets, reads = board.packets(1, walk()), []
    whole = {str(reading.values) for reading in decoded(board.description, packets)[1]}
    for number, packet in enumerate(packets):
        packet = packet[1:] if number in (0, 300) else packet
        reads += [packet[:11], packet[11:]] if number % 5 == 1 else [packet]
    _, readings = decoded(board.description, reads, "serial")
    assert len(readings) > 570
    assert {str(reading.values) for reading in readings} <= whole


@pytest.mark.parametrize("name", ["smart-insole-16", "meilily-2"])
def test_a_packet_may_come_in_notifications_of_20_bytes(name):
    board = BOARDS[name]
    pieces = [piece for packet in board.packets(1, walk()) for piece in in_pieces(packet, 20)]
    assert len(decoded(board.description, pieces)[1]) == 600


@every_board
@pytest.mark.parametrize("carrier", ["ble", "serial"])
def test_a_description_of_another_length_gives_both_lengths_and_no_samples(name, carrier):
    board = BOARDS[name]
    packets = board.packets(1, walk())[:90]
    size = len(packets[0])
    for more in (1, 2, size):
        description = board.description.replace("fields = [", f"fields = [{{ skip = {more} }},", 1)
        driver, readings = decoded(description, packets, carrier)
        assert readings == []
        assert f"packets have {size} bytes, but [binary] describes {size + more}" in driver.why_silent()


def test_packets_that_are_longer_than_described_or_cut_by_the_mtu():
    driver, readings = decoded('fields = [{ name = "p1..p4", type = "u16" }]', [bytes(range(16))] * 50)
    assert (readings, "have 16 bytes, but [binary] describes 8" in driver.fault) == ([], True)
    driver, readings = decoded(BOARDS["botz"].description, [bytes(range(20))] * 50)
    assert (readings, "MTU" in driver.fault) == ([], True)


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ('"crc16-ccitt"', '"crc16-modbus"', 'set checksum = "crc16-ccitt" and checksum_from = 0'),
        ("checksum_from = 0", "", "checksum_from = 0"),
        ("0x7E", "0x7E, 0x09", "no packet begins with the tag 7e 09: it sends 7e 02"),
        (", left = 1, right = 2", "", "its field foot holds 2"),
    ],
)
def test_other_mistakes_are_named(old, new, advice):
    board = BOARDS["slow-pressure"]
    driver, readings = decoded(board.description.replace(old, new), board.packets(1, walk()))
    assert readings == []
    assert advice in driver.fault


def test_text_and_bytes_are_told_apart():
    driver, _ = decoded(BOARDS["botz"].description, [b"L,10,1,2,3\n"] * 9)
    assert "sends text" in driver.why_silent()
    driver = make_driver(LinkInfo("here", "text"))
    driver.receive(0, b"".join(BOARDS["botz"].packets(0, walk())))
    assert "[binary]" in driver.why_silent()


def test_checksums_give_their_catalogued_check_values():
    found = {name: checksum(b"123456789") for name, checksum in CHECKSUMS.items()}
    assert found == {
        **{"sum": 477, "negated-sum": -477, "xor": 0x31, "crc8": 0xF4, "crc32": 0xCBF43926},
        **{"crc16-ccitt": 0x29B1, "crc16-xmodem": 0x31C3, "crc16-modbus": 0x4B37},
    }


@every_board
def test_any_bytes_give_sound_readings_or_none(name):
    packets = BOARDS[name].packets(1, walk())[:20]
    changed = st.builds(
        lambda packet, at, scrap: packet[:at] + scrap + packet[at + len(scrap) :],
        st.sampled_from(packets),
        st.integers(0, 40),
        st.binary(max_size=4),
    )

    @given(st.lists(st.binary(max_size=60) | changed, max_size=60), st.sampled_from(["ble", "serial"]))
    def check(pieces, carrier):
        driver, readings = decoded(BOARDS[name].description, pieces, carrier)
        assert all(np.isfinite(each.time_s) and not np.isinf(each.values).any() for each in readings)
        assert all(len(each.values) == driver.channels.width for each in readings)
        assert driver.why_silent()

    check()


def received(description, packets, every_s):
    info = msgspec.json.encode(link_info(description))
    records = [Record(0, Kind.EXPECT, data=ONE_LINK), Record(0, Kind.OPEN, data=info), Record(0, Kind.READY)]
    records += [Record(round(1e6 * every_s * at), Kind.DATA, data=each) for at, each in enumerate(packets)]
    return Receiver("here").push(records)


def test_the_published_boards_of_8_and_5_hz_are_called_too_slow():
    packets = BOARDS["meilily-2"].packets(1, walk())[:30]
    packets = [each[:7] + struct.pack(">I", 625 * number) + each[11:] for number, each in enumerate(packets)]
    with pytest.warns(InsoleWarning, match="sends 8 samples a second, too slow"):
        received(BOARDS["meilily-2"].description, packets, 0.625)
    packets = [struct.pack("<I", 200 * number) + bytes(32) for number in range(60)]
    with pytest.warns(InsoleWarning, match="sends 5 samples a second, too slow"):
        received(BOARDS["botz"].description, packets, 0.2)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('fields = [{ name = "p1" }]', "needs a type"),
        ('fields = [{ name = "p1", type = "uint16" }]', "uint16"),
        ('fields = [{ name = "p1 p3", type = "u8" }]', "none left out"),
        ('fields = [{ name = "p1..az", type = "u8" }]', "no range"),
        ('fields = [{ name = "p1 p2 p1", type = "u8" }]', "2 of p1, but 1 of p2"),
        ('fields = [{ name = "time time p1", type = "u8" }]', "2 times for 1 samples"),
        ('fields = [{ name = "p1", type = "u8", repeat = 4000 }, { skip = 4000 }]', "over 4096 bytes"),
        ('fields = [{ name = "p1", type = "u8" }, { skip = "rest" }]', "needs a field length"),
        ('fields = [{ name = "checksum p1", type = "u8" }]', "must come after"),
        ('fields = [{ name = "p1", type = "u8" }]\nleft_tag = "L"', "equally long"),
        ('fields = [{ name = "p1", type = "u8" }]\nrate_hz = 8', "too slow"),
        ('fields = [{ name = "p1", type = "u8" }]\ncolumns = []', "unknown field"),
    ],
)
def test_a_wrong_description_is_refused_with_the_settings(tmp_path, table, words):
    (tmp_path / "settings.toml").write_text(f"[binary]\n{table}")
    with pytest.raises(InsoleError, match=words):
        load_settings(tmp_path)


def test_the_examples_in_the_manual_read_their_boards(tmp_path):
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "binary.md").read_text(), re.DOTALL)
    for example, name in zip(examples, ("smart-insole-16", "eckstein"), strict=True):
        (tmp_path / "settings.toml").write_text(example)
        (pair,) = load_settings(tmp_path).pairs
        driver, packets = (
            make_driver(LinkInfo("", "binary", binary=pair.binary)),
            BOARDS[name].packets(1, walk()),
        )
        values = [reading.values for packet in packets for reading in driver.receive(0, packet)]
        expected = [reading.values for reading in decoded(BOARDS[name].description, packets)[1]]
        np.testing.assert_allclose(values, expected, rtol=1e-3)


def test_a_bluetooth_log_of_such_a_board_replays(insole, home, tmp_path):
    board = BOARDS["botz"]
    home.mkdir()
    (home / "settings.toml").write_text(f"[binary]\n{board.description}")
    values = np.abs(simulated(seconds=20)[1])
    records = [Record(10_000 * at, Kind.DATA, data=each) for at, each in enumerate(board.packets(0, values))]
    (tmp_path / "log").write_bytes(bluetooth.OF_ADAPTERS["pcap"](bluetooth.notified_in(records)))
    assert sum(step["usable"] for step in insole("steps", tmp_path / "log").events("step")) >= 10
