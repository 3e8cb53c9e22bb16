"""An enrolment's one-class SVM, as plain arrays that are scored without scikit-learn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import msgspec
import numpy as np

from insole_device.samples import Floats
from insole_device.tomlfile import Strict

_MAX_STRETCH = 100
_MAX_SHARED_STRETCH = 4  # beyond it, the steadiest walkers would shut out the others


class SvmSettings(Strict, frozen=True):
    """The defaults are those of Moon et al. 2022, section 5.2."""

    gamma: Annotated[float, msgspec.Meta(gt=0, le=100)] = 2.2
    nu: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.06


@dataclass(frozen=True, eq=False)
class Template:
    """The embedded enrolment steps and their dual coefficients: 0 for a step that is no support vector."""

    embeddings: Floats
    coefficients: Floats


def spread(embeddings: Floats) -> float:
    """One less the mean cosine between different steps."""
    count = len(embeddings)
    return float(1 - ((embeddings.sum(axis=0) ** 2).sum() - count) / (count * (count - 1)))


class SvmBank:
    """Many templates, scored in one matrix product.

    On insoles unlike the training ones all steps crowd together, everyone's alike. An enrolment shows
    that by a spread below `min_spread`, or all of them by a median spread below `usual_spread`, and
    distances are stretched by as much.
    """

    def __init__(
        self, templates: Sequence[Template], gamma: float, min_spread: float = 0, usual_spread: float = 0
    ) -> None:
        self._gamma = gamma
        spreads = np.array([max(spread(each.embeddings), 1e-9) for each in templates])
        shared = min(usual_spread / np.median(spreads), _MAX_SHARED_STRETCH)
        self._stretch = np.clip(np.maximum(min_spread / spreads, shared), 1, _MAX_STRETCH)
        self._vectors = np.concatenate([template.embeddings for template in templates])
        self._squares = (self._vectors**2).sum(axis=1)
        self._weights = np.concatenate([each.coefficients / each.coefficients.sum() for each in templates])
        self._starts = np.cumsum([0] + [len(template.embeddings) for template in templates[:-1]])
        self._centroids = np.array([template.embeddings.mean(axis=0) for template in templates])
        self._centroid_squares = (self._centroids**2).sum(axis=1)

    def distances(self, embedding: Floats) -> Floats:
        """Squared, from each template's centroid."""
        return np.asarray(self._centroid_squares + embedding @ embedding - 2 * self._centroids @ embedding)

    def scores(self, embeddings: Floats) -> Floats:
        """(..., template): 1 + stretch * log(score_samples / sum of coefficients) / (2 gamma), from -1 to 1.

        That is a soft maximum of the cosines with the support vectors, so it has one scale for all users.
        `decision_function` has not: its offset depends on how alike the enrolment steps happened to be.
        """
        own_squares = (embeddings**2).sum(axis=-1, keepdims=True)
        distances = self._squares + own_squares - 2 * embeddings @ self._vectors.T
        density = np.add.reduceat(self._weights * np.exp(-self._gamma * distances), self._starts, axis=-1)
        return np.asarray(np.maximum(1 + self._stretch * np.log(density) / (2 * self._gamma), -1))
