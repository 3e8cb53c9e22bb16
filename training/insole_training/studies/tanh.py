"""Cross-validating the tanh network that two of the studies explain."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_training.networks.classifiers import dense
from insole_training.studies.folds import Fold
from insole_training.studies.learning import Labelled, Schedule, fit_networks, probabilities, stacks_of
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
    kinds = {
        (number, part): (question.trials.curves.shape, schedule.updates_on(len(fold.training)))
        for number, question in enumerate(questions)
        for part, fold in enumerate(folds)
    }
    stacks = stacks_of(kinds, lambda _: schedule.together)
    tasks = ([(questions[number], folds[part]) for number, part in stack] for stack in stacks)
    found = workers.run(
        (functools.partial(_answers, each, schedule, seed) for each in tasks), "training: job"
    )
    answers = [Answer(np.zeros_like(found[0][0].chances), []) for _ in questions]
    for (number, _), answer in zip(itertools.chain(*stacks), itertools.chain(*found), strict=True):
        answers[number].chances[:] += answer.chances
        answers[number].relevance.extend(answer.relevance)
    return answers


def _answers(tasks: list[tuple[Question, Fold]], schedule: Schedule, seed: int) -> list[Answer]:
    (curves, labels), hidden = tasks[0][0].trials, tasks[0][0].hidden
    classes = int(labels.max()) + 1
    parts = [_scaled(question.trials, fold) for question, fold in tasks]
    build = functools.partial(dense, curves[0].size, hidden, classes)
    networks = fit_networks(build, [training for training, _ in parts], schedule, seed)
    answers = []
    for (question, fold), (training, test), network in zip(tasks, parts, networks, strict=True):
        chances = np.zeros((len(curves), classes))
        chances[fold.test] = probabilities(network, test.curves)
        answers.append(
            Answer(chances, [fold_relevance(network, training, test)] if question.explained else [])
        )
    return answers


def _scaled(trials: Labelled, fold: Fold) -> tuple[Labelled, Labelled]:
    scale = fit_scaling(trials.curves[fold.training])
    training, test = (Labelled(scale(trials.curves[each]), trials.labels[each]) for each in fold)
    return training, test
