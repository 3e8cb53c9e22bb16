"""Tables and logs of home-built loggers, whose columns must be worked out."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from insole_device.columns.plan import ColumnsError
from insole_device.columns.working_out import work_out
from insole_device.drivers.registry import make_driver
from insole_device.files.partners import partner_of
from insole_device.files.text import Text
from insole_device.recordings.table import Table
from insole_device.sources import open_source
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.samples import FEET
from insole_device.vocabulary.traffic import LinkInfo
from tests.walks import values_of
from tools.imitations.recordings import joined, moment, table, time_of_day, walk

VALUES = walk(8)[..., :4]
SENSORS = [f"{foot}{number}" for foot in "LR" for number in range(1, 5)]


def rows(time=lambda tick: 5000 + 10 * tick):
    return [[time(tick), *row.ravel()] for tick, row in enumerate(VALUES)]


@pytest.fixture
def read(tmp_path):
    def read(text, name="walk.txt"):
        (tmp_path / name).write_text(text)
        with open_source(tmp_path / name) as stream:
            return values_of(stream)

    return read


def assert_same(values, expected=VALUES):
    np.testing.assert_allclose(values, expected, atol=0.01 * np.nanmax(expected))


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("Time (ms),Left FSR 2,Left FSR 1", "time left_p2 left_p1"),
        ("t_us,fsr0_R,fsr1_R,fsr0_L,fsr1_L", "time right_p1 right_p2 left_p1 left_p2"),
        ("ts,lp1,lp2,rp1,rp2,battery,rssi", "time left_p1 left_p2 right_p1 right_p2 - -"),
        ("millis,leftSensor1,rightSensor1,leftTotal", "time left_p1 right_p1 -"),
        ("time,L.s[0],L.s[1],R.s[0],R.s[1]", "time left_p1 left_p2 right_p1 right_p2"),
        ("time,S1 (left),S1 (right)", "time left_p1 right_p1"),
        ("Zeit [s],Druck links 1,Druck rechts 1", "time left_p1 right_p1"),
        ("seq,A0,A1,A2,A3,temp", "counter p1 p2 p3 p4 -"),
        ("time,foot,adc32,adc35,adc33", "time foot p1 p3 p2"),
        ("time,raw1,raw2,force1,force2", "time - - p1 p2"),
        ("time,toe,heel,ball_outer,ball_inner", "time p4 p1 p3 p2"),
        ("time,LeftMet5,LeftMet1,LeftHeel", "time left_p3 left_p2 left_p1"),
        ("time,left,right", "time left_p1 right_p1"),
        ("time,AcX,AcY,AcZ,Tmp,GyX,GyY,GyZ", "time ax ay az - gx gy gz"),
        ("time,gx,gy,gz,ax,ay,az,mx,my,mz,q0,q1,q2,q3,pressure", "time gx gy gz ax ay az - - - - - - - -"),
        ("time,accel_x_m_s2,accel_y_m_s2,accel_z_m_s2,x_gyro,y_gyro,z_gyro", "time ax ay az gx gy gz"),
        (
            "time,lax,lay,laz,L gyro X (°/s),L gyro Y (°/s),L gyro Z (°/s)",
            "time left_ax left_ay left_az left_gx left_gy left_gz",
        ),
        ("pc_time,device_time,p1,p2", "- time p1 p2"),
        ("time,left_p1,right_p1,left_heel,left_temp1,foot,p1", "time left_p1 right_p1 - - - -"),
        ("time,gx,gy,gz,rot1,rot2,rot3", "time gx gy gz - - -"),
        ("time,1,2,3", "time p1 p2 p3"),
    ],
)
def test_any_spelling_of_a_header(header, words):
    assert work_out(header.split(",")).words == tuple(words.split())


@pytest.mark.parametrize(
    "header", ["time,a,b", "time,L1,L2,R1", "time,ax,ay,p1", "time,p1,p1", "time,ax[furlong],ay,az"]
)
def test_a_doubtful_header_is_not_guessed_at(header):
    with pytest.raises(ColumnsError):
        work_out(header.split(","))


@pytest.mark.parametrize(
    "time",
    [
        lambda tick: tick / 100 + 7,
        lambda tick: (10 * tick - 3000) % 2**16,
        lambda tick: (10_000 * tick - 3_000_000) % 2**32,
        lambda tick: 1_500_000_000 + 10_000 * tick,
        lambda tick: f"{1_750_000_000 + tick / 100:.2f}",
        lambda tick: 1_750_000_000_000 + 10 * tick,
        lambda tick: (175_000_000_000 + tick) * 10**7,
        lambda tick: f"{45_838.5 + tick / 8_640_000:.12f}",
        time_of_day,
        lambda tick: moment(tick).isoformat(),
        lambda tick: f"{moment(tick):%d/%m/%Y %H:%M:%S.%f}",
        lambda tick: f"{moment(tick):%m/%d/%y %I:%M:%S.%f %p}",
        lambda tick: f"{moment(tick):%M:%S.%f}",
    ],
)
def test_any_kind_of_time(read, time):
    assert_same(read(table(["timestamp", *SENSORS], rows(time))))


@pytest.mark.parametrize("burst", [3, 10, 100])
def test_rows_that_were_stamped_in_bursts_are_spread_evenly(read, burst):
    assert_same(
        read(table(["time", *SENSORS], rows(lambda tick: time_of_day(tick - tick % burst))))[:790],
        VALUES[:790],
    )


def test_a_time_and_a_foot_are_known_by_their_cells(read):
    lines = (
        [10 * tick, f"insole_{side}", *row[foot]]
        for tick, row in enumerate(VALUES)
        for foot, side in enumerate(FEET)
    )
    assert_same(read(table(["Zeitstempel", "device", *(f"velostat_{n}_adc" for n in range(4))], lines)))


def test_json_of_another_form_is_refused(read):
    with pytest.raises(InsoleError, match="one object a line"):
        read(json.dumps([{"t": row[0], "L": row[1:5]} for row in rows()], indent=1))


def test_a_stamp_is_the_time_where_the_board_sends_none(read):
    lines = [joined(SENSORS), *(joined(row.ravel()) for row in VALUES)]
    assert_same(
        read("".join(f"{time_of_day(max(tick - 1, 0))} -> {line}" for tick, line in enumerate(lines)))
    )


def test_a_stated_rate_times_a_counter_of_one_byte(read):
    assert_same(read("Sample rate: 100 Hz\n" + table(["seq", *SENSORS], rows(lambda tick: tick % 256))))


@pytest.mark.parametrize("apart_ms", [0, 900_000])
def test_two_boards_on_one_port_may_each_have_a_clock(read, apart_ms):
    lines = (
        [10 * tick + apart_ms * foot, "LR"[foot], *row[foot]]
        for tick, row in enumerate(VALUES)
        for foot in (0, 1)
    )
    values = read(table(["ms", "foot", "s1", "s2", "s3", "s4"], lines))
    assert np.corrcoef(values[5:790].ravel(), VALUES[5:790].ravel())[0, 1] > 0.999


def test_boot_messages_repeated_headers_and_spoilt_lines_are_passed_over(read):
    header, lines = joined(["t", *SENSORS]), list(map(joined, rows()))
    boot = "ets Jun  8 2016 00:22:57\n\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\nready, go\n"
    stale = lines[700:705]
    lines[300] = lines[300][:20] + lines[301]
    lines[400] = lines[400][1:]
    lines[500] = lines[500].rstrip() + "Brownout detector was triggered\n"
    with pytest.warns(InsoleWarning):
        values = read("".join([*stale, boot, header, *lines[:200], header, boot, *lines[200:]]))
    kept = np.setdiff1d(range(len(VALUES)), [300, 400, 500])
    assert_same(values[kept], VALUES[kept])


def test_a_row_of_totals_is_left_out(read):
    lines = [["", *row] for row in rows()]
    with pytest.warns(InsoleWarning, match="line 802"):
        assert_same(read(table(["note", "t", *SENSORS], [*lines, ["Total", *np.sum(rows(), axis=0)]])))


def test_a_board_that_resets_goes_on_after_a_pause(read):
    with pytest.warns(InsoleWarning, match="starts anew"):
        values = read(2 * table(["t", *SENSORS], rows()))
    assert_same(values[:800])
    assert_same(values[-800:])
    assert np.isnan(values[820:1080]).all()


@pytest.mark.parametrize(("mark", "offset"), [(-1, 0), (65535, 0), (0, 3)])
def test_marks_of_lost_samples_are_bridged(read, mark, offset):
    expected = VALUES + offset * VALUES.max()
    marked, lost = expected.copy(), np.arange(len(VALUES)) % 70 == 30
    marked[lost, 0] = mark
    with pytest.warns(InsoleWarning, match=f"{lost.sum()} samples are marked as lost"):
        values = read(table(["t", *SENSORS], ([tick / 100, *row.ravel()] for tick, row in enumerate(marked))))
    np.testing.assert_allclose(values[lost], expected[lost], atol=0.2 * VALUES.max())
    assert (values[lost, 0] != mark).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rest", [0, -1])
def test_a_foot_at_rest_is_not_taken_for_lost(read, rest):
    expected = np.round(20 * VALUES / VALUES.max()).clip(1) - 1 + rest
    assert_same(
        read(table(["t", *SENSORS], ([tick / 100, *row.ravel()] for tick, row in enumerate(expected)))),
        expected,
    )


def test_an_empty_column_costs_only_its_own_sensor(read):
    expected = VALUES * [[1, 1, 1, 1], [1, 0, 1, 1]]
    with pytest.warns(InsoleWarning, match="right_p2 has no values"):
        assert_same(read(table(["t", *SENSORS], ([*row[:6], "", *row[7:]] for row in rows()))), expected)


@pytest.mark.parametrize(
    "header",
    [(), ["when", *"abcdefgh"], ["ms", *(f"s{n}" for n in range(8))]],
    ids=["none", "unknown words", "no feet"],
)
def test_the_description_in_the_message_can_be_passed_in(insole, tmp_path, header):
    sensors = [0, 2, 5, 7]
    values = walk(8)[..., sensors]
    path = tmp_path / "walk.csv"
    path.write_text(table(header, ([10 * tick, *row.ravel()] for tick, row in enumerate(values))))
    refused = insole("inspect", path)
    assert (refused.code, "--settings" in refused.err) == (2, True)
    (tmp_path / "columns.toml").write_text(refused.err[refused.err.index("[text]") :])
    assert (
        insole("convert", path, "--settings", tmp_path / "columns.toml", "--out", tmp_path / "a.csv").code
        == 0
    )
    with open_source(tmp_path / "a.csv") as stream:
        assert_same(values_of(stream), values)


def test_the_settings_of_a_live_board_leave_a_plain_recording_alone(insole, home, tmp_path):
    insole("convert", "sim:ana,seconds=3", "--out", tmp_path / "a.csv")
    home.mkdir(exist_ok=True)
    (home / "settings.toml").write_text("[text]\npressure_scale = -1\ngyro_scale = 2")
    insole("convert", tmp_path / "a.csv", "--out", tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


def test_inspect_shows_how_each_column_was_read(insole, tmp_path):
    (tmp_path / "a.csv").write_text("Millis,R_ch0,L_ch0,flags\n0,1,2,0\n10,1,2,0\n")
    (facts,) = insole("inspect", tmp_path / "a.csv").events()
    assert facts["columns"] == {"Millis": "time in ms", "R_ch0": "right_p1", "L_ch0": "left_p1", "flags": "-"}
    assert "R_ch0: right_p1" in insole("inspect", tmp_path / "a.csv", as_json=False).out


LINES = {
    "plotter": lambda ms, row: (
        f"t:{ms}," + ",".join(f"{name}:{cell}" for name, cell in zip(SENSORS, row.ravel(), strict=True))
    ),
    "seconds": lambda ms, row: (
        f"time={ms / 1000} "
        + " ".join(f"{name}={cell}" for name, cell in zip(SENSORS, row.ravel(), strict=True))
    ),
    "lists": lambda ms, row: f"ms: {ms} | left: {row[0].tolist()} | right: {row[1].tolist()}",
    "json": lambda ms, row: json.dumps(
        {"us": 1000 * ms, "left": {"fsr": row[0].tolist()}, "right": {"fsr": row[1].tolist()}}
    ),
    "json a foot": lambda ms, row: "\n".join(
        json.dumps({"side": "LR"[foot], "t": ms, "p": row[foot].tolist()}) for foot in (0, 1)
    ),
    "header": lambda ms, row: joined(["millis", *SENSORS]) * (ms == 0) + joined([ms, *row.ravel()]).strip(),
}


@pytest.mark.parametrize("form", LINES)
def test_the_same_lines_are_understood_live_and_saved(read, form):
    text = "Booting, please wait\n" + "".join(
        LINES[form](10 * tick, row) + "\n" for tick, row in enumerate(VALUES)
    )
    assert_same(read(text))
    readings = make_driver(LinkInfo("here", "text")).receive(0, text.encode())
    for foot in (0, 1):
        own = [each for each in readings if each.foot == foot][-700:]
        assert_same([each.values for each in own], VALUES[-700:, foot])
        np.testing.assert_allclose(np.diff([each.time_s for each in own]), 0.01, atol=1e-6)


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ("walk_lf.txt", "walk_rf.txt"),
        ("Walk01L.asf", "Walk01R.asf"),
        ("R-trial 3.csv", "L-trial 3.csv"),
        ("anaLeftFoot.csv", "anaRightFoot.csv"),
        ("bright_left.csv", "bright_right.csv"),
        ("left/walk.csv", "right/walk.csv"),
        ("LF_D422CD000001_20250630_115959.csv", "RF_D422CD00ABCD_20250630_120001.csv"),
    ],
)
def test_the_other_foots_file_is_found_and_no_other_walks(tmp_path, own, other):
    for name in (own, other, "RF_D422CD00ABCD_20250630_120101.csv", "walk2_rf.txt", "Walk02R.asf"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert partner_of(tmp_path / own) == tmp_path / other
    (tmp_path / other).unlink()
    assert partner_of(tmp_path / own) is None


def cells_of(folder, lines, delimiter):
    path = folder / "numbers.txt"
    path.write_text("\n".join(delimiter.join(line) for line in [("a", "b", "c"), *lines]))
    with path.open("rb") as file:
        found = Table.find(Text(path, file), lambda names: names == ["a", "b", "c"])
        return np.concatenate([each.values for each in found.rows([2, 0])])


NUMBERS = st.one_of(
    st.floats(-1e30, 1e30).map(repr),
    st.integers(-(10**25), 10**25).map(str),
    st.from_regex(r"-?[1-9][0-9]{0,3}\.[0-9]{1,25}([eE][-+]?1?[0-9])?", fullmatch=True),
    st.sampled_from(["-0", "+1", ".5", "5.", "007", "1e-400"]),
)


@given(st.lists(st.tuples(NUMBERS, NUMBERS, NUMBERS), min_size=1, max_size=4), st.sampled_from(",;\t |"))
def test_every_way_to_write_a_number_gives_its_exact_value(tmp_path_factory, lines, delimiter):
    found = cells_of(tmp_path_factory.mktemp("n"), lines, delimiter)
    assert found.tolist() == [[float(third), float(first)] for first, _, third in lines]


@pytest.mark.parametrize("cell", ["true", "[1]", "1,2", "1]["])
def test_what_only_json_would_take_for_numbers_is_refused(tmp_path, cell):
    with pytest.raises(InsoleError, match="line 3, column c"):
        cells_of(tmp_path, [("1.5", "2", "3"), ("1", "2", cell)], "\t")


def test_a_short_line_and_a_long_one_do_not_pass_for_two_whole_ones(insole, tmp_path):
    rows = [f"{tick / 100},1,2" for tick in range(300)]
    rows[100], rows[101] = "1.0,1", "1.01,1,2,3"
    (tmp_path / "walk.csv").write_text("\n".join(["time,left_p1,right_p1", *rows]))
    assert "left out 2 rows" in insole("inspect", tmp_path / "walk.csv").err
