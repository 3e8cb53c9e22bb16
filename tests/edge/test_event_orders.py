"""Steps whose strikes and lift-offs come in any order, as when the feet's clocks are offset."""

import functools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from insole_device.sources import open_source
from insole_device.vocabulary.samples import LEFT, RIGHT, Notes
from insole_edge.gateway.gateway import Gateway
from insole_edge.model.bundle import DEFAULT_BUNDLE, FIRST_BUNDLE
from insole_edge.model.encoder import Encoder
from insole_edge.model.hardware import Hardware
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.hints import add_hint
from insole_edge.recognition.outlines import outlines_of
from insole_edge.steps.contacts import Edge
from insole_edge.steps.cutting import Cutter
from insole_edge.steps.feet import Feet
from insole_edge.steps.quality import StepJudge
from insole_edge.steps.segmenter import find_steps
from insole_edge.steps.sensors import MIN_STEPS, find_faults
from insole_edge.steps.types import Cycle
from insole_edge.store.records import Enrolment
from insole_training.explanation.decision import Explainer
from tests.conftest import ROOT
from tests.processes import run_insole
from tests.walks import (
    STRANGERS,
    WALKED_AGAIN,
    cycles_of,
    recorded,
    simulated,
    stream_of,
    values_of,
    write_csv,
)

CHANNELS, VALUES = simulated(seconds=20)
BUNDLES = [DEFAULT_BUNDLE, FIRST_BUNDLE, ROOT / "tests" / "formats" / "v1" / "model.bundle"]


def cycle_of(ticks, right_off, right_strike, left_off):
    return Cycle(CHANNELS, VALUES[500 : 500 + ticks].astype(np.float32), right_off, right_strike, left_off)


def is_well_formed(cycle):
    ticks = len(cycle.values)
    return 0 <= cycle.right_off < cycle.right_strike < ticks and 0 < cycle.left_off < ticks


@st.composite
def cycles(draw):
    """Every order and spacing of events that is well formed."""
    ticks = draw(st.integers(50, 300))
    right_strike = draw(st.integers(1, ticks - 1))
    right_off, left_off = draw(st.integers(0, right_strike - 1)), draw(st.integers(1, ticks - 1))
    return cycle_of(ticks, right_off, right_strike, left_off)


def with_right_foot_late(values, ticks):
    late = values.copy()
    late[:, RIGHT] = np.roll(values[:, RIGHT], ticks, axis=0)
    return late


@functools.cache
def gallery_of(bundle):
    encoder = Encoder.load(bundle)
    return Gallery([("ana", fit_enrolments([cycles_of()[:10]], encoder)[0])], encoder)


@given(st.lists(st.tuples(st.sampled_from([LEFT, RIGHT]), st.integers(1, 45)), min_size=40, max_size=40))
def test_whichever_foot_moves_next_the_cutter_makes_only_well_formed_cycles(moves):
    made = []
    cutter = Cutter(CHANNELS, Feet(), lambda start, end: VALUES[start:end])
    cutter._judge.reason_against = made.append  # also those that are then judged unusable
    tick, strikes, is_down = 0, [None, None], [False, False]
    for foot, pause in [(RIGHT, 1), (LEFT, 40), (RIGHT, 10), (LEFT, 30), (RIGHT, 5), (LEFT, 30), *moves]:
        tick += pause
        is_down[foot] = not is_down[foot]
        if is_down[foot]:
            cutter.on_strike(foot, Edge(tick, True), strikes[foot])
            strikes[foot] = tick
        else:
            cutter.on_lift(foot, Edge(tick, False))
    assert made
    assert all(map(is_well_formed, made))


@given(st.integers(-60, 60), st.booleans())
def test_so_does_the_segmenter_at_any_offset_between_the_feet(ticks, has_pressure):
    values = with_right_foot_late(VALUES[:900], ticks)
    values[..., CHANNELS.columns["pressure"]] *= has_pressure
    assert all(is_well_formed(step.cycle) for step in find_steps(stream_of(CHANNELS, values)) if step.cycle)


