"""How well labels were predicted, with 95 % intervals bootstrapped over people."""

import numpy as np
from sklearn.metrics import roc_auc_score, roc_curve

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


def roc(truth: Indices, chances: Floats, people: Texts) -> tuple[Results, dict[int, list[list[float]]]]:
    """The AUC, and by class the curve's false and true positive rates."""
    _, person = np.unique(people, return_inverse=True)
    classes = [1] if chances.shape[1] == 2 else range(chances.shape[1])
    areas = [
        float(
            np.mean(
                [roc_auc_score(truth == each, chances[:, each], sample_weight=weights) for each in classes]
            )
        )
        for weights in draws(person.max() + 1)[:_AUC_RESAMPLES, person]
        if np.bincount(truth, weights).all()
    ]
    curves = {each: np.round(roc_curve(truth == each, chances[:, each])[:2], 4).tolist() for each in classes}
    return interval(areas), curves


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, 1))
