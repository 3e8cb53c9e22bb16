"""An enrolment's one-class SVM, as plain arrays that are scored without scikit-learn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import msgspec
import numpy as np

from insole_device.samples import Floats
from insole_device.tomlfile import Strict


class SvmSettings(Strict, frozen=True):
    """The defaults are those of Moon et al. 2022, section 5.2."""

    gamma: Annotated[float, msgspec.Meta(gt=0, le=100)] = 2.2
    nu: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.06


@dataclass(frozen=True, eq=False)
class Template:
    """The embedded enrolment steps and their dual coefficients: 0 for a step that is no support vector."""

    embeddings: Floats
    coefficients: Floats


class SvmBank:
    """Many templates, scored in one matrix product."""

    def __init__(self, templates: Sequence[Template], gamma: float) -> None:
        self._gamma = gamma
        self._vectors = np.concatenate([template.embeddings for template in templates])
        self._squares = (self._vectors**2).sum(axis=1)
        self._weights = np.concatenate([each.coefficients / each.coefficients.sum() for each in templates])
        self._starts = np.cumsum([0] + [len(template.embeddings) for template in templates[:-1]])
        self._centroids = np.array([template.embeddings.mean(axis=0) for template in templates])

    def nearest(self, embedding: Floats) -> int:
        return int(((self._centroids - embedding) ** 2).sum(axis=1).argmin())

    def scores(self, embeddings: Floats) -> Floats:
        """(..., template): 1 + log(score_samples / sum of coefficients) / (2 gamma).

        That is a soft maximum of the cosines with the support vectors, so it has one scale for all users.
        `decision_function` has not: its offset depends on how alike the enrolment steps happened to be.
        """
        own_squares = (embeddings**2).sum(axis=-1, keepdims=True)
        distances = self._squares + own_squares - 2 * embeddings @ self._vectors.T
        density = np.add.reduceat(self._weights * np.exp(-self._gamma * distances), self._starts, axis=-1)
        return np.asarray(1 + np.log(density) / (2 * self._gamma))
