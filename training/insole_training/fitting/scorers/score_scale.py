"""Fits the rules by which the portable scorer scales each enrolment's distances, to held-out impostors.

The aim is that of Z-norm: one threshold gives the same FMR for every enrolment. Since a gateway has no
cohort, a low quantile of the impostors' distances is predicted from the enrolment's traits instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import Estimator, Rule, Trait
from insole_edge.model.manifest import HOUSEHOLD, ImpostorDistribution, allowed_fmr
from insole_edge.recognition.decisions import DEFAULT_RULE
from insole_edge.recognition.scoring.portable.cohort import cohort_scale, median_log_distance
from insole_edge.recognition.scoring.svm import SvmBank
from insole_training.fitting.scorers.bounds import prediction_bound

THRESHOLD = 0.5  # at `normal` in a household, for every branch
_QUANTILE = 0.01
_ROUNDS, _SMOOTHING, _RIDGE = 40, 0.02, 1e-5
_LAXEST_SHARE = 0.03  # of the enrolments seen in training; none gets a lower scale than those
_LEAST_SCALE = 0.7
_UNSTEADIEST = 1.3  # times the usual scatter; more of it earns no more room
_CENTRED_TRAITS: tuple[Trait, ...] = ("constant", "size")  # the scatter only punishes a steady enrolment
_STEADIEST_SHARE = 0.002
# The IMUs' impostors wore their own shoes, and most had had a stroke. Healthy housemates may lie closer.
_SHARED_PAIR_MARGIN = 1.15
_MANY_PEOPLE = 50
_TAIL_QUANTILES, _LEAST_TAIL_SPREAD = (0.01, 0.1), 0.25


@dataclass(frozen=True)
class HeldOut:
    """Enrolments on one pair, by a model that knows none of their people.

    `least` holds the (enrolment, walk) `least_distances` of the impostor walks, and NaN for genuine ones.
    `pairwise` holds the distances between the enrolments.
    `windows` is like `least`, but of each walk's first full window. `again` is that of each enrolment's own
    second wearing, or NaN.
    """

    people: list[str]
    walkers: list[str]
    traits: list[dict[Trait, float]]
    least: Floats
    pairwise: Floats
    windows: Floats
    again: Floats


def least_distances(bank: SvmBank, embeddings: Floats) -> Floats:
    """Return a walk's least distance from each template, over all windows that the accept rule tries.

    A window with a margin has less room than 1 - `THRESHOLD`, so its distance is enlarged to match.
    """
    means, margins = DEFAULT_RULE.windows(embeddings)
    distances = bank.distances(means.astype(np.float32)) * (1 - THRESHOLD) / (1 - THRESHOLD - margins)
    return np.asarray(np.maximum(distances.min(axis=1), 1e-6))


def fit_scale(
    held_out: Sequence[HeldOut], *, many_pairs: bool, centred: bool = False
) -> tuple[Estimator, ImpostorDistribution]:
    """Fit the rules, and shift them so that `THRESHOLD` has the FMR that `normal` allows in a household."""
    if centred:
        rules = _regressed_rules(held_out, _CENTRED_TRAITS)
        rules = (*rules, _steadiness_rule(held_out, rules))
    elif many_pairs:
        rules = _regressed_rules(held_out, list(held_out[0].traits[0]))
    else:
        rules = _scatter_rules(held_out)
    pairs = [_scaled(pair, Estimator(rules, 0)) for pair in held_out]
    if many_pairs:
        homes = [(pair, members) for pair in pairs for members in _households(pair)]
        usual = float(np.median([median_log_distance(_among(pair, members)) for pair, members in homes]))
        trials = [_home_trials(pair, members, usual) for pair, members in homes]
    else:
        usual = float(np.median([median_log_distance(_among(pair, _one_each(pair))) for pair in pairs]))
        trials = [pair.least[np.isfinite(pair.least)] for pair in pairs]
    logs = np.log(np.concatenate(trials) / (_SHARED_PAIR_MARGIN if centred else 1))
    lenient, normal = (_limit(logs, allowed_fmr(word), held_out) for word in ("lenient", "normal"))
    shift = math.log(1 - THRESHOLD) - normal
    for rule in rules:
        rule["constant"] += shift
    estimator = Estimator((*rules, {"constant": math.log(_LEAST_SCALE)}), usual + shift)
    return estimator, _through(1 - math.exp(lenient + shift), THRESHOLD)


def window_distances(held_out: Sequence[HeldOut], estimator: Estimator) -> tuple[Floats, Floats]:
    """Return the scaled distances of one full window of steps: the genuine ones, and the impostors'."""
    pairs = [_scaled(pair, estimator) for pair in held_out]
    genuine = np.concatenate([pair.again for pair in pairs])
    impostor = np.concatenate([pair.windows.ravel() for pair in pairs])
    return genuine[np.isfinite(genuine)], impostor[np.isfinite(impostor)]


