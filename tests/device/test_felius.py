"""Foot IMUs that share no clock, as Felius et al. recorded them."""

import warnings

import numpy as np
import pytest

from insole_device.vocabulary.errors import InsoleWarning
from tests.device.test_recordings import WAYS_TO_SAVE, read, save
from tests.walks import felius_files, simulated


@pytest.fixture(scope="module")
def motion():
    return simulated("ana", 64)[1][..., -6:]


@pytest.mark.parametrize(("late_s", "stretch"), [(0, 1), (4.3, 1.02), (-2.6, 0.985)])
def test_the_right_foot_is_put_on_the_left_ones_clock(tmp_path, motion, late_s, stretch):
    stream, values = read(save(tmp_path, felius_files("walk", motion, late_s, stretch)))
    assert stream.kind == "felius"
    for seconds in (slice(800, 1500), slice(5200, 5900)):  # a wrong stretch shows at one end
        for foot in (0, 1):
            found, true = values[seconds, foot, 4], motion[:, foot, 4]
            lags = range(-60, 61)
            fits = [found @ true[seconds.start + lag : seconds.stop + lag] for lag in lags]
            assert abs(lags[np.argmax(fits)]) <= 10
            assert max(fits) > 0.9 * found @ found


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_reads_the_values_however_the_file_was_saved(tmp_path, motion, way):
    files = felius_files("walk", motion[:500])
    (tmp_path / "clean").mkdir()
    with warnings.catch_warnings(action="ignore", category=InsoleWarning):
        clean = read(save(tmp_path / "clean", files))[1]
        np.testing.assert_array_equal(read(save(tmp_path, files, WAYS_TO_SAVE[way]))[1], clean)


def test_feet_of_two_walks_get_a_warning(tmp_path, motion):
    slower = motion[(0.8 * np.arange(len(motion))).astype(int), 1]
    mixed = np.stack([motion[:, 0], slower], axis=1)
    with pytest.warns(InsoleWarning, match="do not swing in turn"):
        read(save(tmp_path, felius_files("walk", mixed)))


def test_the_same_headings_with_milliseconds_are_an_ordinary_table(tmp_path, motion):
    rows = "".join(
        f"{tick},{10 * tick},{','.join(map(str, row))}\n" for tick, row in enumerate(motion[:500, 0])
    )
    with pytest.warns(InsoleWarning, match="one foot only"):
        stream, values = read(save(tmp_path, {"walk.csv": ",T,ax,ay,az,gx,gy,gz\n" + rows}))
    assert stream.kind != "felius"
    np.testing.assert_allclose(values[:, 0], motion[:500, 0], atol=1e-3)


def test_a_real_walk_after_long_standing_gives_steps_of_both_feet_and_no_doubts(insole, real_data):
    path = next(real_data("felius").glob("Data_Stroke/S002P_*_Hertest_No_leftfoot.csv*"))
    result = insole("steps", path)
    usable = [step for step in result.events("step") if step["usable"] and "foot" not in step]
    assert len(usable) > 0.8 * len(result.events("step")) > 60
    assert "warning" not in result.err
