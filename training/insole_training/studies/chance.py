"""Is there a difference to find? A linear model, and a permutation test over people."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import RidgeCV

from insole_device.vocabulary.samples import Floats
from insole_training.studies.folds import Fold, cells_of
from insole_training.studies.metrics import auc
from insole_training.studies.transforms import fit_scaling
from insole_training.studies.waveforms import Curves, Indices, Texts

SHUFFLES = 199
SIGNIFICANT = 0.05
_PENALTIES = np.geomspace(1e-4, 1e3, 15)  # for each variable


class Linear(NamedTuple):
    """With the true labels, the trials' `scores` and what they are `called`; and each labelling's AUC."""

    scores: Floats
    called: Indices
    areas: Floats


def labellings(people: Texts, labels: Indices, folds: Sequence[Fold], count: int, seed: int) -> Indices:
    """(labelling, trial): the true labels, and `count` shuffles in which a person's trials stay together.

    People exchange labels within their fold, which so stays stratified. Those with several labels, as in a
    test of two shoes, exchange their own.
    """
    firsts, cells = cells_of(people, labels)
    _, person, owned = np.unique(people[firsts], return_inverse=True, return_counts=True)
    fold_of = np.zeros(len(labels), int)
    for number, fold in enumerate(folds):
        fold_of[fold.test] = number
    blocks = np.where(owned[person] > 1, len(folds) + person, fold_of[firsts])
    rng, shuffled = np.random.default_rng(seed), np.tile(labels[firsts], (count + 1, 1))
    for block in np.unique(blocks):
        shuffled[1:, blocks == block] = rng.permuted(shuffled[1:, blocks == block], axis=1)
    return shuffled[:, cells]


def linear_model(curves: Curves, people: Texts, labelled: Indices, folds: Sequence[Fold]) -> Linear:
    """Ridge regression, fitted anew to each labelling.

    It learns from each person's mean curve, so that leaving one out, which picks the penalty, is fair.
    """
    classes, (firsts, cells) = labelled.max() + 1, cells_of(people, labelled[0])
    scores = np.zeros((len(curves), len(labelled), classes), np.float32)
    called = np.zeros_like(labelled[0])
    for training, test in folds:
        scaled = fit_scaling(curves[training])(curves).reshape(len(curves), -1).astype(float)
        known = np.unique(cells[training])
        means = np.array([scaled[cells == cell].mean(axis=0) for cell in known])
        targets = np.eye(classes)[labelled[:, firsts[known]].T]
        ridge = RidgeCV(_PENALTIES * means.shape[1], alpha_per_target=True)
        ridge.fit(means, targets.reshape(len(known), -1))
        found = ridge.predict(scaled[test]).reshape(len(test), -1, classes)
        called[test] = found[:, 0].argmax(axis=1)
        # A fold that tests more of a class trains on less of it, which would rank its trials too low.
        scores[test] = found - targets.mean(axis=0)
    areas = [auc(labels, scores[:, index].astype(float)) for index, labels in enumerate(labelled)]
    return Linear(scores[:, 0].astype(float), called, np.array(areas))


def p_value(area: float, by_chance: Sequence[float] | Floats) -> float:
    return float((1 + np.sum(np.asarray(by_chance) >= area - 1e-9)) / (1 + len(by_chance)))
