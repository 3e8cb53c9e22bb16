"""One contract for every recording reader, and then what is particular to each."""

import codecs
import functools
import gzip
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from insole_device.file_sources import is_second_half
from insole_device.sources import open_source
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.layouts import GAITPDB, MOTICON
from tests.walks import values_of
from tools.imitations.recordings import RECORDINGS, TABLES


def rows_of(values, delimiter, times=None):
    times = np.arange(len(values)) / 100 if times is None else times
    table = np.column_stack([times, values.reshape(len(values), -1)])
    return "".join(delimiter.join(f"{cell:.4f}" for cell in row) + "\n" for row in table)


def header_of(names):
    return ",".join(["time", *(f"{foot}_{name}" for foot in ("left", "right") for name in names)]) + "\n"


@functools.cache
def _imitation(form, seconds):
    return RECORDINGS[form](seconds)


def files_of(form, seconds=3):
    return dict(_imitation(form, seconds).files), _imitation(form, seconds).values.copy()


FORMATS = list(RECORDINGS)
TABLE_FORMATS = [each.__name__ for each in TABLES]
WAYS_TO_SAVE = {
    "clean": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without bom": lambda text: text.encode("utf-16-le"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "upper case": lambda text: text.upper().encode(),
    "title": lambda text: f"My walk\n\n{text}".encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n").encode(),
    "decimal commas": lambda text: re.sub("[,\t]", ";", text).replace(".", ",").encode(),
    "spaces": lambda text: re.sub("([,\t])", r" \1 ", text).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "last line cut short": lambda text: (text + "3.00").encode(),
}


def save(folder, files, encode=str.encode):
    for name, text in files.items():
        (folder / name).write_bytes(encode(text))
    return folder / next(iter(files))


def read(path, layout=None):
    with open_source(path, layout) as stream:
        return stream, values_of(stream)


def can_be_saved(kind, way):
    """JSON is written by programs alone, and a spreadsheet does not open labelled lines."""
    if kind.startswith("brilliant_sole"):
        return way not in ("upper case", "title", "decimal commas", "last line cut short")
    return way != "decimal commas" or kind not in ("serial_monitor", "labelled", "json_lines")


@pytest.mark.parametrize(
    ("kind", "way"), [(kind, way) for kind in FORMATS for way in WAYS_TO_SAVE if can_be_saved(kind, way)]
)
def test_reads_the_values_however_the_file_was_saved(tmp_path, kind, way):
    files, expected = files_of(kind)
    stream, values = read(save(tmp_path, files, WAYS_TO_SAVE[way]))
    assert stream.kind == _imitation(kind, 3).kind
    np.testing.assert_allclose(values, expected, atol=0.005)


@pytest.mark.parametrize("kind", TABLE_FORMATS)
def test_names_the_line_of_a_word_among_numbers(tmp_path, kind):
    files, _ = files_of(kind)
    name, text = next(iter(files.items()))
    lines = text.split("\n")
    lines[99] = re.sub(r"(?<=[,\t]) ?-?\d+\.\d+", "oops", lines[99], count=1)
    with pytest.raises(InsoleError, match=r"line 100.*'oops' is not a number"):
        read(save(tmp_path, files | {name: "\n".join(lines)}))


@pytest.mark.parametrize("cell", ["#REF!", "oops"])
@pytest.mark.parametrize("kind", ["plain", "gaitpdb", "moticon", "xsens", "pedar"])
def test_a_bad_first_cell_is_not_taken_for_a_comment(tmp_path, kind, cell):
    files, _ = files_of(kind)
    name, text = next(iter(files.items()))
    with pytest.raises(InsoleError, match="is not a number"):
        read(save(tmp_path, files | {name: re.sub(r"(?m)^[\d.]+", cell, text, count=1)}))


@pytest.mark.parametrize("kind", TABLE_FORMATS)
def test_late_rows_are_put_in_order_and_a_second_recording_is_refused(tmp_path, kind):
    files, expected = files_of(kind)
    name, text = next(iter(files.items()))
    lines = text.splitlines(keepends=True)
    late = [*lines[:99], *lines[100:110], lines[99], *lines[110:]]
    np.testing.assert_allclose(read(save(tmp_path, files | {name: "".join(late)}))[1], expected, atol=0.005)
    with pytest.raises(InsoleError, match=rf"line ({len(lines) + 1}|{len(lines) + 2}).*runs backwards"):
        read(save(tmp_path, files | {name: "".join(lines + lines[10:20])}))


