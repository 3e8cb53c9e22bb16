"""How one enrolment sees a step: as a direction from what all wearers of the pair share."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import Floats

Embeddings = NDArray[np.floating[Any]]

_MAX_HABITS = 9
_HALF_DAMPED_SHARE = 0.1  # of the enrolment's scatter, in a direction that counts half
_SCATTERS_OFF = 4


def scatter(embeddings: Floats) -> float:
    """The steps' usual squared distance from their mean. The median, or one odd step would widen it."""
    return max(float(np.median(((embeddings - embeddings.mean(axis=0)) ** 2).sum(axis=1))), 1e-4)


@dataclass(frozen=True, eq=False)
class View:
    """Turns embeddings into unit vectors, as one enrolment sees them.

    `habits` are the directions in which this person's own steps vary, which therefore count less.

    They are orthogonal, and the square of each one's length is the share that is taken off along it.
    """

    centre: Embeddings
    habits: Embeddings

    @classmethod
    def plain(cls, centre: Floats) -> Self:
        return cls(centre, np.empty((0, len(centre))))

    @classmethod
    def of(cls, embeddings: Floats, centre: Floats) -> Self:
        _, strengths, directions = np.linalg.svd(embeddings - embeddings.mean(axis=0), full_matrices=False)
        shares = strengths**2 / max((strengths**2).sum(), 1e-12)
        taken_off = 1 - np.sqrt(_HALF_DAMPED_SHARE / (_HALF_DAMPED_SHARE + shares))
        return cls(centre, (directions * np.sqrt(taken_off)[:, None])[:_MAX_HABITS])

    @classmethod
    def of_distances(cls, embeddings: Floats) -> Self:
        """For want of a known centre. From far enough off, an angle tells the distance from the steps' mean.

        The centre lies along the main habit, which hardly counts anyway, at a multiple of the scatter.
        """
        mean = embeddings.mean(axis=0)
        habits = cls.of(embeddings, mean).habits
        length = max(float(np.linalg.norm(habits[0])), 1e-12)
        far = _SCATTERS_OFF * math.sqrt(scatter(embeddings)) / (1 - length**2)
        return cls(mean - habits[0] * (far / length), habits)

    def damped(self, vectors: Embeddings) -> Floats:
        return np.asarray(vectors - vectors @ self.habits.T @ self.habits, dtype=np.float64)

    def __call__(self, embeddings: Embeddings) -> Floats:
        """Unit vectors."""
        seen = self.damped(embeddings - self.centre)
        return np.asarray(seen / np.maximum(np.linalg.norm(seen, axis=-1, keepdims=True), 1e-12))
