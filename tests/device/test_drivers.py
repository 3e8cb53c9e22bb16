"""One contract for every driver, and then each protocol on bytes that were worked out by hand."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from insole_device.drivers import orphe
from insole_device.drivers.base import Advertisement, Await, Read, Subscribe, Write
from insole_device.drivers.brilliant_sole import SERVICE, layout_of
from insole_device.drivers.registry import BUILT_IN, make_driver
from insole_device.simulator.firmware import FIRMWARES
from insole_device.vocabulary.board_format import NORDIC_UART
from insole_device.vocabulary.layouts import BRILLIANT_SOLE, MOTICON
from insole_device.vocabulary.text_format import TextFormat
from insole_device.vocabulary.traffic import LinkInfo
from tests.walks import simulated

every_driver = pytest.mark.parametrize("name", FIRMWARES)
# Three seconds before the stamp wraps: at 16 bits, at midnight, and at 32 bits.
NEAR_WRAP_MS = {"brilliant-sole": 2**16 - 3000, "orphe": 86_400_000 - 3000, "text": 2**32 - 3000}


def started(name, foot=1, clock_ms=0):
    firmware = FIRMWARES[name](foot, FIRMWARES[name].usual_layout, clock_ms)
    driver = make_driver(LinkInfo("here", name))
    for action in driver.start(1.7e9):
        if isinstance(action, Write):
            for reply in firmware.write(action.port, action.data):
                driver.receive(0, reply)
        elif isinstance(action, Read):
            driver.receive(action.port, firmware.read(action.port))
        elif isinstance(action, Await):
            assert action.done()
    return driver, firmware


def sent(firmware, seconds=6):
    """The samples, and the bytes of each packet or line."""
    values = simulated(seconds=seconds, layout=firmware.layout)[1][:, firmware.foot]
    packets = (b"".join(firmware.sample(tick, each)) for tick, each in enumerate(values.tolist()))
    return values, [packet for packet in packets if packet]


def received(driver, packets):
    return [reading for packet in packets for reading in driver.receive(0, packet)]


@every_driver
@pytest.mark.parametrize("foot", [0, 1])
def test_gives_the_foot_and_its_values_in_g_and_degrees(name, foot):
    driver, firmware = started(name, foot)
    values, packets = sent(firmware)
    readings = received(driver, packets)
    decoded, values = np.array([reading.values for reading in readings]), values[-len(readings) :]
    assert len(readings) >= 599
    assert {reading.foot for reading in readings} == {foot}
    assert driver.channels.layout.same_as(firmware.layout)
    np.testing.assert_allclose(decoded[:, -6:-3], values[:, -6:-3], atol=0.001)
    np.testing.assert_allclose(decoded[:, -3:], values[:, -3:], atol=0.06)
    assert np.corrcoef(decoded[:, :-6].ravel(), values[:, :-6].ravel())[0, 1] > 0.9999
    assert (driver.counts.lost, driver.counts.repeated, driver.counts.malformed) == (0, 0, 0)


@every_driver
def test_time_runs_evenly_through_a_wrap(name):
    driver, firmware = started(name, clock_ms=NEAR_WRAP_MS[name])
    times = [reading.time_s for reading in received(driver, sent(firmware)[1])]
    np.testing.assert_allclose(np.diff(times), 0.01, atol=1e-6)


@every_driver
def test_counts_lost_repeated_and_malformed_packets_and_keeps_time(name):
    driver, firmware = started(name)
    _, packets = sent(firmware)
    whole = received(started(name)[0], packets)
    cut = packets[90][:15] + b"\n" * (name == "text")
    readings = received(
        driver, [*packets[:20], *packets[23:50], packets[49], *packets[50:90], cut, *packets[91:]]
    )
    assert (driver.counts.lost, driver.counts.repeated, driver.counts.malformed) == (4, 1, 1)
    assert readings[-1].time_s == pytest.approx(whole[-1].time_s)
    assert driver.fault is None


@every_driver
def test_any_bytes_give_sound_readings_or_none(name):
    _, packets = sent(started(name)[1], 1)
    changed = st.builds(
        lambda packet, at, scrap: packet[:at] + scrap + packet[at + len(scrap) :],
        st.sampled_from(packets),
        st.integers(0, 110),
        st.binary(max_size=4),
    )

    @given(st.lists(st.tuples(st.integers(0, 1), st.binary(max_size=120) | changed), max_size=30))
    def check(traffic):
        driver, _ = started(name)
        for port, data in traffic:
            for reading in driver.receive(port, data):
                assert math.isfinite(reading.time_s)
                assert len(reading.values) == driver.channels.width
                assert not np.isinf(reading.values).any()

    check()


@every_driver
def test_knows_its_own_advertisement_and_bytes_and_no_other(name):
    driver, firmware = started(name)
    packet = sent(firmware, 1)[1][0]
    assert [other for other, kind in BUILT_IN.items() if kind.sighted(firmware.advertisement)] == [name]
    assert [
        other for other in BUILT_IN if make_driver(LinkInfo("", other)).port_of(packet, notified=True) == 0
    ] == [name]
    assert Subscribe(0) in make_driver(driver.info).start(0)


@pytest.mark.parametrize(
    "heard",
    [
        Advertisement("CR-1", orphe.SERVICES, {0: bytes(18)}),
        Advertisement("glove", [SERVICE], {1: b"\x02"}),
        Advertisement("", ["180f"]),
        Advertisement("INSIGNIA NS-SB21", ["0000110b-0000-1000-8000-00805f9b34fb"]),
        Advertisement("INSTAX-1234", [], {0x04D8: bytes(20), 0: bytes(4)}),
    ],
)
def test_other_devices_are_passed_over(heard):
    assert not any(kind.sighted(heard) for kind in BUILT_IN.values())


def test_a_home_built_insole_called_insole_is_no_orphe():
    assert not BUILT_IN["orphe"].sighted(Advertisement("INSOLE", [NORDIC_UART]))


def test_brilliant_sole_starts_with_the_sdks_bytes():
    driver = make_driver(LinkInfo("here", "brilliant-sole"))
    writes = [
        action.data.hex(" ") for action in [*driver.start(1), *driver.stop()] if isinstance(action, Write)
    ]
    assert writes == [
        "02 00 00 06 00 00 08 00 00 0a 00 00 0c 00 00 0d 00 00",
        "09 08 00 e8 03 00 00 00 00 00 00",
        "0b 09 00 00 0a 00 01 0a 00 04 0a 00",
        "0b 09 00 00 00 00 01 00 00 04 00 00",
    ]


def test_brilliant_sole_with_unknown_messages_and_sensors_apart():
    driver = make_driver(LinkInfo("here", "brilliant-sole"))
    driver.receive(0, bytes.fromhex("070100 01  630200 ffff  0c0400 8010 80f0  0d0a00 000000003f 010000803e"))
    pressure, acc = driver.receive(
        0, bytes.fromhex("0e0c00 1000 0902aaaa 0004 0200 0001  0e0a00 1000 0106 0400 fcff 0000")
    )
    assert (pressure.foot, pressure.time_s) == (1, acc.time_s)
    np.testing.assert_array_equal(pressure.values, [1, 128, *[np.nan] * 6])
    np.testing.assert_array_equal(acc.values, [np.nan, np.nan, 1, -1, 0, *[np.nan] * 3])
    assert driver.channels.layout.positions == ((0.5, 0.9375), (0.5, 0.0625))


@pytest.mark.parametrize("layout", [BRILLIANT_SOLE, MOTICON])
def test_reported_positions_are_known_either_way_up(layout):
    assert layout_of([(x + 0.01, y) for x, y in layout.positions]) == layout
    assert layout_of([(1 - x, 1 - y) for x, y in layout.positions]) == layout


def orphe_packet(counter, millisecond):
    newer = bytes(8) + struct.pack(">12h", 1000, 0, 0, 0, 0, -4096, 7, 8, 9, 10, 11, 12)
    older = bytes(8) + struct.pack(">12h", 0, -1000, 0, 4096, 0, 0, 1, 2, 3, 4, 5, 6)
    return b"\x38" + struct.pack(">H3BH", counter, 12, 0, 0, millisecond) + newer + older + bytes(32)


def test_orphe_puts_the_older_sample_first_and_follows_the_ranges():
    driver = make_driver(LinkInfo("here", "orphe"))
    driver.receive(1, bytes([1, 3, 0, 0, 0, 0, 0, 0, 2, 1, *bytes(10)]))
    older, newer = driver.receive(0, orphe_packet(5, 0))
    assert (older.foot, newer.time_s - older.time_s) == (1, 0.01)
    assert older.values == pytest.approx([1, 2, 3, 4, 5, 6, 1, 0, 0, 0, -17.5, 0])
    assert newer.values == pytest.approx([7, 8, 9, 10, 11, 12, 0, 0, -1, 17.5, 0, 0])


@pytest.mark.parametrize(("size", "foot"), [(9, None), (10, 1), (19, 1), (32, 1)])
def test_orphe_takes_any_status_that_is_long_enough(size, foot):
    driver = make_driver(LinkInfo("here", "orphe"))
    driver.receive(1, bytes([2, 1]).ljust(size, b"\0"))
    assert (driver.foot, driver.fault is None) == (foot, foot is not None)


def test_orphe_is_also_known_by_its_services_alone():
    assert BUILT_IN["orphe"].sighted(Advertisement("INS0", orphe.SERVICES[:1])) == (None,)


def test_orphe_ignores_stamp_jitter_and_leaps_of_the_counter():
    driver = make_driver(LinkInfo("here", "orphe"))
    packets = [
        orphe_packet(*each) for each in [(65535, 0), (0, 15), (1, 62), (900, 80), (902, 118), (7, 140)]
    ]
    assert [reading.time_s for reading in received(driver, packets)[::2]] == [0, 0.02, 0.04, 0.06, 0.1, 0.12]
    assert driver.counts.lost == 1


def text_driver(**options):
    return make_driver(LinkInfo("here", "text", text=TextFormat(**options)))


@given(st.integers(1, 40))
def test_lines_may_be_cut_anywhere(size):
    text = b"5,6\r\n# booting\r\n" + b"".join(b"left, %d, 1,2,3,4,5,6\r\n" % (10 * line) for line in range(5))
    readings = received(text_driver(), [text[at : at + size] for at in range(0, len(text), size)])
    assert [reading.values for reading in readings] == [[1, 2, 3, 4, 5, 6]] * 4


def test_a_column_map_with_scales_positions_and_a_checksum():
    columns = ("counter", "p2", "-", "p1", "checksum")
    driver = text_driver(
        tag="INS", columns=columns, pressure_scale=-2, rate_hz=50, positions=((0, 0), (1, 1))
    )
    readings = driver.receive(0, b"INS,1,200,x,100,45\nINS,2,200,x,100,45\nINS,3,1,x,2,6\nOTHER,4,1,x,2,7\n")
    assert [(each.time_s, each.values) for each in readings] == [(0, [-200, -400]), (0.04, [-4, -2])]
    assert (driver.counts.malformed, driver.channels.layout.positions) == (2, ((0, 0), (1, 1)))


def test_a_header_does_not_change_the_usual_line_and_numbers_are_no_header():
    driver = text_driver()
    lines = b"side,us,toe,met1,met3,met5,arch,heel\nL,0,1,2,3,4,5,6\nL,10,1,2,3,4,5,6\nL,20,1,2,3,4,5,6\n"
    assert driver.receive(0, lines)[-1][1:] == (pytest.approx(0.01), [1, 2, 3, 4, 5, 6])
    assert text_driver().receive(0, b"INS,7,70000,310,12,0,185\n" * 5) == []


def test_bracketed_arrays_after_a_foot_mark():
    (reading,) = text_driver(columns=("foot", "p1", "p2", "p3")).receive(0, b"R_[[1.5, 2], [3]]\n")
    assert (reading.foot, reading.values) == (1, [1.5, 2, 3])


@pytest.mark.parametrize("line", [b"1,,2", b"1,nan", b"1,2,3", b"1,\xb5", b"1," + b"0" * 20_000])
def test_a_doubtful_line_is_malformed(line):
    driver = text_driver(columns=("p1", "p2"))
    assert (driver.receive(0, line + b"\n"), driver.counts.malformed) == ([], 1)