@pytest.mark.parametrize("kind", FORMATS)
def test_either_file_of_a_pair_gives_both_feet_and_a_single_one_its_own(tmp_path, kind):
    files, expected = files_of(kind)
    save(tmp_path, files)
    *first, last = files
    np.testing.assert_allclose(read(tmp_path / last)[1], expected, atol=0.005)
    assert [is_second_half(tmp_path / name) for name in files] == [False, True][: len(files)]
    for name in first:
        (tmp_path / name).unlink()
        expected[:, 0] = np.nan
    np.testing.assert_allclose(read(tmp_path / last)[1], expected, atol=0.005)


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_enrols_and_recognises(insole, tmp_path, kind):
    path = save(tmp_path, files_of(kind, 24)[0])
    enrolled = insole("enroll", "ana", "--from", path)
    assert (enrolled.code, "warning" in enrolled.err) == (0, False), enrolled.err
    assert insole("replay", path).decisions[0] == ("accepted", "ana")


@pytest.mark.parametrize("kind", FORMATS)
def test_damage_gives_samples_or_a_message(tmp_path, kind):
    path = save(tmp_path, files_of(kind, 0.08)[0])
    content = path.read_bytes()
    scraps = st.binary(max_size=4) | st.sampled_from(
        [b"nan", b"1e99", b'"', b"\n", b",", b"\t", b"inf", b"-"]
    )

    @given(st.lists(st.tuples(st.integers(0, len(content)), st.integers(0, 30), scraps), max_size=4))
    def check(edits):
        damaged = content
        for at, removed, scrap in edits:
            damaged = damaged[:at] + scrap + damaged[at + removed :]
        path.write_bytes(damaged)
        with warnings.catch_warnings(action="ignore", category=InsoleWarning):
            try:
                with open_source(path) as stream:
                    blocks = list(stream.blocks)
            except InsoleError:
                return
        assert not any(np.isinf(block.values).any() for block in blocks)

    check()


@pytest.mark.parametrize("rate_hz", [25, 50, 64, 100, 128, 200, 1000])
def test_resamples_to_100_hz(tmp_path, rate_hz):
    times = np.arange(4 * rate_hz) / rate_hz
    waves = np.sin(2 * np.pi * times).repeat(2).reshape(-1, 2)
    _, values = read(save(tmp_path, {"a.csv": header_of(["p1"]) + rows_of(waves, ",", times + 1.7e9)}))
    np.testing.assert_allclose(values[1:390, 0, 0], np.sin(2 * np.pi * np.arange(1, 390) / 100), atol=0.01)


def test_fast_vibration_does_not_alias(tmp_path):
    times = np.arange(2000) / 1000
    waves = np.cos(2 * np.pi * 100 * times).repeat(2).reshape(-1, 2)
    _, values = read(save(tmp_path, {"a.csv": header_of(["p1"]) + rows_of(waves, ",", times)}))
    assert np.abs(values[1:-1]).max() < 0.01


def test_bridges_a_short_loss_and_keeps_a_long_one_missing(tmp_path):
    ticks = np.r_[0:50, 60:100, 130:200]
    text = header_of(["p1"]) + rows_of(ticks.repeat(2).reshape(-1, 2), ",", ticks / 100)
    _, values = read(save(tmp_path, {"a.csv": text}))
    np.testing.assert_allclose(values[:100, 0, 0], np.arange(100))
    assert np.isnan(values[100:130]).all()


@pytest.mark.parametrize(
    ("sensors", "layout"), [(1, "generic-1"), (6, "orphe"), (8, "gaitpdb"), (40, "generic-40")]
)
def test_any_number_of_sensors(tmp_path, sensors, layout):
    text = header_of([f"p{n + 1}" for n in range(sensors)]) + rows_of(np.ones((5, 2, sensors)), ",")
    stream, values = read(save(tmp_path, {"a.csv": text}))
    assert (stream.channels.layout.name, values.shape) == (layout, (5, 2, sensors))


def with_one_foot(kind, foot, rewrite):
    """`rewrite` gives what becomes of each cell of the other foot, or None to leave its column out."""
    files, expected = files_of(kind)
    ((name, text),) = files.items()
    width, delimiter = expected.shape[2], "," if kind == "plain" else "\t"
    others = {1 + (1 - foot) * width + channel for channel in range(width)} | {2 + 2 * width - foot}
    rows = (
        [rewrite(cell) if column in others else cell for column, cell in enumerate(line.split(delimiter))]
        for line in text.splitlines()
    )
    text = "".join(delimiter.join(cell for cell in row if cell is not None) + "\n" for row in rows)
    expected[:, 1 - foot] = np.nan
    return {name: text}, expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("foot", [0, 1])
@pytest.mark.parametrize("kind", ["plain", "moticon"])
def test_the_columns_of_one_foot_are_enough(tmp_path, kind, foot):
    files, expected = with_one_foot(kind, foot, lambda _: None)
    stream, values = read(save(tmp_path, files))
    np.testing.assert_allclose(values, expected, atol=1e-4)
    assert stream.channels.layout == (MOTICON if kind == "moticon" else GAITPDB)


