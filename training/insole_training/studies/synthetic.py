"""How good synthetic trials are, by the two scores of Yoon et al. 2019, beside a plain Gaussian's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from insole_training.evaluation.metrics import Results
from insole_training.studies import timegan
from insole_training.studies.folds import Fold, stratified
from insole_training.studies.learning import Labelled
from insole_training.studies.waveforms import Curves, Texts

GOOD_ENOUGH = 0.7  # told apart
_MOST_TRIALS = 2000
_COMPONENTS = 12


class Made(NamedTuple):
    """`scores` are by source, and then by kind."""

    trials: Labelled
    scores: dict[str, dict[str, float]]


def made(trials: Labelled, people: Texts, fold: Fold, size: timegan.GanSize, seed: int) -> Made:
    real, test = map(trials.take, fold)
    sources = {
        "timegan": timegan.synthesise(*real, size, seed),
        "gaussian": gaussian(real, seed),
        "real": real,
    }
    scores = {}
    for name, source in sources.items():
        some = _some(source, seed)
        scores[name] = {"prediction_error": prediction_error(some, test), "accuracy": accuracy(some, test)}
        if source is not real:
            scores[name] |= _judged(real.curves, people[fold.training], source.curves, seed)
    return Made(sources["timegan"], scores)


def _judged(real: Curves, people: Texts, synthetic: Curves, seed: int) -> dict[str, float]:
    """A judge who has seen other trials of the same people can tell a new face, however natural it is."""
    among_new = among_known = told_apart(real, people, synthetic, seed)
    if len(set(people)) < len(people):
        among_known = told_apart(real, np.arange(len(real)).astype(str), synthetic, seed)
    return {"told_apart": among_new, "told_apart_by_trial": among_known}


def summary(folds: Sequence[dict[str, dict[str, float]]]) -> Results:
    """The means over the folds."""
    return {
        source: {kind: float(np.mean([each[source][kind] for each in folds])) for kind in kinds}
        for source, kinds in folds[0].items()
    }


def warnings(scores: Results) -> list[str]:
    if (share := scores["timegan"]["told_apart"]) < GOOD_ENOUGH:
        return []
    return [
        f"TimeGAN's trials are told from real ones {share:.0%} of the time, so its rows say little about "
        "what good synthetic trials would do."
    ]


def gaussian(real: Labelled, seed: int) -> Labelled:
    """As many trials as TimeGAN makes, with each class's mean and covariance."""
    rng, labels = np.random.default_rng(seed), real.labels.repeat(timegan.SYNTHETIC_A_REAL)
    curves = np.zeros((len(labels), real.curves[0].size), np.float32)
    for label in np.unique(labels):
        own = _flat(real.curves[real.labels == label])
        _, sizes, directions = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)
        parts = rng.normal(size=((labels == label).sum(), len(sizes))) * sizes / np.sqrt(len(own))
        curves[labels == label] = own.mean(axis=0) + parts @ directions
    return Labelled(curves.reshape(-1, *real.curves.shape[1:]), labels)


def told_apart(real: Curves, people: Texts, synthetic: Curves, seed: int) -> float:
    """The accuracy of the better of two judges, on people whom they have not seen. One half is perfect.

    The forest notices flaws at single points, and the SVM those in the spread of whole curves.
    """
    rng = np.random.default_rng(seed)
    count = min(len(real), len(synthetic), _MOST_TRIALS)
    chosen, others = (rng.permutation(len(each))[:count] for each in (real, synthetic))
    pairs = np.stack([_flat(real[chosen]), _flat(synthetic[others])], axis=1)
    folds = stratified(people[chosen], np.zeros(count, np.intp), 2, seed)
    if len(folds) < 2:
        return 1.0  # nothing speaks for trials that cannot be judged
    right = np.zeros(2)
    for training, test in folds:
        known, unknown = (pairs[each].reshape(2 * len(each), -1) for each in (training, test))
        components = PCA(min(_COMPONENTS, *known.shape), whiten=True, random_state=seed)
        judges = RandomForestClassifier(50, random_state=seed), make_pipeline(components, SVC())
        for index, judge in enumerate(judges):
            with np.errstate(invalid="ignore"):  # constant curves have no shares of variance
                judge.fit(known, np.arange(len(known)) % 2)
            right[index] += (judge.predict(unknown) == np.arange(len(unknown)) % 2).sum()
    return float(right.max() / (2 * count))


def prediction_error(training: Labelled, test: Labelled) -> float:
    """The mean absolute error of a ridge regression that predicts each time step from those before it."""
    steps = np.array_split(np.arange(test.curves.shape[2]), timegan.TIME_STEPS)
    errors = []
    for points in steps[1:]:
        before, wanted = (_flat(training.curves[..., each]) for each in (slice(points[0]), points))
        ridge = Ridge(0.01 * len(before)).fit(before, wanted)
        predicted = ridge.predict(_flat(test.curves[..., : points[0]])).reshape(len(test.curves), -1)
        errors.append(np.abs(predicted - _flat(test.curves[..., points])).mean())
    return float(np.mean(errors))


def accuracy(training: Labelled, test: Labelled) -> float:
    """Of an RBF SVM."""
    if len(set(training.labels)) < 2:
        return float((test.labels == training.labels[0]).mean())
    return float(SVC().fit(_flat(training.curves), training.labels).score(_flat(test.curves), test.labels))


def _some(trials: Labelled, seed: int) -> Labelled:
    chosen = np.random.default_rng(seed).permutation(len(trials.labels))[:_MOST_TRIALS]
    return trials.take(chosen)


def _flat(curves: Curves) -> np.ndarray:
    return curves.reshape(len(curves), -1).astype(np.float64)
