"""How well labels were predicted, with 95 % intervals bootstrapped over people."""

import numpy as np
from sklearn.metrics import roc_curve

from insole_device.vocabulary.samples import Floats
from insole_training.evaluation.metrics import Results, draws, interval
from insole_training.studies.waveforms import Indices, Texts

_AUC_RESAMPLES = 200


def classification(truth: Indices, predicted: Indices, people: Texts, classes: int) -> Results:
    """Of two classes the second is the positive one; of more, the rates are means over the classes."""
    _, person = np.unique(people, return_inverse=True)
    tallies = np.zeros((person.max() + 1, classes, classes))
    np.add.at(tallies, (person, truth, predicted), 1)
    confusions = np.tensordot(draws(len(tallies)), tallies, 1)
    right, actual, called = (
        confusions.diagonal(axis1=1, axis2=2),
        confusions.sum(axis=2),
        confusions.sum(axis=1),
    )
    total = actual.sum(axis=1)
    by_class = {
        "sensitivity": _share(right, actual),
        "specificity": 1 - _share(called - right, total[:, None] - actual),
        "precision": _share(right, called),
        "f1": _share(2 * right, actual + called),
    }
    spreads = np.sqrt((total**2 - (actual**2).sum(axis=1)) * (total**2 - (called**2).sum(axis=1)))
    rates = {
        "accuracy": right.sum(axis=1) / total,
        **{name: each[:, 1] if classes == 2 else each.mean(axis=1) for name, each in by_class.items()},
        "mcc": _share(right.sum(axis=1) * total - (actual * called).sum(axis=1), spreads),
    }
    return {
        "rates": {name: interval(each) for name, each in rates.items()},
        "by_class": {name: each[0].tolist() for name, each in by_class.items()},
        "confusion": confusions[0].astype(int).tolist(),
    }


def auc(truth: Indices, scores: Floats, weights: Floats | None = None) -> float:
    """From (trial, class) scores. Thousands are needed, and scikit-learn's takes twenty times as long."""
    weights = np.ones(len(truth)) if weights is None else weights
    areas = []
    for label in _rated(scores):
        _, ranks = np.unique(scores[:, label], return_inverse=True)
        theirs, others = (np.bincount(ranks, weights * among) for among in (truth == label, truth != label))
        areas.append(theirs @ (others.cumsum() - others / 2) / (theirs.sum() * others.sum()))
    return float(np.mean(areas))


def auc_interval(truth: Indices, scores: Floats, people: Texts) -> Results:
    _, person = np.unique(people, return_inverse=True)
    resamples = draws(person.max() + 1)[:_AUC_RESAMPLES, person]
    return interval([auc(truth, scores, each) for each in resamples if np.bincount(truth, each).all()])


def roc(truth: Indices, scores: Floats, classes: list[str]) -> dict[str, list[list[float]]]:
    """By class, the false and the true positive rates."""
    return {
        classes[label]: np.round(roc_curve(truth == label, scores[:, label])[:2], 4).tolist()
        for label in _rated(scores)
    }


def _rated(scores: Floats) -> range:
    """Of two classes, only the positive one."""
    return range(scores.shape[1] == 2, scores.shape[1])


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, 1))
