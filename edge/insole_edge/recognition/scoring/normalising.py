"""Normalises embeddings for one enrolment: centring, damping nuisance directions, and unit length.

The damping is within-class covariance normalisation (WCCN; Hatch et al. 2006), with two departures. The
covariance is that of one enrolment and not of a population, and only its strongest directions are kept.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import Floats

Embeddings = NDArray[np.floating[Any]]

_MAX_NUISANCE_DIRECTIONS = 9  # ten steps vary in no more
_HALVING_SHARE = 0.1  # a direction with this share of the enrolment's variance has its squared length halved
_ORIGIN_DISTANCE = 4  # from the enrolment's mean, in roots of its scatter


def scatter(embeddings: Floats) -> float:
    """Return the median squared distance of the steps from their mean. One odd step does not widen that."""
    return max(float(np.median(((embeddings - embeddings.mean(axis=0)) ** 2).sum(axis=1))), 1e-4)


@dataclass(frozen=True, eq=False)
class EmbeddingNormaliser:
    """Turns embeddings into the unit vectors that one enrolment's SVM compares.

    The `nuisance_directions` are those in which the enrolled steps vary, and which therefore count less.
    They are orthogonal rows, and the square of each one's length is the share that is removed along it.
    """

    centre: Embeddings
    nuisance_directions: Embeddings

    @classmethod
    def centring(cls, centre: Floats) -> Self:
        """Subtract the centre, and damp no direction."""
        return cls(centre, np.empty((0, len(centre))))

    @classmethod
    def fit(cls, embeddings: Floats, centre: Floats) -> Self:
        """Subtract the centre, and damp the principal directions of an enrolment's steps."""
        _, strengths, directions = np.linalg.svd(embeddings - embeddings.mean(axis=0), full_matrices=False)
        shares = strengths**2 / max((strengths**2).sum(), 1e-12)
        removed = 1 - np.sqrt(_HALVING_SHARE / (_HALVING_SHARE + shares))
        return cls(centre, (directions * np.sqrt(removed)[:, None])[:_MAX_NUISANCE_DIRECTIONS])

    @classmethod
    def fit_without_centre(cls, embeddings: Floats) -> Self:
        """Put the origin far from the enrolment, so that cosine distance approximates Euclidean distance.

        The origin lies along the main nuisance direction, which hardly counts anyway.
        """
        mean = embeddings.mean(axis=0)
        directions = cls.fit(embeddings, mean).nuisance_directions
        length = max(float(np.linalg.norm(directions[0])), 1e-12)
        far = _ORIGIN_DISTANCE * math.sqrt(scatter(embeddings)) / (1 - length**2)
        return cls(mean - directions[0] * (far / length), directions)

    def damped(self, vectors: Embeddings) -> Floats:
        directions = self.nuisance_directions
        return np.asarray(vectors - vectors @ directions.T @ directions, dtype=np.float64)

    def __call__(self, embeddings: Embeddings) -> Floats:
        damped = self.damped(embeddings - self.centre)
        return np.asarray(damped / np.maximum(np.linalg.norm(damped, axis=-1, keepdims=True), 1e-12))
