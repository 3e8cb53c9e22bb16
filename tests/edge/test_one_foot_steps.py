import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from insole_device.vocabulary.layouts import choose_layout
from insole_device.vocabulary.samples import LEFT, RIGHT, Block
from insole_edge.steps.segmenter import Segmenter, find_steps, segment
from insole_edge.steps.types import Absence, Contact, Reason, Step
from tests.walks import recorded, simulated, stream_of, write_csv

CHANNELS, WALK = simulated(seconds=24)
SENSORS = {
    "pressure": (CHANNELS, WALK),
    "imu": (replace(CHANNELS, layout=choose_layout(0, None, "")), WALK[..., 8:]),
}
FAULTS = {
    "missing": lambda values: values * np.nan,
    "zero": lambda values: values * 0,
    "frozen": lambda values: values[:1] + 0 * values,
    "noise": lambda values: np.random.default_rng(0).normal(5, 2, values.shape),
}
either_foot = pytest.mark.parametrize("foot", [LEFT, RIGHT])
either_sensor = pytest.mark.parametrize("sensor", SENSORS)
any_fault = pytest.mark.parametrize("fault", FAULTS)


def spoilt(values, foot, fault, start=0, end=None):
    values = values.copy()
    values[start:end, foot] = FAULTS[fault](values[start:end, foot])
    return values


def found_in(values, kind, channels=CHANNELS):
    return [found for found in segment(stream_of(channels, values)) if isinstance(found, kind)]


@either_foot
@either_sensor
@any_fault
def test_every_stride_of_the_only_foot_is_a_step(foot, sensor, fault):
    channels, walk = SENSORS[sensor]
    values = spoilt(walk, 1 - foot, fault)
    steps = found_in(values, Step, channels)
    strikes = [contact.strike for contact in found_in(walk, Contact, channels) if contact.foot == foot]
    starts = [step.start for step in steps if step.end > strikes[0] + 1]
    np.testing.assert_allclose(starts, strikes[: len(starts)], atol=1)
    assert {step.foot for step in steps} == {foot}
    usable = [step for step in steps if step.cycle]
    assert len(usable) >= len(strikes) - 4
    for step in usable:
        assert step.cycle.foot == foot
        np.testing.assert_array_equal(step.cycle.values[:, 0], np.float32(walk[step.start : step.end, foot]))
    assert not found_in(values, Absence, channels)


@either_foot
@either_sensor
@any_fault
def test_steps_go_on_while_a_foot_is_away_and_take_it_back(foot, sensor, fault):
    channels, walk = SENSORS[sensor]
    steps = found_in(spoilt(walk, 1 - foot, fault, 600, 1600), Step, channels)
    runs = [list(run) for _, run in itertools.groupby(steps, lambda step: step.foot)]
    assert [run[0].foot for run in runs] == [None, foot, None]
    assert 800 <= runs[1][0].end <= (1000 if fault == "missing" else 1200)
    assert runs[2][0].start < 1850
    assert all(any(step.cycle for step in run) for run in runs)
    assert runs[1][0].reason == Reason.STARTING
    assert all(earlier.end <= later.start for earlier, later in itertools.pairwise(steps))


def test_a_stride_that_began_within_the_last_step_of_both_feet_is_left_out():
    pause = next(step.end for step in found_in(WALK, Step) if step.end > 800) + 5  # both feet are down
    values = np.concatenate([WALK[:pause], np.repeat(WALK[pause : pause + 1], 200, axis=0), WALK[pause:]])
    steps = found_in(spoilt(values, LEFT, "missing", pause + 20), Step)
    assert steps[-1].foot == RIGHT
    assert all(earlier.end <= later.start for earlier, later in itertools.pairwise(steps))


@either_foot
def test_a_short_hole_is_a_gap_in_steps_of_both_feet(foot):
    steps = found_in(spoilt(WALK, foot, "missing", 600, 780), Step)
    assert {step.foot for step in steps} == {None}
    assert Reason.GAP in {step.reason for step in steps}


