"""The short form of `python -m tools.fault_run`, and that its rule can fail."""

import math

import pytest

from tools.fault_run.household import Household
from tools.fault_run.on_a_site import OnASite
from tools.fault_run.run import faults_of, run_faults
from tools.fault_run.timeline import Span, staleness, without


@pytest.mark.timeout(900)
def test_no_output_shows_a_stale_name_under_any_fault(tmp_path):
    outcome = run_faults(tmp_path, seed=1, rounds=len(faults_of(Household)), log=print)
    assert outcome.violations == []
    assert set(outcome.faults) == {fault.__name__ for fault in faults_of(Household)}
    assert min(outcome.names.values()) >= 5


@pytest.mark.timeout(900)
def test_a_deletion_on_a_site_holds_and_nobody_else_is_lost_under_any_fault(tmp_path):
    outcome = run_faults(tmp_path, seed=80, rounds=4, log=print, site=True)  # those have every fault
    assert outcome.violations == []
    assert set(outcome.faults) == {fault.__name__ for fault in faults_of(OnASite)}
    assert min(outcome.names.values()) >= 5


@pytest.mark.parametrize(
    ("shown", "stale_s"),
    [
        (Span("ana", 3, 9), 0),
        (Span("ana", 3, 14), 4),
        (Span("ana", 3, 40), 20),
        (Span("ana", 25, 25), 15),
        (Span("ana", 33, 52), 2),
        (Span("cy", 3, 14), math.inf),
    ],
)
def test_staleness_counts_from_the_last_true_moment(shown, stale_s):
    assert staleness(shown, [Span("ana", 0, 10), Span("cy", 10, 30), Span("ana", 30, 50)]) == stale_s


def test_a_gap_is_cut_out_of_a_span():
    assert without([Span("ana", 0, 9)], [Span("", 2, 4)]) == [Span("ana", 0, 2), Span("ana", 4, 9)]
