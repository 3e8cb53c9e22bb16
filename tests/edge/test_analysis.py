"""Walks as tables and arrays, and the commands that take folders."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_edge import analysis
from insole_edge.analysis import compare, read_walk
from tests.conftest import ROOT
from tests.walks import TWO_DAYS, felius_files, recorded, simulated, write_csv

CHANNELS, WALK = simulated(seconds=70)
TIMES = ["left_stance_s", "left_swing_s", "right_stance_s", "right_swing_s", "double_support_s"]


def test_the_manuals_example_prints_what_it_says(tmp_path):
    page = (ROOT / "docs" / "analysis.md").read_text()
    script, program = (
        "\n".join(re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL)) for kind in ("sh", "python")
    )
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    subprocess.run(["bash", "-e", "-c", script], cwd=tmp_path, env=environment, check=True)
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert printed.splitlines() == re.findall(r"# prints: (.*)", program) != []
    assert {"read_walk", "compare", "audit"} <= set(analysis.__all__)


def test_the_table_has_the_commands_steps_and_steps_out_writes_it(insole, tmp_path, home):
    path = write_csv(tmp_path / "walk.csv", CHANNELS, WALK)
    walk, result = read_walk(path), insole("steps", path, "--out", tmp_path / "steps.csv")
    table = pd.DataFrame(walk.steps)
    assert list(zip(table.t, table.usable, walk.steps["reason"], strict=True)) == [
        (each["t"], each["usable"], each.get("reason")) for each in result.events("step")
    ]
    written = pd.read_csv(tmp_path / "steps.csv")
    pd.testing.assert_frame_equal(written.drop(columns="foot"), table.drop(columns="foot"), check_dtype=False)
    usable = table[table.usable]
    assert 0 < len(usable) == len(walk.curves) == len(walk.embeddings) < len(table)
    is_whole = table.usable | table.reason.isin(["turning", "starting"])
    assert not is_whole.all()
    assert table[TIMES].notna().eq(is_whole, axis=0).all(axis=None)
    lefts = {each["strike"]: each["off"] for each in result.events("contact") if each["foot"] == "left"}
    np.testing.assert_allclose(usable.left_stance_s, [lefts[t] - t for t in usable.t])
    np.testing.assert_allclose(usable.cadence_spm, 120 / usable.stride_s, atol=0.01)
    first = round(100 * usable.t.iloc[0])
    np.testing.assert_allclose(walk.curves[0, :, 0], WALK[first].ravel(), rtol=1e-5)
    assert walk.curves.shape[1:] == (len(walk.channels), 101)
    assert np.isfinite(walk.embeddings).all()
    assert not home.exists()


def test_a_limp_shows_on_its_own_side():
    phase = np.arange(3000) / 100 % 1.0

    def foot(start, stance):
        own = (phase - start) % 1.0
        return np.outer(own < stance, [1, 2, 3]) + np.random.default_rng(0).normal(0, 0.01, (3000, 3))

    usable = (
        pd.DataFrame(read_walk((foot(0, 0.7), foot(0.55, 0.6)), 100).steps)
        .query("usable")
        .median(numeric_only=True)
    )
    np.testing.assert_allclose(usable[TIMES], [0.7, 0.3, 0.6, 0.4, 0.3], atol=0.09)
    assert usable.left_stance_s - usable.right_stance_s == pytest.approx(0.1, abs=0.011)
    assert usable.asymmetry == pytest.approx(-0.3, abs=0.05)


@pytest.mark.parametrize(("signal", "most_s"), [("pressure", 0.01), ("imu", 0.03), ("clipping imu", 0.03)])
def test_the_times_agree_with_moticons_marks(real_data, signal, most_s):
    path = real_data("moticon") / "230927_102114.txt"
    header = [line for line in path.read_text().splitlines() if line.startswith("#")][-1]
    marks = pd.read_csv(path, sep="\t", comment="#", names=header[2:].split("\t"), index_col=False)
    (left_strikes, left_offs), (right_strikes, right_offs) = (
        [(marks.time - marks.time[0])[marks[f"{foot} steps[]"] == mark].to_numpy() for mark in own]
        for foot, own in (("left", (11, 15)), ("right", (21, 25)))
    )
    motion = recorded(path)[1][:, :, -6:].clip(*(-350, 350) if "clipping" in signal else (-2000, 2000))
    walk = read_walk(path) if signal == "pressure" else read_walk(motion, 100, imu=True)
    errors = []
    for step in pd.DataFrame(walk.steps).itertuples():
        at = np.abs(left_strikes - step.t).argmin()
        if not 0 < at < len(left_strikes) - 1:  # the marks do not cover it
            continue
        stride = left_strikes[at + 1] - left_strikes[at]
        left_swing, right_swing = left_strikes[at + 1] - left_offs[at], right_strikes[at] - right_offs[at - 1]
        true = [
            stride - left_swing,
            left_swing,
            stride - right_swing,
            right_swing,
            stride - left_swing - right_swing,
        ]
        errors.append([getattr(step, name) for name in ("stride_s", *TIMES)] - np.array([stride, *true]))
    print(
        len(errors),
        "steps; mean",
        np.mean(errors, axis=0).round(3),
        "worst",
        np.abs(errors).max(axis=0).round(3),
    )
    assert len(errors) == 5
    assert (np.abs(np.mean(errors, axis=0)) <= [most_s] * 5 + [2 * most_s]).all()


def test_arrays_give_what_their_file_gives(tmp_path):
    expected = pd.DataFrame(read_walk(write_csv(tmp_path / "walk.csv", CHANNELS, WALK)).steps)
    for samples in (WALK, (WALK[:, 0], WALK[:, 1]), [pd.DataFrame(WALK[:, 0]), WALK[:, 1].tolist()]):
        pd.testing.assert_frame_equal(pd.DataFrame(read_walk(samples, 100, imu=True).steps), expected)
    halved = read_walk(WALK[::2, :, :8], rate_hz=50)
    np.testing.assert_allclose(halved.steps["t"], expected.t, atol=0.03)
    with pytest.warns(InsoleWarning, match="rad/s|m/s²"):
        assert compare(
            read_walk(WALK[:, :, -6:] * ([9.81] * 3 + [np.pi / 180] * 3), 100, imu=True),
            read_walk(WALK[:, :, -6:], 100, imu=True),
        )


def test_one_foot_has_its_own_columns_and_is_compared_with_that_foot_of_a_pair():
    right = read_walk((None, WALK[:, 1]), 100, imu=True)
    usable = pd.DataFrame(right.steps).query("usable")
    assert (usable.foot == "right").all()
    assert usable[TIMES].notna().any().tolist() == [False, False, True, True, False]
    assert np.isnan(right.curves).all(axis=(0, 2)).tolist() == [
        name.startswith("left") for name in right.channels
    ]
    assert [
        compare(right, read_walk(simulated(name, walk=2)[1], 100, imu=True)).same for name in ("ana", "bo")
    ] == [True, False]
    with pytest.raises(InsoleError, match="no foot in common"):
        compare(right, read_walk((WALK[:, 0], None), 100, imu=True))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"source": WALK}, "give rate_hz"),
        ({"source": WALK, "rate_hz": 100}, "say imu=True"),
        ({"source": WALK, "rate_hz": 1, "imu": True}, "rate_hz is 1"),
        ({"source": WALK[:, 0], "rate_hz": 100}, "give .left, right."),
        ({"source": (WALK[:, 0].T, WALK[:, 1].T), "rate_hz": 100}, "as .time, channel."),
        ({"source": (None, None), "rate_hz": 100}, "no foot"),
        ({"source": (WALK[:, 0, :8], WALK[:, 1, :7]), "rate_hz": 100}, "right foot"),
        ({"source": WALK[:, :, -3:], "rate_hz": 100, "imu": True}, "3 columns a foot"),
        ({"source": "walk.csv", "rate_hz": 100}, "is a file"),
        ({"source": "nowhere.csv"}, "no such file"),
    ],
)
def test_what_cannot_be_read_says_why(arguments, words):
    with pytest.raises(InsoleError, match=words):
        read_walk(**arguments)


def test_a_walk_without_steps_is_empty_and_cannot_be_compared():
    still = read_walk(np.ones((500, 2, 8)), 100)
    assert len(pd.DataFrame(still.steps)) == len(still.curves) == len(still.embeddings) == 0
    with pytest.raises(InsoleError, match="found 0 usable steps, need 10"):
        compare(still, "sim:ana,seconds=20")
    with pytest.raises(InsoleError, match="other insoles"):
        compare(read_walk(WALK[:, :, -6:], 100, imu=True), "sim:ana,seconds=20")


def test_compare_knows_unseen_people_on_another_day(felius):
    firsts, seconds = ([read_walk(felius(person, day)) for person in TWO_DAYS] for day in (1, 2))
    found = [[compare(first, second) for second in seconds] for first in firsts]
    assert [[bool(each) for each in row] for row in found] == np.eye(len(TWO_DAYS), dtype=bool).tolist()
    assert all(each.same == (each.score >= each.threshold) for row in found for each in row)
    assert compare(seconds[1], firsts[0]).score == pytest.approx(found[0][1].score, abs=1e-5)


@pytest.fixture
def folder(tmp_path):
    """Three recordings, of which one is a file a foot, with a bad file among them and a note."""
    root = tmp_path / "walks"
    for name in ("walk10.csv", "walk2.csv"):
        write_csv(root / "a" / name, CHANNELS, WALK[:1500])
    (root / "a" / "walk3.csv").touch()
    (root / "a" / "remarks.txt").write_text("The second walk was in socks.")
    for name, text in felius_files("b", WALK[:1500, :, -6:]).items():
        (root / name).write_text(text)
    return root


@pytest.mark.parametrize("command", [["steps"], ["inspect"], ["replay"], ["replay", "--jobs", 2]], ids=str)
def test_a_folder_is_its_recordings_and_a_bad_one_does_not_stop_the_rest(insole, folder, command):
    result = insole(*command, folder)
    sources = [folder / "a" / "walk2.csv", folder / "a" / "walk10.csv", folder / "b_leftfoot.csv"]
    assert result.events() == [event for source in sources for event in insole(*command, source).events()]
    assert "walk3.csv is empty" in result.err
    result.refused("1 of 4 files failed")
    (folder / "a" / "walk3.csv").unlink()
    assert insole(*command, folder).code == 0


def test_a_folders_table_names_each_source(insole, folder, tmp_path):
    (folder / "a" / "walk3.csv").unlink()
    for _ in range(2):  # the second run finds the first one's table in the folder
        result = insole("steps", folder, "--out", folder / "steps.csv")
        assert result.code == 0
    table = pd.read_csv(folder / "steps.csv")
    assert list(zip(table.source, table.t, strict=True)) == [
        (each["source"], each["t"]) for each in result.events("step")
    ]
    insole("steps", folder, "--plot", tmp_path / "steps.png").refused("one recording")
    (tmp_path / "none").mkdir()
    insole("steps", tmp_path / "none").refused("without recordings")


@pytest.mark.parametrize("given", ["a/walk2.csv", "a"])
def test_the_table_is_never_written_over_a_recording(insole, folder, given):
    before = (folder / "a" / "walk2.csv").read_bytes()
    insole("steps", folder / given, "--out", folder / "a" / "walk2.csv").refused("left as it is")
    assert (folder / "a" / "walk2.csv").read_bytes() == before
