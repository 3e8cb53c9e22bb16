"""What the daemon keeps of wearings that got no name."""

import time

import pytest

from insole_edge.gateway.recent import KEPT_S, RecentWearings
from insole_edge.recognition.wearing import Wearing, WornStep
from tests.walks import cycles_of

CYCLES = cycles_of("ana")


def wearing_of(steps, nearest="ana"):
    wearing = Wearing(0, 0)
    wearing.nearest = nearest
    for number in range(steps):
        wearing.add(WornStep(CYCLES[number % len(CYCLES)], 100 * number, 0, 0))
    return wearing


def keeping(most, *wearings):
    recent = RecentWearings(most)
    for wearing in wearings:
        recent.note(wearing, "ble", "", wearing.steps[-1].start)
    return recent


def steps_of(recent):
    return [each.steps for each in recent.latest_first()]


def test_only_the_last_few_are_kept_that_have_enough_steps_and_no_name():
    wearings = [wearing_of(steps) for steps in (10, 11, 12, 9, 13)]
    recent = keeping(3, *wearings)
    assert (steps_of(recent), steps_of(keeping(0, *wearings))) == ([13, 12, 11], [])
    wearings[2].user = "ana"
    recent.note(wearings[2], "ble", "", 0)
    assert steps_of(recent) == [13, 11]


def test_a_long_wearing_keeps_few_steps_from_all_over_it():
    starts = [step.start // 100 for step in wearing_of(20_000).steps]
    assert (len(starts) <= 28, starts[0], starts[-8:]) == (True, 0, list(range(19_992, 20_000)))
    assert any(8_000 < start < 12_000 for start in starts)


@pytest.mark.parametrize(("later_s", "kept"), [(KEPT_S - 60, [10]), (KEPT_S + 1, [])])
def test_none_is_kept_for_more_than_a_day(monkeypatch, later_s, kept):
    recent, later = keeping(5, wearing_of(10)), time.monotonic() + later_s
    monkeypatch.setattr(time, "monotonic", lambda: later)
    recent.drop_old()
    assert steps_of(recent) == kept


def test_steps_that_may_be_a_deleted_persons_go_with_them():
    recent = keeping(5, wearing_of(10, "ana"), wearing_of(11, "bo"), wearing_of(12, None))
    recent.follow_names({"ana": None, "bo": "bob"})
    assert [(each.steps, each.nearest) for each in recent.latest_first()] == [(12, None), (11, "bob")]


@pytest.mark.parametrize("source", ["recent:0", "recent:", "recent:x", "recent:-1"])
def test_a_faulty_number_is_refused(insole, source):
    insole("enroll", "ana", "--add", "--from", source).refused("recent:N")