@pytest.mark.parametrize("nothing", ["", "NaN"])
@pytest.mark.parametrize("foot", [0, 1])
@pytest.mark.parametrize("kind", ["plain", "gaitpdb", "moticon"])
def test_a_foot_without_values_warns_once(tmp_path, kind, foot, nothing):
    files, expected = with_one_foot(kind, foot, lambda cell: cell if cell[0].isalpha() else nothing)
    with pytest.warns(InsoleWarning, match=f"no values for the {('right', 'left')[foot]} foot") as warned:
        _, values = read(save(tmp_path, files))
    assert len(warned) == 1
    np.testing.assert_allclose(values, expected, atol=1e-4)


@pytest.mark.parametrize(("foot", "side"), [(0, "left"), (1, "right")])
def test_a_single_xsens_file_is_one_foot_and_converts(insole, tmp_path, foot, side):
    files, expected = files_of("xsens")
    expected[:, 1 - foot] = np.nan
    path = save(tmp_path, {f"walk_{side}.txt": files[f"walk_{side}.txt"]})
    assert insole("convert", path, "--out", tmp_path / "a.csv").err.count("warning") == 1
    with pytest.warns(InsoleWarning, match="no values"):
        np.testing.assert_allclose(read(tmp_path / "a.csv")[1], expected, atol=0.01)


def test_columns_are_found_by_name_and_scaled_by_unit(tmp_path):
    text = "Right P1,note,time_ms,left_p1\n2,a,0,1\n4,b,10,3\n"
    np.testing.assert_array_equal(read(save(tmp_path, {"a.csv": text}))[1][..., 0], [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("hello\nworld\n", "not a recording"),
        ("time,left_p1,right_p1\n", "no samples"),
        ("time,left_p1,left_p2,right_p1\n0,1,1,1\n", "no column right_p2"),
        ("left_p1,right_p1\n0,1\n", "no column time"),
        ("time,left_p1,left_p1,right_p1\n0,1,1,1\n", "two columns"),
        ("time,left_p1,right_p1\n0,1,1\n150,1,1\n300,1,1\n", "6.7 Hz"),
        ("time,left_p1,right_p1\n0,1,1\n1,1,1\n2,1,1\n", "no known unit"),
        ("time[min],left_p1,right_p1\n0,1,1\n", "unknown unit"),
        ("time,left_p1,right_p1\n0,1,1\n0,01,1,5,1\n", "decimal commas"),
    ],
)
def test_says_what_is_wrong(tmp_path, text, cause):
    with pytest.raises(InsoleError, match=cause):
        read(save(tmp_path, {"a.csv": text}))


def test_refuses_a_layout_of_another_size(tmp_path):
    with pytest.raises(InsoleError, match="16 pressure sensors a foot, but layout 'gaitpdb' has 8"):
        read(save(tmp_path, files_of("moticon")[0]), GAITPDB)


def test_a_cut_gzip_file_is_an_error(tmp_path):
    path = save(tmp_path, files_of("plain")[0], lambda text: gzip.compress(text.encode())[:-500])
    with pytest.raises(InsoleError, match="cut short"):
        read(path)


@pytest.mark.parametrize(("kind", "short_s"), [("plain", 60), ("row_a_foot", 80), ("brilliant_sole_sdk", 20)])
def test_a_long_file_is_never_held_whole(tmp_path, kind, short_s):
    peaks = []
    for seconds in (short_s, 3 * short_s):
        path = save(tmp_path, RECORDINGS[kind](seconds).files)
        tracemalloc.start()
        with open_source(path) as stream:
            assert sum(len(block.values) for block in stream.blocks) == 100 * seconds
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_moticon_agrees_with_the_vendors_reader(real_data):
    from moticon_opengo.txt_export import Measurement

    path = real_data("moticon") / "230927_102114.txt"
    _, values = read(path)
    vendors = Measurement(str(path), trim=False, fill_method="keep")
    for foot, side in enumerate(vendors.side_data.values()):
        ticks = np.round((vendors.time - vendors.time[0]) * 100).astype(int)
        expected = np.hstack([side.pressure, side.acceleration, side.angular])
        whole = np.isfinite(expected).all(axis=1)
        assert whole.sum() > 500
        np.testing.assert_allclose(values[ticks[whole], foot], expected[whole], atol=1e-6)


def test_real_xsens_files_give_both_feet_in_g(real_data):
    _, values = read(real_data("movingreality") / "pp01" / "000_left.txt.gz")
    np.testing.assert_allclose(np.nanmedian(np.linalg.norm(values[..., :3], axis=2), axis=0), 1, atol=0.05)
