"""From how held-out strangers scored to the rules by which a gateway stretches each enrolment's scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import Estimator, Rule, Trait
from insole_edge.model.thresholds import HOUSEHOLD, StrangerScores
from insole_edge.recognition import crowding
from insole_edge.recognition.decisions import ACCEPT_MARGINS, EARLY_STEPS, LATE_MARGIN
from insole_edge.settings.strictness import FALSE_ACCEPTS_A_WALK, Strictness
from insole_training.fitting.doubt import cautious_deviations

THRESHOLD = 0.5  # at `normal` in a household, for every branch
_QUANTILE = 0.01
_ROUNDS, _SMOOTHING, _RIDGE = 40, 0.02, 1e-5
_LAXEST_SHARE = 0.03  # of the enrolments seen in training; none gets less stretch than those
_LEAST_STRETCH = 0.7
_UNSTEADIEST = 1.3  # times the usual scatter; more of it earns no more room
_MANY_PEOPLE = 50
_TAIL_QUANTILES, _LEAST_TAIL_SPREAD = (0.01, 0.1), 0.25


@dataclass(frozen=True)
class HeldOut:
    """Enrolments on one pair, by a model that knows none of their people.

    `least` is (enrolment, walk): `least_shortfall`, or NaN for a person's own walk. `apart` is
    (enrolment, enrolment), as in `crowding.apart`.
    """

    people: list[str]
    walkers: list[str]
    traits: list[dict[Trait, float]]
    least: Floats
    apart: Floats


def least_shortfall(windows: dict[int, Floats]) -> Floats:
    """The least of the (enrolment, window) shortfalls over n steps, scaled up by the decision's margins."""
    least = []
    for steps, margin in ACCEPT_MARGINS.items():
        late = np.arange(windows[steps].shape[1]) > EARLY_STEPS - steps
        room = 1 - THRESHOLD - margin - LATE_MARGIN * late
        least.append((windows[steps] * (1 - THRESHOLD) / room).min(axis=1))
    return np.asarray(np.maximum(np.min(least, axis=0), 1e-6))


def fit_scale(held_out: Sequence[HeldOut], *, many_pairs: bool) -> tuple[Estimator, StrangerScores]:
    """The rules are shifted so that `THRESHOLD` lets in the share of strangers that `normal` allows."""
    rules = _regressed_rules(held_out) if many_pairs else _scatter_rules(held_out)
    pairs = [_stretched(pair, Estimator(rules, 0)) for pair in held_out]
    if many_pairs:
        homes = [(pair, members) for pair in pairs for members in _households(pair)]
        usual = float(np.median([_crowding(pair, members) for pair, members in homes]))
        trials = [_home_trials(pair, members, usual) for pair, members in homes]
    else:
        usual = float(np.median([_crowding(pair, _one_each(pair)) for pair in pairs]))
        trials = [pair.least[np.isfinite(pair.least)] for pair in pairs]
    logs = np.log(np.concatenate(trials))
    lenient, normal = (_limit(logs, _chance(word), held_out) for word in ("lenient", "normal"))
    shift = math.log(1 - THRESHOLD) - normal
    for rule in rules:
        rule["constant"] += shift
    estimator = Estimator((*rules, {"constant": math.log(_LEAST_STRETCH)}), usual + shift)
    return estimator, _through(1 - math.exp(lenient + shift), THRESHOLD)


def _chance(strictness: Strictness) -> float:
    """Of one stranger's walk against one enrolment."""
    return FALSE_ACCEPTS_A_WALK[strictness] / HOUSEHOLD


def _stretched(pair: HeldOut, estimator: Estimator) -> HeldOut:
    stretches = np.exp([[estimator.log_stretch(each)] for each in pair.traits])
    return replace(pair, least=pair.least * stretches, apart=pair.apart * stretches)


def _regressed_rules(held_out: Sequence[HeldOut]) -> tuple[Rule, ...]:
    """A low quantile of the strangers' log shortfalls, as a linear function of the traits."""
    names = list(held_out[0].traits[0])
    rows, logs = [], []
    for pair in held_out:
        enrolments, walks = np.nonzero(np.isfinite(pair.least))
        rows.append(np.array([[each[name] for name in names] for each in pair.traits])[enrolments])
        logs.append(np.log(pair.least[enrolments, walks]))
    traits = np.concatenate(rows)
    weights = -_quantile_regression(traits, np.concatenate(logs))
    laxest = float(np.quantile(traits @ weights, _LAXEST_SHARE))
    return dict(zip(names, weights.tolist(), strict=True)), {"constant": laxest}


def _quantile_regression(inputs: Floats, targets: Floats) -> Floats:
    """By reweighted least squares: scikit-learn's linear programme takes minutes for so many trials."""
    emphasis, ridge = np.ones(len(targets)), _RIDGE * np.eye(inputs.shape[1])
    for _ in range(_ROUNDS):
        weighted = inputs.T * (emphasis / emphasis.sum())
        weights = np.linalg.solve(weighted @ inputs + ridge, weighted @ targets)
        errors = targets - inputs @ weights
        emphasis = np.where(errors < 0, 1 - _QUANTILE, _QUANTILE) / np.maximum(np.abs(errors), _SMOOTHING)
    return np.asarray(weights)


def _scatter_rules(held_out: Sequence[HeldOut]) -> tuple[Rule, ...]:
    """With one pair or few people, no rule can be learnt. A walk must then lie within a multiple of the
    enrolment's own scatter, which also holds where everybody's steps are closer together."""
    usual = float(np.median([each["scatter"] + each["size"] for pair in held_out for each in pair.traits]))
    return {"constant": 0}, {"constant": -usual - math.log(_UNSTEADIEST), "scatter": 1, "size": 1}


def _one_each(pair: HeldOut) -> list[int]:
    return [pair.people.index(person) for person in dict.fromkeys(pair.people)]


def _households(pair: HeldOut) -> list[list[int]]:
    people = _one_each(pair)
    return [people[start : start + HOUSEHOLD] for start in range(0, len(people) - HOUSEHOLD + 1, HOUSEHOLD)]


def _crowding(pair: HeldOut, members: list[int]) -> float:
    return crowding.crowding(pair.apart[members][:, members])


def _home_trials(pair: HeldOut, members: list[int], usual: float) -> Floats:
    """The strangers' least shortfalls at one home, whose members tighten each other as on a gateway."""
    tighter = max(crowding.toward(usual, _crowding(pair, members), len(members)), 1)
    strangers = ~np.isin(pair.walkers, [pair.people[index] for index in members])
    return np.asarray(pair.least[members][:, strangers].ravel() * tighter)


def _limit(logs: Floats, chance: float, held_out: Sequence[HeldOut]) -> float:
    """The log shortfall that so few strangers get under. Few people cannot show it, and get a margin."""
    seen = float(np.quantile(logs, chance))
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
    return min(seen, low - spread * (cautious_deviations(chance, len(people), len(couples)) + z_low))


def _through(lenient: float, normal: float) -> StrangerScores:
    """The distribution that has these thresholds in a household."""
    low, high = (NormalDist().inv_cdf(1 - _chance(word)) for word in ("lenient", "normal"))
    spread = max((math.atanh(normal) - math.atanh(max(lenient, 0))) / (high - low), 0.05)
    return StrangerScores(math.atanh(normal) - high * spread, spread)
