"""Sensors that die, stick or are repaired after the enrolment, under real people whom the model never saw."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import LEFT, RIGHT
from insole_edge.model.bundle import SECOND_BUNDLE
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.steps.masking import masked, sensor_loads
from insole_edge.steps.types import Step
from insole_training.insoles import parts
from insole_training.insoles.pair import Insoles
from tests.processes import run_insole
from tests.walks import STRANGERS, WALKED_AGAIN, cycles_of, recorded, write_csv

HOME = WALKED_AGAIN[1:4]
PLACES = ((0.5, 0.1), (0.75, 0.42), (0.78, 0.66), (0.25, 0.72), (0.3, 0.9))
HEEL, TOE = 0, 4


def five_sensors(*broken, reading=0):
    chain = (parts.divider(0.3), parts.stuck(list(broken), reading), parts.converter(12, 0.004))
    return lambda real, rng: Insoles(Layout("five", PLACES), np.array([PLACES] * 2), chain)


@pytest.mark.parametrize(
    ("before", "after", "name"),
    [
        (five_sensors(), five_sensors((LEFT, HEEL)), "left p1"),
        (five_sensors(), five_sensors((RIGHT, TOE), reading=1), "right p5"),
        (five_sensors((RIGHT, HEEL)), five_sensors(), "right p1"),
    ],
    ids=["a heel dies", "a toe sticks", "a heel is repaired"],
)
def test_a_home_is_known_by_the_other_sensors_and_strangers_stay_out(insole, pair, before, after, name):
    first, later = pair(before), pair(after)
    for person in HOME:
        insole("enroll", person, "--from", first(f"{person}_01", 20))
    for person in HOME:
        result = insole("verify", person, "--from", later(f"{person}_02", 15))
        assert (result.code, result.events("decision")[0]["masked_sensors"]) == (0, [name])
    strangers = insole("replay", *(later(f"{person}_01", 25) for person in STRANGERS[:6]))
    assert set(strangers.decisions) == {("rejected", None)}
    assert all(step["masked_sensors"] == [name] for step in strangers.events("step") if step["usable"])
    assert "masked" not in insole("replay", first(f"{HOME[0]}_02", 15)).out
    assert "masked" not in insole("replay", later(f"{HOME[0]}_02", 15), "--model", SECOND_BUNDLE).out


def test_the_daemon_knows_the_walker_again_when_a_heel_dies_in_mid_walk(insole, pair, tmp_path):
    walk = pair(five_sensors())
    insole("enroll", "a", "--from", walk(f"{HOME[0]}_01", 20))
    channels, values = recorded(walk(f"{HOME[0]}_02", 25))
    values = values.copy()
    values[1000:, LEFT, HEEL] = 0
    result = run_insole("run", "--from", write_csv(tmp_path / "dies.csv", channels, values))
    assert "rejected" not in dict(result.decisions)
    last = [step for step in result.events("step") if step["usable"]][-5:]
    assert all(step["masked_sensors"] == ["left p1"] for step in last)
    assert np.mean([step["score"] for step in last]) > 0.5


CYCLES = cycles_of(seconds=15)


def test_nobody_is_rejected_while_the_masked_templates_are_still_being_fitted():
    encoder, mask, ready = Encoder.load(), ((LEFT, 0), (LEFT, 1)), []
    gallery = Gallery([("ana", fit_enrolments([CYCLES[:10]], encoder)[0])], encoder)
    recognizer = Recognizer("", CYCLES[0].channels, gallery, fit_masked=lambda _: ready or None)
    strangers = [Step(0, 100, masked(cycle, mask)) for cycle in cycles_of("bo", seconds=12)]
    for step in strangers:
        recognizer.take(step)
    assert recognizer.decider.current.state == "unknown"
    ready += fit_enrolments([CYCLES[:10]], encoder, masks=[mask])
    assert recognizer.take(strangers[0])[-1]["state"] == "rejected"  # by the whole window, embedded anew


@given(
    st.sets(st.tuples(st.integers(0, 1), st.integers(0, 7)), min_size=1, max_size=7),
    st.sampled_from([None, 0, 1]),
)
def test_a_masked_step_is_well_formed_and_the_same_whatever_those_sensors_read(sensors, foot):
    mask, whole = tuple(sorted(sensors)), CYCLES[3]
    stuck = replace(whole, values=whole.values.copy())
    for side, sensor in mask:
        stuck.values[:, side, sensor] = 900
    one, other = (masked(each if foot is None else each.alone(foot), mask) for each in (whole, stuck))
    assert 0 <= one.right_off < one.right_strike < len(one.values)
    assert 0 < one.left_off < len(one.values)
    assert (one.right_off, one.right_strike, one.left_off) == (
        other.right_off,
        other.right_strike,
        other.left_off,
    )
    np.testing.assert_array_equal(one.values, other.values)
    silent = {tuple(each) for each in np.argwhere(sensor_loads(one) < 1e-6).tolist()}
    assert silent == {each for each in mask if foot in (None, each[0])}
