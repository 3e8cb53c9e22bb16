"""Cross-validating the tanh network that two of the studies explain."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_training.networks.classifiers import dense
from insole_training.studies.folds import Fold
from insole_training.studies.learning import Labelled, Schedule, fit_networks, probabilities
from insole_training.studies.relevance import FoldRelevance, fold_relevance
from insole_training.studies.transforms import fit_scaling
from insole_training.studies.workers import Workers


@dataclass(frozen=True)
class Question:
    """What networks are to learn, and their hidden layers' widths."""

    trials: Labelled
    hidden: list[int]
    explained: bool = False


class Answer(NamedTuple):
    """`chances` are (trial, class), each from the fold that tests the trial."""

    chances: Floats
    relevance: list[FoldRelevance]


def cross_validate(
    questions: Sequence[Question], folds: Sequence[Fold], schedule: Schedule, seed: int, workers: Workers
) -> list[Answer]:
    jobs: list[Callable[[], Answer]] = [
        functools.partial(_answer, question, fold, schedule, seed) for question in questions for fold in folds
    ]
    found = workers.run(jobs, "training: network")
    by_question = [found[start : start + len(folds)] for start in range(0, len(found), len(folds))]
    return [
        Answer(
            np.sum([each.chances for each in parts], axis=0),
            [one for each in parts for one in each.relevance],
        )
        for parts in by_question
    ]


def _answer(question: Question, fold: Fold, schedule: Schedule, seed: int) -> Answer:
    curves, labels = question.trials
    classes = int(labels.max()) + 1
    scaled = fit_scaling(curves[fold.training])(curves)
    training, test = (Labelled(scaled[trials], labels[trials]) for trials in fold)
    build = functools.partial(dense, curves[0].size, question.hidden, classes)
    (network,) = fit_networks(build, [training], schedule, seed)
    chances = np.zeros((len(curves), classes))
    chances[fold.test] = probabilities(network, test.curves)
    return Answer(chances, [fold_relevance(network, training, test)] if question.explained else [])
