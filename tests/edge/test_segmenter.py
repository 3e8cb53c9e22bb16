import itertools
import pickle

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from insole_device.simulator.walk import plan_strides
from insole_device.sources import open_source
from insole_device.vocabulary.layouts import NO_PRESSURE
from insole_device.vocabulary.samples import Block, Channels
from insole_edge.steps.contacts import ContactDetector
from insole_edge.steps.feet import Feet
from insole_edge.steps.segmenter import Segmenter, find_steps, segment
from insole_edge.steps.types import Absence, Contact, Reason, Step
from tests.walks import STRANGERS, WALKED_AGAIN, recorded, simulated, stream_of

CHANNELS, WALK = simulated(seconds=70)


def comparable(found):
    if isinstance(found, Step):
        return found.start, found.end, found.reason, found.cycle and found.cycle.values.tobytes()
    return found


def steps_in(values):
    return list(find_steps(stream_of(CHANNELS, values)))


def step_at(steps, second):
    return next(step for step in steps if step.start <= 100 * second < step.end)


@given(
    st.lists(st.integers(1, 400), min_size=1, max_size=8),
    st.lists(
        st.tuples(st.integers(0, 1500), st.integers(1, 400), st.sampled_from([0, 1e4, np.nan])), max_size=3
    ),
)
def test_the_block_size_changes_nothing(sizes, faults):
    values = WALK[:1500].copy()
    for start, length, level in faults:
        values[start : start + length, start % 2] = level
    segmenter, found, start = Segmenter(CHANNELS), [], 0
    for size in itertools.cycle(sizes):
        if start >= len(values):
            break
        found += segmenter.push(Block(start, values[start : start + size]))
        start += size
    assert list(map(comparable, found)) == list(map(comparable, segment(stream_of(CHANNELS, values))))


@pytest.mark.parametrize(("walk", "drift"), [("GaPt07_01", 0), ("JuPt12_01", -0.2), ("SiCo27_01", 0.2)])
def test_passing_over_calm_samples_changes_nothing(gaitpdb, monkeypatch, walk, drift):
    channels, values = recorded(gaitpdb(walk))
    values = values + drift * np.arange(len(values))[:, None, None]

    def found():
        return list(map(comparable, segment(stream_of(channels, values))))

    quickly = found()
    monkeypatch.setattr(ContactDetector, "calm_until", lambda _self, _loads, start, _end: start)
    assert quickly == found()


@given(
    st.integers(1, 700),
    st.booleans(),
    st.lists(
        st.tuples(
            st.integers(0, 1500),
            st.sampled_from([1, 20, 195, 205, 400, 2000]),
            st.sampled_from([0, 1, slice(None)]),
            st.sampled_from([0, np.nan]),
        ),
        max_size=4,
    ),
)
@example(300, False, [(500, 400, slice(None), 0)])
@example(300, False, [(0, 2000, 0, np.nan), (1400, 400, 1, np.nan)])
def test_taking_an_imu_by_whole_stretches_changes_nothing(size, pauses, faults):
    values = WALK[:2000, :, -6:].copy()
    for start, length, feet, level in faults:
        values[start : start + length, feet] = level

    def found():
        stream = stream_of(Channels(NO_PRESSURE, acc=True, gyro=True), values, size)
        segmenter = Segmenter(stream.channels, pauses=pauses)
        return [comparable(each) for block in stream.blocks for each in segmenter.push(block)]

    quickly = found()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Feet, "is_settled", False)
        assert quickly == found()


def test_cuts_lie_at_the_true_left_strikes():
    truth = np.array([stride.start_s for stride in itertools.islice(plan_strides("ana"), 1, 56)])
    cuts = np.array([step.start for step in steps_in(WALK)]) / 100
    errors = np.abs(truth[:, None] - cuts).min(axis=1)
    assert np.mean(errors <= 0.04) > 0.95


@pytest.mark.parametrize(
    ("gain", "offset", "drift"), [(1e-4, 0, 0), (1e4, 0, 0), (1, 220, 0), (1, -50, 0.01)]
)
def test_unit_offset_and_drift_do_not_move_the_cuts(gain, offset, drift):
    values = WALK.copy()
    values[..., :8] = gain * values[..., :8] + offset + drift * np.arange(len(values))[:, None, None]
    moved, clean = ([step.start for step in steps_in(each) if step.cycle] for each in (values, WALK))
    np.testing.assert_allclose(moved, clean, atol=1)