def _scaled(pair: HeldOut, estimator: Estimator) -> HeldOut:
    scales = np.exp([[estimator.log_scale(each)] for each in pair.traits])
    least, pairwise, windows = (each * scales for each in (pair.least, pair.pairwise, pair.windows))
    return replace(pair, least=least, pairwise=pairwise, windows=windows, again=pair.again * scales[:, 0])


def _regressed_rules(held_out: Sequence[HeldOut], names: Sequence[Trait]) -> tuple[Rule, ...]:
    """Regress a low quantile of the impostors' log distances on the traits."""
    rows, logs = [], []
    for pair in held_out:
        enrolments, walks = np.nonzero(np.isfinite(pair.least))
        rows.append(np.array([[each[name] for name in names] for each in pair.traits])[enrolments])
        logs.append(np.log(pair.least[enrolments, walks]))
    traits = np.concatenate(rows)
    weights = -_quantile_regression(traits, np.concatenate(logs))
    laxest = float(np.quantile(traits @ weights, _LAXEST_SHARE))
    return dict(zip(names, weights.tolist(), strict=True)), {"constant": laxest}


def _steadiness_rule(held_out: Sequence[HeldOut], rules: tuple[Rule, ...]) -> Rule:
    """Return a rule for steps that are far steadier, for their distance from the centre, than anyone's were.

    The centre is not that of such walkers, who may all lie close together, so their scatter sets the scale.
    """
    traits = [each for pair in held_out for each in pair.traits]
    steadiest = float(np.quantile([each["scatter"] for each in traits], _STEADIEST_SHARE))
    usual = float(np.median([Estimator(rules, 0).log_scale(each) for each in traits]))
    return {"constant": usual + steadiest, "scatter": -1}


def _quantile_regression(inputs: Floats, targets: Floats) -> Floats:
    """Solve it by reweighted least squares. scikit-learn's linear programme takes minutes for so many."""
    emphasis, ridge = np.ones(len(targets)), _RIDGE * np.eye(inputs.shape[1])
    for _ in range(_ROUNDS):
        weighted = inputs.T * (emphasis / emphasis.sum())
        weights = np.linalg.solve(weighted @ inputs + ridge, weighted @ targets)
        errors = targets - inputs @ weights
        emphasis = np.where(errors < 0, 1 - _QUANTILE, _QUANTILE) / np.maximum(np.abs(errors), _SMOOTHING)
    return np.asarray(weights)


def _scatter_rules(held_out: Sequence[HeldOut]) -> tuple[Rule, ...]:
    """Return fixed rules, since none can be learnt from one pair or few people.

    A walk must then lie within a multiple of the enrolment's own scatter. That also holds on insoles where
    everybody's steps are closer together.
    """
    usual = float(np.median([each["scatter"] + each["size"] for pair in held_out for each in pair.traits]))
    return {"constant": 0}, {"constant": -usual - math.log(_UNSTEADIEST), "scatter": 1, "size": 1}


def _one_each(pair: HeldOut) -> list[int]:
    return [pair.people.index(person) for person in dict.fromkeys(pair.people)]


def _households(pair: HeldOut) -> list[list[int]]:
    people = _one_each(pair)
    return [people[start : start + HOUSEHOLD] for start in range(0, len(people) - HOUSEHOLD + 1, HOUSEHOLD)]


def _among(pair: HeldOut, members: list[int]) -> Floats:
    return pair.pairwise[members][:, members]


def _home_trials(pair: HeldOut, members: list[int], usual: float) -> Floats:
    """Return the impostors' least distances at one home, whose members are a cohort as on a gateway."""
    scale = max(cohort_scale(_among(pair, members), usual), 1)
    impostors = ~np.isin(pair.walkers, [pair.people[index] for index in members])
    return np.asarray(pair.least[members][:, impostors].ravel() * scale)


def _limit(logs: Floats, fmr: float, held_out: Sequence[HeldOut]) -> float:
    """Return the log distance with that FMR. Few people cannot show it, and get a margin."""
    seen = float(np.quantile(logs, fmr))
    people = {person for pair in held_out for person in pair.people}
    if len(people) >= _MANY_PEOPLE:
        return seen
    couples = {
        frozenset((one, other))
        for pair in held_out
        for one in pair.people
        for other in pair.people
        if one != other
    }
    low, high = np.quantile(logs, _TAIL_QUANTILES).tolist()
    z_low, z_high = map(NormalDist().inv_cdf, _TAIL_QUANTILES)
    spread = max((high - low) / (z_high - z_low), _LEAST_TAIL_SPREAD)
    return min(seen, low - spread * (prediction_bound(fmr, len(people), len(couples)) + z_low))


def _through(lenient: float, normal: float) -> ImpostorDistribution:
    """Return the distribution that has these thresholds in a household."""
    low, high = (NormalDist().inv_cdf(1 - allowed_fmr(word)) for word in ("lenient", "normal"))
    spread = max((math.atanh(normal) - math.atanh(max(lenient, 0))) / (high - low), 0.05)
    return ImpostorDistribution(math.atanh(normal) - high * spread, spread)
