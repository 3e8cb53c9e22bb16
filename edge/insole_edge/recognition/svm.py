"""An enrolment's one-class SVM, as plain arrays that are scored without scikit-learn."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from insole_device.samples import Floats
from insole_device.tomlfile import Strict

_MAX_STRETCH = 100
_MAX_SHARED_STRETCH = 4  # beyond it, the steadiest walkers would shut out the others

Embeddings = NDArray[np.floating[Any]]


class SvmSettings(Strict, frozen=True):
    """The defaults are those of Moon et al. 2022, section 5.2."""

    gamma: Annotated[float, msgspec.Meta(gt=0, le=100)] = 2.2
    nu: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.06


@dataclass(frozen=True, eq=False)
class Template:
    """The embedded enrolment steps and their dual coefficients: 0 for a step that is no support vector."""

    embeddings: Embeddings
    coefficients: Floats


def spread(embeddings: Embeddings) -> float:
    """One less the mean cosine between different steps."""
    count = len(embeddings)
    return float(1 - ((embeddings.sum(axis=0, dtype=float) ** 2).sum() - count) / (count * (count - 1)))


class SvmBank:
    """Many templates, scored in one matrix product.

    On insoles unlike the training ones all steps crowd together, everyone's alike. An enrolment shows
    that by a spread below `min_spread`, or all of them by a median spread below `usual_spread`, and
    distances are stretched by as much.
    """

    def __init__(
        self, templates: Sequence[Template], gamma: float, min_spread: float = 0, usual_spread: float = 0
    ) -> None:
        spreads = np.array([max(spread(each.embeddings), 1e-9) for each in templates])
        shared = min(usual_spread / statistics.median(spreads.tolist()), _MAX_SHARED_STRETCH)
        self._stretch = np.clip(np.maximum(min_spread / spreads, shared), 1, _MAX_STRETCH)
        self._two_gamma, self._factors = 2 * gamma, self._stretch / (2 * gamma)
        steps, size = max(len(each.embeddings) for each in templates), templates[0].embeddings.shape[1]
        # Single precision, as the encoder's: with many users, reading these from memory is the cost.
        self._vectors = np.zeros((len(templates), steps, size), np.float32)
        self._weights = np.zeros((len(templates), steps))
        for vectors, weights, each in zip(self._vectors, self._weights, templates, strict=True):
            vectors[: len(each.embeddings)] = each.embeddings
            weights[: len(each.embeddings)] = each.coefficients / each.coefficients.sum()
        self._centroids = np.array([each.embeddings.mean(axis=0) for each in templates], np.float32)
        self._half_squares = (self._centroids.astype(float) ** 2).sum(axis=1) / 2

    def nearness(self, embedding: Embeddings) -> Floats:
        """It rises as the distance from each template's centroid falls."""
        return np.asarray(self._centroids @ embedding - self._half_squares)

    def estimates(self, nearness: Floats) -> Floats:
        """Of the shortfalls, from the centroids alone: cheap, and only approximate."""
        return np.asarray(np.minimum(self._stretch * (1 - self._half_squares - nearness), 2))

    def shortfalls(self, embeddings: Embeddings, rows: slice | NDArray[np.intp] = slice(None)) -> Floats:
        """(..., template): one less the score of unit vectors, against all templates or those `rows`."""
        vectors = self._vectors[rows]
        cosines = (embeddings @ vectors.reshape(-1, vectors.shape[2]).T).reshape(
            *embeddings.shape[:-1], *vectors.shape[:2]
        )
        density = np.vecdot(np.exp((cosines - np.float64(1)) * self._two_gamma), self._weights[rows])
        return np.asarray(np.minimum(-np.log(density) * self._factors[rows], 2))

    def scores(self, embeddings: Embeddings) -> Floats:
        """(..., template): 1 + stretch * log(score_samples / sum of coefficients) / (2 gamma), from -1 to 1.

        That is a soft maximum of the cosines with the support vectors, so it has one scale for all users.
        `decision_function` has not: its offset depends on how alike the enrolment steps happened to be.
        """
        return 1 - self.shortfalls(embeddings)
