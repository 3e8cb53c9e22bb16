"""Rhythms that the segmenter cuts into steps, but that are no walking."""

import numpy as np
import pytest

from insole_device.vocabulary.layouts import choose_layout
from insole_device.vocabulary.samples import Channels
from insole_edge.steps.likeness import unlike_walking
from insole_edge.steps.segmenter import find_steps
from tests.walks import STRANGERS, recorded, stream_of, write_csv

RNG = np.random.default_rng(0)
TIME = np.arange(2500) / 100
FEET = np.array([0, 0.5])[:, None]
EVEN = TIME[:, None, None] / 1.1 + FEET  # (time, foot, 1) in cycles
UNEVEN = EVEN + 0.05 * np.sin(0.9 * TIME)[:, None, None]
THREE = Channels(choose_layout(3, None, ""))


def sine(phases):
    return np.sin(2 * np.pi * phases)


SIGNALS = {
    "a sine": (THREE, np.maximum(sine(EVEN - [0, 0.1, 0.2]), 0), "same time"),
    "cycling": (THREE, np.maximum(sine(UNEVEN) + 0.15, 0) * [0.2, 1, 0.8], "does not roll"),
    "a machine that presses": (
        THREE,
        np.maximum(sine(UNEVEN - [0, 0.02, 0.04]) + 0.1, 0) ** 1.2,
        "repeats exactly",
    ),
    "swaying": (THREE, np.clip(0.5 + 0.7 * sine(UNEVEN), 0, 1) * [1, 0.6, 0.7], "does not roll"),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_enrolling_warns_but_does_not_refuse(insole, tmp_path, name):
    channels, values, cause = SIGNALS[name]
    walk = write_csv(tmp_path / "a.csv", channels, 500 * values + RNG.normal(0, 4, values.shape))
    result = insole("enroll", "a", "--from", walk)
    assert result.code == 0
    assert any(cause in each for each in result.events("enrolled")[0]["unlike_walking"])
    assert "unlike anyone's walk" in result.err


def test_real_and_simulated_walks_get_no_warning(insole, gaitpdb, real_data):
    imus = [real_data("movingreality") / person for person in ("pp09", "pp10")]
    for path in [gaitpdb(f"{person}_01") for person in STRANGERS] + [min(each.iterdir()) for each in imus]:
        channels, values = recorded(path)
        cycles = [step.cycle for step in find_steps(stream_of(channels, values[:4000])) if step.cycle]
        assert unlike_walking(cycles[:10]) == [], path
    assert "unlike_walking" not in insole("enroll", "a", "--from", "sim:ana").events("enrolled")[0]


@pytest.mark.parametrize(("size_dps", "cause"), [(20, "hardly swing"), (150, "never rest")])
def test_rotation_that_is_no_walk_is_named(gaitpdb, size_dps, cause):
    channels, pressure = recorded(gaitpdb("GaCo03_01"))
    rotation = size_dps * sine(UNEVEN - [0, 0.25, 0.1])
    values = np.concatenate([pressure[: len(rotation)], rotation], axis=2)
    cycles = [
        step.cycle
        for step in find_steps(stream_of(Channels(channels.layout, gyro=True), values))
        if step.cycle
    ]
    assert [cause in each for each in unlike_walking(cycles[:10])] == [True]