def test_turning_and_standing_are_named():
    steps = steps_in(WALK)
    strides = list(itertools.takewhile(lambda stride: stride.end_s < 68, plan_strides("ana")))[1:]
    reasons = [(stride, step_at(steps, stride.start_s + 0.5).reason) for stride in strides[2:]]
    assert {reason for stride, reason in reasons if stride.turn_deg} == {Reason.TURNING}
    assert {reason for stride, reason in reasons if stride.rest_s} == {Reason.STANDING}
    assert (
        np.mean([reason is None for stride, reason in reasons if not stride.turn_deg + stride.rest_s]) > 0.9
    )


def test_a_gap_spoils_only_its_step():
    values = WALK[:2000].copy()
    middle = step_at(steps_in(values), 10).start + 20
    values[middle : middle + 20, 1] = np.nan
    assert [step.reason for step in steps_in(values)[2:] if step.reason] == [Reason.GAP]


def test_a_foot_that_never_lifts_is_shuffling():
    values = WALK[:2000].copy()
    values[800:1400, 1, :8] = 60
    assert step_at(steps_in(values), 11).reason == Reason.SHUFFLING


@pytest.mark.parametrize("level", [0, 300])
def test_noise_alone_has_no_contacts(level):
    values = level + np.random.default_rng(0).normal(0, 2, (3000, 2, CHANNELS.width))
    assert not [found for found in segment(stream_of(CHANNELS, values)) if not isinstance(found, Absence)]


@pytest.mark.parametrize(("level", "reason"), [(0, "insoles unloaded"), (np.nan, "no data")])
def test_absence_is_noticed(level, reason):
    values = WALK[:1500].copy()
    values[1000:] = level
    (absence,) = (found for found in segment(stream_of(CHANNELS, values)) if isinstance(found, Absence))
    assert absence.reason == reason
    assert 1100 < absence.tick < 1220


def test_nothing_is_reported_over_200_ms_late():
    segmenter, lags = Segmenter(CHANNELS), []
    for tick in range(3500):
        for found in segmenter.push(Block(tick, WALK[tick : tick + 1])):
            lags.append(tick - (found.off if isinstance(found, Contact) else found.end))
    assert len(lags) > 80
    assert max(lags) <= 20


@pytest.mark.parametrize("values", [WALK, np.full_like(WALK, 50), np.full_like(WALK, np.nan)])
def test_its_state_does_not_grow(values):
    segmenter, sizes = Segmenter(CHANNELS), []
    for repeat in range(8):
        segmenter.push(Block(repeat * len(values), values))
        sizes.append(len(pickle.dumps(segmenter)))
    assert sizes[-1] < 1.02 * sizes[1]


def test_most_of_real_walks_is_usable(gaitpdb):
    usable = recorded = 0
    for person in WALKED_AGAIN + STRANGERS:
        with open_source(gaitpdb(f"{person}_01")) as stream:
            segmenter = Segmenter(stream.channels)
            for block in stream.blocks:
                steps = [found for found in segmenter.push(block) if isinstance(found, Step)]
                usable += sum(step.end - step.start for step in steps if step.cycle)
                recorded += len(block.values)
    assert usable / recorded >= 0.8


def test_finds_the_strikes_that_moticon_marks(real_data):
    path = real_data("moticon") / "230927_102114.txt"
    lines = path.read_text().splitlines()
    names = [line for line in lines if line.startswith("#")][-1][2:].split("\t")
    rows = [dict(zip(names, line.split("\t"), strict=False)) for line in lines if line[0] != "#"]
    with open_source(path) as stream:
        contacts = [found for found in segment(stream) if isinstance(found, Contact)]
    errors = [
        min(
            abs(each.strike / 100 - float(row["time"]) + float(rows[0]["time"]))
            for each in contacts
            if each.foot == foot
        )
        for foot, (column, mark) in enumerate((("left steps[]", 11), ("right steps[]", 21)))
        for row in rows
        if float(row.get(column) or 0) == mark
    ]
    assert len(errors) > 10
    assert np.mean(np.array(errors) <= 0.04) >= 0.95
