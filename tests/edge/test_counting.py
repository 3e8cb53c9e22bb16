"""Which steps an enrolment takes, when the walk is broken."""

from dataclasses import replace

import numpy as np
import pytest

from insole_device.vocabulary.errors import InsoleWarning
from insole_device.vocabulary.samples import RIGHT
from insole_edge.gateway.counting import ONE_FOOT_MISSING, StepCounter, TooFewStepsError
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.gateway.recent import RecentWearings
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.model.encoder import Encoder
from tests.walks import simulated, stream_of, write_csv

CHANNELS, ANA = simulated("ana", seconds=50)
BO = simulated("bo", seconds=40)[1]
BREAK_AT = 900  # after about five steps
BREAKS = {"lost": np.full_like(ANA[:300], np.nan), "unloaded": np.zeros_like(ANA[:300])}

pytestmark = pytest.mark.filterwarnings("ignore:.*starts anew")


def count(values, *, is_live, size=7):
    steps, stream = [], stream_of(CHANNELS, values, size)
    stream = replace(stream, age_s=(lambda _: 0) if is_live else None)
    counter = StepCounter("test", stream, Encoder.load(None), steps.append)
    counter.count()
    return counter, steps


def is_from(walk, cycle):
    return any(np.array_equal(row, cycle.values[50]) for row in walk.astype(np.float32))


def without_the_right_foot(start, end=None):
    values = ANA.copy()
    values[start:end, RIGHT] = np.nan
    return values


@pytest.mark.parametrize(("is_live", "size"), [(True, 7), (False, 7), (False, 5000)])
@pytest.mark.parametrize("kind", BREAKS)
def test_steps_from_before_a_break_are_left_out(kind, is_live, size):
    with pytest.warns(InsoleWarning, match=r"after step \d, so the count starts anew"):
        counter, _ = count(np.concatenate([ANA[:BREAK_AT], BREAKS[kind], BO]), is_live=is_live, size=size)
    assert counter.restart == kind
    assert all(is_from(BO, cycle) for cycle in counter.cycles)
    assert is_from(ANA, counter.other_cycles()[0])  # the guard against replays must know them too


@pytest.mark.parametrize("feet", [[RIGHT], [0, 1]])
def test_a_hiccup_of_the_link_costs_only_its_step(feet):
    values = ANA.copy()
    values[BREAK_AT : BREAK_AT + 100, feet] = np.nan
    counts = [step["counted"] for step in count(values, is_live=True)[1]]
    assert counts == sorted(counts)


def test_a_file_of_short_walks_still_enrols_and_live_insoles_do_not():
    values = np.concatenate([ANA[:BREAK_AT], BREAKS["lost"]] * 4)
    with pytest.warns(InsoleWarning, match="steps from both sides"):
        assert len(count(values, is_live=False)[0].cycles) == 10
    with pytest.raises(TooFewStepsError, match=r"before a break.*An insole stopped sending"):
        count(values, is_live=True)


@pytest.mark.parametrize("lost_at", [150, BREAK_AT], ids=["before any step", "half way"])
def test_live_insoles_that_began_as_a_pair_are_never_enrolled_by_one_foot(lost_at):
    counter, steps = count(without_the_right_foot(lost_at, 2400), is_live=True)
    assert {cycle.foot for cycle in counter.cycles} == {None}
    assert [step.get("reason") for step in steps].count(ONE_FOOT_MISSING) > 10
    with pytest.raises(TooFewStepsError) as refusal:
        count(without_the_right_foot(lost_at), is_live=True)
    assert refusal.value.cause == "link"


def test_a_lone_insole_is_enrolled_also_after_a_break():
    values = without_the_right_foot(0)
    values[BREAK_AT : BREAK_AT + 300] = np.nan
    assert {cycle.foot for cycle in count(values, is_live=True)[0].cycles} == {0}


def test_the_command_says_why_the_count_fell(insole, tmp_path):
    result = insole(
        "enroll", "ana", "--from", write_csv(tmp_path / "a.csv", CHANNELS, without_the_right_foot(900))
    )
    assert "an insole stopped sending after step" in result.err
    assert result.events("enrolled")[0]["foot"] == "left"


@pytest.mark.parametrize("anyone_is_enrolled", [False, True])
def test_a_recent_wearing_holds_no_steps_from_both_sides_of_an_outage(home, insole, anyone_is_enrolled):
    if anyone_is_enrolled:
        insole("enroll", "cy", "--from", "sim:cy,device=text", "--layout", "gaitpdb")
    values, recent = np.concatenate([ANA[:BREAK_AT], *[BREAKS["lost"]] * 3, BO[:1800]]), RecentWearings(5)
    with Gateway(home) as gateway, EnrolledPeople(gateway) as people:
        watcher = SourceWatcher("test", people, unrecognised=recent)
        for block in stream_of(CHANNELS, values, 50).blocks:
            watcher.recognise(CHANNELS, block)
    (wearing,) = recent.latest_first()
    assert all(is_from(BO, cycle) for cycle in wearing.cycles)
