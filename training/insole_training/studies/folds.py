"""Which trials are tested, and which are trained on."""

from typing import NamedTuple

import numpy as np

from insole_device.folders import natural_order
from insole_training.studies.waveforms import Indices, Texts

FOLDS = 5


class Fold(NamedTuple):
    training: Indices
    test: Indices


def stratified(units: Texts, labels: Indices, count: int, seed: int) -> list[Fold]:
    """A unit, such as a person, is never split. The units of each label are dealt out in turn."""
    _, unit_of = np.unique(units, return_inverse=True)
    kinds: list[set[int]] = [set() for _ in range(unit_of.max() + 1)]
    for unit, label in zip(unit_of.tolist(), labels.tolist(), strict=True):
        kinds[unit].add(label)
    order = sorted(np.random.default_rng(seed).permutation(len(kinds)), key=lambda unit: sorted(kinds[unit]))
    fold_of = (np.argsort(order) % count)[unit_of]
    return [
        Fold(np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold)) for fold in np.unique(fold_of)
    ]


def cells_of(people: Texts, labels: Indices) -> tuple[Indices, Indices]:
    """A cell is one person's trials of one label. Gives each cell's first trial, and each trial's cell."""
    _, person = np.unique(people, return_inverse=True)
    _, firsts, cells = np.unique(person * (labels.max() + 1) + labels, return_index=True, return_inverse=True)
    return firsts, cells


def is_later_session(labels: Indices, sessions: Texts) -> np.ndarray:
    """For each trial, whether its label has an earlier session."""
    first: dict[int, str] = {}
    for label, session in sorted(set(zip(labels.tolist(), sessions.tolist(), strict=True)), key=_by_session):
        first.setdefault(label, session)
    return np.asarray(sessions != np.array([first[label] for label in labels.tolist()]))


def _by_session(pair: tuple[int, str]) -> str:
    return natural_order(pair[1])
