import functools

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from insole_device.simulator.walk import simulate
from insole_edge.gateway.gateway import Gateway
from insole_edge.model.bundle import DEFAULT_BUNDLE, FIRST_BUNDLE, read_bundle
from insole_edge.model.encoder import Encoder
from insole_edge.model.manifest import ImpostorDistribution
from insole_edge.recognition.decisions import DEFAULT_RULE, Decider, DecisionRule, Match
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.recognition.scoring import fusion, scorer_for
from tests.walks import cycles_of


def decide(step_allowance, *steps, claimed=None, rule=DEFAULT_RULE):
    """Steps of one second: ana's and bo's scores against a threshold of 0.5, or None if unusable."""
    decider, made = Decider(rule), []
    for number, scores in enumerate(steps, 1):
        if scores:
            decider.window.appendleft(scores)
            means = np.cumsum(decider.window, axis=0).T / np.arange(1, len(decider.window) + 1)
            match = Match(["ana", "bo"], means, 0.5, 0.5 - step_allowance, claimed)
            decision = decider.decide(100 * number, match)
        else:
            decision = decider.time_passed(100 * number)
        if decision:
            made.append((number, decision.state, decision.user))
    return made


@pytest.fixture(scope="module", params=[DEFAULT_BUNDLE, FIRST_BUNDLE], ids=["portable", "legacy"])
def allowance(request):
    """By so much, each scorer lets a single step score under the threshold."""
    return scorer_for(read_bundle(request.param).manifest).step_allowance


@pytest.fixture(scope="module")
def decisions(allowance):
    return functools.partial(decide, allowance)


@pytest.mark.parametrize(("score", "steps"), [(0.9, 2), (0.6, 3), (0.55, 4), (0.51, 5)])
def test_the_clearer_the_case_the_sooner_it_settles(decisions, score, steps):
    assert decisions(*[(score, 0)] * 6) == [(steps, "accepted", "ana")]
    assert decisions(*[(1 - score - 0.01, 0)] * 6)[0][1:] == ("rejected", None)


def test_near_misses_do_not_renew_an_acceptance(decisions):
    assert decisions(*[(0.9, 0)] * 5, *[(0.445, 0)] * 8)[1:] == [(11, "unknown", None)]
    assert decisions(*[(0.9, 0)] * 5, *[(0.42, 0)] * 14)[1:] == [
        (11, "unknown", None),
        (16, "rejected", None),
    ]


def test_steps_that_reach_the_threshold_only_together_hold_an_acceptance_through_a_turn():
    """Pooling lifts five steps over the threshold. None is carried, so the lease runs from the last."""
    decider = Decider()
    for number in range(1, 11):
        decider.window.appendleft({})
        scores = np.array([[0.4375, 0.46, 0.48, 0.49, 0.51][: len(decider.window)]])
        decider.decide(100 * number, Match(["ana"], scores, 0.5, 0.25))
    assert decider.time_passed(1599) is None
    assert decider.time_passed(1600).state == "unknown"


def test_a_wearer_whose_lease_ran_out_just_under_the_threshold_is_not_called_a_stranger(decisions):
    lapsed, near_misses = [(0.9, 0)] * 5 + [(0.49, 0)] * 6, [(0.49, 0)] * 8
    assert decisions(*lapsed, *near_misses)[1:] == [(11, "unknown", None)]
    # Whoever walks after a long pause is judged like any newcomer.
    assert decisions(*lapsed, *[None] * 30, *near_misses)[2:] == [(46, "rejected", None)]


def test_one_low_step_in_two_keeps_an_acceptance_only_where_the_scorer_pools_steps(decisions, allowance):
    unsteady = [(0.9, 0)] * 5 + [(0.9, 0), (0.1, 0)] * 5
    assert (decisions(*unsteady) == [(2, "accepted", "ana")]) == (allowance > 0)


def test_the_last_wearers_steps_do_not_vouch_for_the_next(decisions, allowance):
    assert decisions(*[(1, 0)] * 5, (-allowance, -1), (0.45, 0))[1:] == [(6, "unknown", None)]


def test_two_users_who_match_alike_are_doubt(decisions):
    assert decisions(*[(0.9, 0.89)] * 8) == []


def test_a_claimed_name_is_refused_to_a_walker_who_matches_another_better(decisions):
    assert decisions(*[(0.8, 0.81)] * 8, claimed=0) == [(2, "rejected", None)]
    assert decisions(*[(0.8, 0.81)] * 8, claimed=1) == [(2, "accepted", "bo")]


