"""Error rates from genuine and impostor scores, with 95 % intervals from a bootstrap over people."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from insole_device.vocabulary.samples import Floats

Results = dict[str, Any]

RESULTS_VERSION = 1
RESAMPLES = 500
_THRESHOLDS = 600
_DET_POINTS = np.geomspace(1e-4, 0.5, 60)


@dataclass(frozen=True, eq=False)
class Trial:
    """One walk against one enrolment. `kind` is "impostor", or the occasion of a genuine walk."""

    kind: str
    enrolled: str
    walker: str
    scores: Floats


class Outcome(NamedTuple):
    """A `walk` that is tried several times still counts once. Without one, each outcome counts.

    `happened` may also be a share or a count, of which `rate` then gives the mean.
    """

    person: str
    happened: float
    walk: str = ""


def running_means(scores: Floats, steps: int) -> Floats:
    return np.convolve(scores, np.ones(steps) / steps, "valid") if len(scores) >= steps else np.empty(0)


def error_rates(trials: Sequence[Trial], kind: str, steps: int) -> Results | None:
    """Return the EER, and the FNMR at fixed FMRs, of genuine walks of that kind against all impostors.

    Each score is the mean over so many successive `steps`. `det` holds the points of the DET curve.
    """
    if not (curves := _resampled_curves(trials, kind, steps)):
        return None
    return {
        "people": len({one for one, _ in _by_pair(trials, kind, steps)}),
        "eer": interval(_equal_error_rates(curves)),
        "miss_at_1_percent": interval([_fnmr_at(0.01, *curve) for curve in curves]),
        "miss_at_0.1_percent": interval([_fnmr_at(0.001, *curve) for curve in curves]),
        "det": [[rate, _fnmr_at(rate, *curves[0])] for rate in _DET_POINTS.tolist()],
    }


def eer_change(before: Sequence[Trial], after: Sequence[Trial], kind: str, steps: int) -> Results | None:
    """Return how the EER differs between two systems on the same walks, with paired resamples."""
    first, second = (_equal_error_rates(_resampled_curves(each, kind, steps)) for each in (before, after))
    return interval(np.subtract(second, first)) if first and len(first) == len(second) else None


def _equal_error_rates(curves: Sequence[tuple[Floats, Floats]]) -> list[float]:
    return [np.interp(0, fnmr - fmr, fnmr) for fnmr, fmr in curves]


def _resampled_curves(trials: Sequence[Trial], kind: str, steps: int) -> list[tuple[Floats, Floats]]:
    """Return the FNMR and the FMR at each threshold, for each resample. There are none without such walks."""
    genuine, impostor = (_by_pair(trials, wanted, steps) for wanted in (kind, "impostor"))
    if not genuine or not impostor:
        return []
    pooled = [np.concatenate(list(pairs.values())) for pairs in (genuine, impostor)]
    tail = np.geomspace(1e-5, 1, _THRESHOLDS)
    thresholds = np.unique([*np.quantile(pooled[0], tail), *np.quantile(pooled[1], 1 - tail), np.inf])
    people = sorted({name for pair in (*genuine, *impostor) for name in pair})
    drawn = dict(zip(people, draws(len(people)).T, strict=True))

    def share_below(pairs: dict[tuple[str, str], Floats]) -> Floats:
        """Return the share of scores under each threshold, as (resample, threshold)."""
        weights = np.array([drawn[one] * (drawn[other] if one != other else 1) for one, other in pairs]).T
        counts = weights @ np.array(
            [np.searchsorted(np.sort(each), thresholds) for each in pairs.values()], dtype=float
        )
        return np.asarray(counts / np.where(counts[:, -1:], counts[:, -1:], np.nan))

    return [
        (fnmr, 1 - below)
        for fnmr, below in zip(share_below(genuine), share_below(impostor), strict=True)
        if np.isfinite(fnmr + below).all()
    ]


def rate(outcomes: Sequence[Outcome]) -> Results | None:
    if not outcomes:
        return None
    by_walk: dict[tuple[str, object], list[float]] = {}
    for number, (person, happened, walk) in enumerate(outcomes):
        by_walk.setdefault((person, walk or number), []).append(happened)
    people = sorted({person for person, _ in by_walk})
    tallies = np.zeros((len(people), 2))
    for (person, _), tries in by_walk.items():
        tallies[people.index(person)] += sum(tries) / len(tries), 1
    resampled = draws(len(people)) @ tallies
    return interval(resampled[:, 0] / resampled[:, 1]) | {
        "count": sum(each.happened for each in outcomes),
        "of": len(outcomes),
        "walks": len(by_walk),
        "people": len(people),
    }


def over_repeats(values: Floats) -> Results:
    """Return the mean, with two standard errors."""
    error = 2 * values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else 0
    low, high = np.clip(
        values.mean() + np.array([-error, error]), -1 if values.min() < 0 else 0, None
    ).tolist()
    return {"value": float(values.mean()), "low": low, "high": min(high, 1) if values.max() <= 1 else high}


def rates_over_repeats(rates: Floats) -> Results:
    """Summarise a row of TPR, TNR and ACC for each repeat."""
    return dict(zip(("tpr", "tnr", "acc"), map(over_repeats, rates.T), strict=True))


def _by_pair(trials: Sequence[Trial], kind: str, steps: int) -> dict[tuple[str, str], Floats]:
    pairs: dict[tuple[str, str], list[Floats]] = {}
    for trial in trials:
        if trial.kind == kind and len(trial.scores) >= steps:
            pairs.setdefault((trial.enrolled, trial.walker), []).append(running_means(trial.scores, steps))
    return {pair: np.concatenate(scores) for pair, scores in pairs.items()}


def draws(people: int) -> Floats:
    """Return how often the bootstrap draws each person, as (resample, person).

    The first row has everyone once.
    """
    drawn = np.random.default_rng(0).multinomial(people, np.full(people, 1 / people), RESAMPLES)
    return np.vstack([np.ones(people), drawn])


def _fnmr_at(wanted_fmr: float, fnmr: Floats, fmr: Floats) -> float:
    return float(fnmr[np.argmax(fmr <= wanted_fmr)])


def interval(values: Sequence[float] | Floats) -> Results:
    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    return {"value": float(values[0]), "low": low, "high": high}
