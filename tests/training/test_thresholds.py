"""Thresholds against strangers whose scores are known."""

from types import SimpleNamespace

import numpy as np
import pytest

from insole_edge.model.manifest import HOUSEHOLD, ImpostorDistribution
from insole_edge.recognition.scoring.legacy.calibration import fit_impostors, fused_impostors
from insole_edge.settings.options import FALSE_ACCEPTS_A_WALK
from insole_training.fitting.scorers.bounds import prediction_bound
from insole_training.fitting.scorers.evidence import fit_evidence
from insole_training.fitting.scorers.legacy import _cautious
from insole_training.fitting.scorers.score_scale import THRESHOLD, HeldOut, fit_scale


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_many_strangers_are_fitted_by_their_upper_tail(rng):
    peaks = np.tanh(0.1 * rng.exponential(size=100_000))
    threshold = fit_impostors(peaks).threshold(5, "lenient")
    assert (peaks > threshold).mean() == pytest.approx(0.01, rel=0.1)


def test_few_strangers_get_a_wider_spread_and_one_nearer_the_usual():
    peaks = np.tanh([-0.2, 0.2] * 8)
    assert fit_impostors(peaks).spread == pytest.approx(0.2 * (1 + 1 / 4))
    assert fit_impostors(peaks, ImpostorDistribution(0, 0.8)).spread == pytest.approx(0.4 * (1 + 1 / 16))


def test_fused_scores_spread_as_those_of_branches_that_correlate_by_a_half(rng):
    scores = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 100_000) * [0.1, 0.3] + [0.2, 0]
    branches = [SimpleNamespace(impostors=ImpostorDistribution(*each)) for each in ((0.2, 0.1), (0, 0.3))]
    fused = fused_impostors(SimpleNamespace(branches=branches), {0: 0.7, 1: 0.3})
    mixed = scores @ [0.7, 0.3]
    assert (fused.mean, fused.spread) == pytest.approx((mixed.mean(), mixed.std()), rel=0.01)


def test_the_cautious_bound_keeps_its_rate_on_few_people(rng):
    seen, new = rng.normal(size=(200_000, 6)), rng.normal(size=200_000)
    bounds = seen.mean(axis=1) + prediction_bound(0.01, 4, 6) * seen.std(axis=1, ddof=1)
    assert (new > bounds).mean() == pytest.approx(0.01, rel=0.1)


def test_the_fewer_people_stand_behind_a_threshold_the_higher_it_is():
    folds = ([list(range(people))] for people in (4, 10, 30, 1000))
    spreads = [_cautious(ImpostorDistribution(0, 0.1), each).spread for each in folds]
    assert spreads[0] > spreads[1] > 0.2 > spreads[2] > spreads[3] == pytest.approx(0.1, rel=0.01)


def pairs_of(rng, count, people):
    """Strangers come nearer to an enrolment the smaller its `size` is."""
    for _ in range(count):
        names, sizes = list(map(str, rng.permutation(people)[:6])), rng.normal(0, 0.5, 6)
        least = np.exp(sizes[:, None] + rng.normal(0, 0.3, (6, 6)))
        np.fill_diagonal(least, np.nan)
        traits = [{"constant": 1, "size": size, "scatter": 0} for size in sizes]
        yield HeldOut(names, names, traits, least, np.ones((6, 6)), least, np.full(6, np.nan))


def let_in(estimator, pairs):
    """Shares of the strangers: for the enrolments of small, and of large `size`."""
    sizes = np.concatenate([[each["size"] for each in pair.traits] for pair in pairs])
    scales = np.exp([[estimator.log_scale(each)] for pair in pairs for each in pair.traits])
    passed = np.concatenate([pair.least for pair in pairs]) * scales < 1 - THRESHOLD
    return [passed[half].sum() / (5 * half.sum()) for half in (sizes < 0, sizes >= 0)]


def test_the_learnt_rule_lets_in_the_allowed_share_whatever_the_enrolment(rng):
    estimator, _ = fit_scale(list(pairs_of(rng, 2000, 100)), many_pairs=True)
    allowed = FALSE_ACCEPTS_A_WALK["normal"] / HOUSEHOLD
    assert let_in(estimator, list(pairs_of(rng, 4000, 100))) == pytest.approx([allowed] * 2, rel=0.7)


def test_the_same_scores_from_few_people_give_a_stricter_rule():
    def log_scale(people):
        pairs = list(pairs_of(np.random.default_rng(0), 300, people))
        return fit_scale(pairs, many_pairs=False)[0].log_scale(pairs[0].traits[0] | {"size": 0})

    assert log_scale(6) > log_scale(100) + 0.3


def test_the_evidence_is_the_log_ratio_of_the_two_densities(rng):
    genuine, impostor = (
        np.exp(rng.normal(mean, 0.3, count)) - 0.1 for mean, count in ((-0.7, 5000), (0, 50_000))
    )
    distances = np.array([0.3, 0.6, 0.9])
    logs = np.log(distances + 0.1)
    expected = (logs**2 - (logs + 0.7) ** 2) / (2 * 0.3**2)
    assert fit_evidence(genuine, impostor, 0.5).llr(distances) == pytest.approx(expected, abs=0.2)
    few = [fit_evidence(genuine[:5], impostor, weight).slope for weight in (0.8, 0.2)]
    assert few[0] == pytest.approx(4 * few[1])