@either_foot
def test_a_foot_that_bears_weight_but_never_lifts_is_not_left_out(foot):
    values = WALK.copy()
    values[600:, foot, :8] = 0.25 * values[600:, foot, :8] + 40
    assert {step.foot for step in found_in(values, Step)} == {None}


@either_foot
@any_fault
@pytest.mark.parametrize(
    ("end", "reason"), [("missing", "no data"), ("zero", "insoles unloaded"), ("frozen", "sensors frozen")]
)
def test_the_absence_of_the_only_foot_is_noticed(foot, fault, end, reason):
    onset = next(each.strike for each in found_in(WALK, Contact) if each.foot == foot and each.strike > 900)
    values = spoilt(spoilt(WALK, 1 - foot, fault), foot, end, onset + 20)
    absence = found_in(values, Absence)[0]
    assert absence.reason == reason
    assert onset < absence.tick < onset + 600


@pytest.mark.parametrize(("lost", "noticed"), [((LEFT,), True), ((), True), ((RIGHT,), False)])
def test_only_the_link_of_the_foot_in_use_counts(lost, noticed):
    segmenter, values = Segmenter(CHANNELS), spoilt(WALK, RIGHT, "missing")
    found = segmenter.push(Block(0, values[:1000], link_lost=True, lost_feet=lost))
    found += segmenter.push(Block(1000, values[1000:]))
    assert (Absence(1000, "link lost") in found) == noticed
    assert any(isinstance(step, Step) and step.reason == Reason.GAP for step in found) == noticed


@either_foot
def test_no_step_ends_before_it_is_expected(foot):
    segmenter, values, expected = Segmenter(CHANNELS), spoilt(WALK, 1 - foot, "missing"), []
    for tick in range(1000):
        expected.append(segmenter.ticks_to_a_step)
        for found in segmenter.push(Block(tick, values[tick : tick + 1])):
            assert not isinstance(found, Step) or (expected[-1] <= 0 and tick - found.end <= 20)
    assert np.mean(np.array(expected) > 0) > 0.5


@given(
    st.sampled_from(list(SENSORS)),
    st.lists(st.integers(1, 400), min_size=1, max_size=8),
    st.lists(
        st.tuples(
            st.integers(0, 1), st.sampled_from(list(FAULTS)), st.integers(0, 1800), st.integers(1, 1200)
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_the_block_size_changes_nothing_and_steps_never_overlap(sensor, sizes, faults):
    channels, values = SENSORS[sensor]
    for foot, fault, start, length in faults:
        values = spoilt(values, foot, fault, start, start + length)
    edges = itertools.takewhile(lambda edge: edge < len(values), itertools.accumulate(itertools.cycle(sizes)))
    segmenter = Segmenter(channels)
    spans = itertools.pairwise([0, *edges, len(values)])
    pieces = [found for start, end in spans for found in segmenter.push(Block(start, values[start:end]))]

    def comparable(found):
        if isinstance(found, Step):
            return replace(found, cycle=found.cycle and found.cycle.values.tobytes())
        return found

    assert list(map(comparable, pieces)) == list(map(comparable, found_in(values, object, channels)))
    steps = [found for found in pieces if isinstance(found, Step)]
    assert all(earlier.end <= later.start for earlier, later in itertools.pairwise(steps))


@either_foot
def test_one_foot_of_a_real_walk_gives_about_as_many_steps_as_both(gaitpdb, foot):
    channels, values = recorded(gaitpdb("GaPt07_01"))
    both, one = (
        [step.foot for step in find_steps(stream_of(channels, each)) if step.cycle]
        for each in (values, spoilt(values, 1 - foot, "missing"))
    )
    assert (set(both), set(one)) == ({None}, {foot})
    assert len(one) > 0.9 * len(both)


def test_the_plot_shows_the_only_foot(insole, tmp_path):
    walk = write_csv(tmp_path / "a.csv", CHANNELS, spoilt(WALK, LEFT, "missing"))
    assert insole("steps", walk, "--plot", tmp_path / "a.svg").code == 0
    picture = (tmp_path / "a.svg").read_text()
    assert "<!-- right -->" in picture
    assert "<!-- left -->" not in picture