@pytest.mark.filterwarnings("error")
@example(cycle_of(110, 32, 75, 67))
@example(cycle_of(110, 0, 1, 1))
@example(cycle_of(110, 108, 109, 109))
@example(cycle_of(110, 108, 109, 1))
@given(cycles())
def test_all_that_takes_a_step_takes_one_of_any_order(cycle):
    for each in (cycle, cycle.with_feet_exchanged(), cycle.alone(LEFT), cycle.alone(RIGHT)):
        assert is_well_formed(each)
        StepJudge().reason_against(each)
        find_faults([each] * MIN_STEPS)
        Hardware.of([each] * MIN_STEPS)
        assert np.isfinite(outlines_of([each, each])).all()
        assert Enrolment.of([each] * 10).cycles()[0].left_off == each.left_off
        for gallery in map(gallery_of, BUNDLES):
            assert np.isfinite(gallery.walk_scores([each])).all()
            rejection = {"score": 0, "threshold": gallery.threshold, "nearest": "ana"}
            add_hint(rejection, [each], gallery)
            add_hint(rejection, [each, cycle_of(110, 12, 55, 67)], gallery)


@pytest.mark.filterwarnings("ignore:.*is uncalibrated")
@pytest.mark.parametrize("bundle", BUNDLES[:2], ids=["default", "first"])
def test_a_step_of_any_order_is_explained(insole, home, tmp_path, bundle):
    insole("enroll", "ana", "--from", write_csv(tmp_path / "ana.csv", CHANNELS, VALUES))
    with Gateway(home, bundle) as gateway:
        explainer = Explainer(gateway, "ana", CHANNELS.layout)

        @example(cycle_of(110, 108, 109, 1))
        @settings(max_examples=15)
        @given(cycles())
        def check(cycle):
            found = explainer.explain([cycle])
            assert found.relevance.sum() + found.absorbed == pytest.approx(found.explained, abs=1e-3)

        check()


@pytest.fixture
def offset_walk(gaitpdb, tmp_path):
    def write(walk, right_late_ticks):
        channels, values = recorded(gaitpdb(walk))
        late = with_right_foot_late(values[:2500], right_late_ticks)
        return write_csv(tmp_path / "offset.csv", channels, late)

    return write


def test_a_late_right_foot_is_rejected_with_a_word_on_the_clocks(insole, gaitpdb, offset_walk):
    insole("enroll", "ana", "--from", gaitpdb(f"{WALKED_AGAIN[0]}_01"))
    walk = offset_walk(f"{STRANGERS[0]}_01", 30)
    for command, code in ((["verify", "ana", "--from"], 1), (["replay"], 0), (["run", "--from"], 0)):
        result = run_insole(*command, walk)
        assert (result.code, result.decisions[0]) == (code, ("rejected", None))
        assert "clocks seem offset" in result.events("decision")[0]["hint"]
        assert "the right foot's steps come about 0.3 s late" in result.err


@pytest.mark.parametrize("person", STRANGERS[:4])
def test_a_late_left_foot_is_not_blamed_on_the_layout(insole, offset_walk, person):
    result = insole("enroll", "ana", "--from", offset_walk(f"{person}_01", -30))
    result.refused("clocks seem offset", "the left foot's steps come about 0.3 s late")
    assert "layout" not in result.err


@pytest.mark.filterwarnings("ignore::insole_device.vocabulary.errors.InsoleWarning")
@pytest.mark.parametrize("person", ["pp09", "pp10", "pp11", "pp12"])
def test_an_offset_shows_without_pressure_and_a_limp_after_a_stroke_is_none(real_data, tmp_path, person):
    with open_source(real_data("movingreality") / person / "000_left.txt.gz") as original:
        values = with_right_foot_late(values_of(original), 40)
    with open_source(write_csv(tmp_path / "offset.csv", original.channels, values)) as offset:
        values_of(offset)
    assert original.notes == Notes()
    assert "clocks seem offset" in offset.notes.doubts[0]