def test_a_walker_who_was_long_rejected_needs_a_clearer_match(decisions):
    def ends_accepted(rejected_steps, score):
        return decisions(*[(0.3, 0)] * rejected_steps, *[(score, 0)] * 8)[-1][1] == "accepted"

    assert ends_accepted(5, 0.53)
    assert not ends_accepted(20, 0.53)
    assert ends_accepted(20, 0.57)


def test_a_small_dip_is_outlasted_and_an_alien_step_is_not(decisions, allowance):
    assert decisions(*[(0.8, 0)] * 5, (0.35 - allowance, 0), (0.8, 0)) == [(2, "accepted", "ana")]
    assert decisions(*[(0.9, 0)] * 5, (0.1 - allowance, -1))[1:] == [(6, "unknown", None)]


@example(steps=[None] * 4 + [(0.0, -1), (0.39, -1)])
@example(steps=[None] * 5 + [(0.39, -1)])
@example(steps=[(0.49, -1)] * 6)
@given(steps=st.lists(st.none() | st.tuples(st.floats(-1, 0.499), st.just(-1)), min_size=6, max_size=6))
def test_an_acceptance_never_outlasts_six_seconds_of_steps_that_do_not_match(decisions, steps):
    assert decisions(*[(1, 0)] * 5, *steps)[-1][1] != "accepted"


@given(scores=st.lists(st.floats(0.42, 0.7) | st.floats(0, 1), min_size=2, max_size=25))
def test_the_labs_peak_evidence_is_the_threshold_at_which_the_gateway_accepts(decisions, allowance, scores):
    accepted = any(state == "accepted" for _, state, _ in decisions(*((score, -1) for score in scores)))
    peak = DEFAULT_RULE.peak_evidence(np.array(scores))
    assert not accepted or peak >= 0.5 - 1e-9
    if min(scores) >= 0.42:  # or a poor last step may hold an acceptance back
        assert accepted or peak <= 0.5 + 1e-9


def test_the_margins_are_parameters_of_the_gateway_and_of_the_lab_alike(decisions):
    rule = DecisionRule(accept_margins={1: 0.3, 6: 0}, lease_s=3)
    assert decisions((0.85, 0), None, None, None, rule=rule) == [(1, "accepted", "ana"), (4, "unknown", None)]
    assert decisions(*[(0.7, 0)] * 6, rule=rule) == [(6, "accepted", "ana")]
    assert rule.peak_evidence(np.full(5, 0.7)) == pytest.approx(0.4)


@pytest.mark.parametrize("enrolled", [5, 50, 500])
def test_the_false_accept_rate_does_not_grow_with_the_gallery(enrolled):
    strangers = ImpostorDistribution(0.02, 0.15)
    best = np.tanh(np.random.default_rng(0).normal(0.02, 0.15, (4000, enrolled))).max(axis=1)
    assert np.mean(best > strangers.threshold(enrolled, "lenient")) == pytest.approx(0.05, abs=0.012)


def test_the_wearers_last_steps_outlast_a_change_to_others_but_none_to_their_own_enrolments(insole, home):
    insole("enroll", "ana", "--from", "sim:ana")
    walk = simulate("ana", walk=2, seconds=15)
    with Gateway(home) as gateway:
        recognizer = Recognizer("", walk.channels, gateway.gallery(walk.channels.layout))
        for block in walk.blocks:
            recognizer.push(block)
        for change, steps in (
            (["bo", "--from", "sim:bo"], 5),
            (["ana", "--add", "--from", "sim:ana,walk=3"], 0),
        ):
            insole("enroll", *change)
            gallery = gateway.gallery(walk.channels.layout)
            assert recognizer.use(gallery, []) == []
            assert len(recognizer.decider.window) == steps


def test_a_shortlist_gives_the_nearest_users_their_exact_scores_and_no_estimate_wins(monkeypatch):
    monkeypatch.setattr(fusion, "EXACT_ENROLMENTS", 12)
    encoder = Encoder.load()
    fits = fit_enrolments([cycles_of(f"p{number}", seconds=16)[:10] for number in range(20)], encoder)
    gallery = Gallery([(f"p{number}", each) for number, each in enumerate(fits)], encoder)
    for walker in ("p7", "stranger"):
        window = [gallery.embed(cycle) for cycle in cycles_of(walker, walk=2)[:5]]
        quick, exact = gallery.match(window), gallery.match(window, exact=True)
        assert quick.candidate == exact.candidate
        np.testing.assert_allclose(quick.scores.max(axis=0), exact.scores.max(axis=0), atol=1e-5)
