"""An enrolment's one-class SVM, as plain arrays that are scored without scikit-learn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import Floats
from insole_edge.recognition.view import Embeddings, View

_TINY = 1e-12
_LEAST_DENSITY = 1e-37  # what single precision can still hold
# On a site each change makes the bank anew, and big temporaries stay in the heap.
_FILLED_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Template:
    """What one branch makes of one enrolment.

    The enrolment's steps as unit vectors in its `view`, and the SVM's dual coefficients for them.

    `mean` is their mean embedding, and `peak` the density that scores a perfect 1. `stretch` brings the
    shortfalls to the common scale, and is `measured` if that was done on such insoles.
    """

    view: View
    embeddings: Embeddings
    coefficients: Floats
    mean: Embeddings
    peak: float = 1
    stretch: float = 1
    measured: bool = False

    @property
    def weights(self) -> Floats:
        return np.asarray(self.coefficients / self.coefficients.sum())

    @property
    def middle(self) -> Floats:
        """The unit vector amid the support vectors."""
        middle = self.weights @ self.embeddings
        return np.asarray(middle / max(float(np.linalg.norm(middle)), _TINY))

    def density(self, unit: Floats, gamma: float) -> float:
        """scikit-learn's `score_samples`, over the sum of the coefficients."""
        return float(self.weights @ np.exp(2 * gamma * (self.embeddings @ unit - 1)))


def spread(embeddings: Embeddings) -> float:
    """One less the mean cosine between different steps."""
    count = len(embeddings)
    return float(1 - ((embeddings.sum(axis=0, dtype=float) ** 2).sum() - count) / (count * (count - 1)))


def _stacked(arrays: Sequence[Embeddings], length: int) -> Embeddings:
    """The shorter ones are filled up with zeros."""
    stack = np.zeros((len(arrays), length, *arrays[0].shape[1:]), np.float32)
    for place, each in zip(stack, arrays, strict=True):
        place[: len(each)] = each
    return stack


class SvmBank:
    """Many templates, each with its own view, scored in one matrix product.

    A view is linear up to its last division. So each template needs only the products of a step with its
    support vectors, its habits and its centre.
    """

    def __init__(self, templates: Sequence[Template], gamma: float) -> None:
        self._two_gamma = 2 * gamma
        self._steps = max(len(each.embeddings) for each in templates)
        self._habits = max(len(each.view.habits) for each in templates)
        rows, count, size = self._steps + self._habits + 1, len(templates), len(templates[0].view.centre)
        # Single precision, as the encoder's: with many users, reading these from memory is the cost.
        self._rows = np.empty((rows, count, size), np.float32)
        self._offsets = np.empty((rows, count, 1), np.float32)
        self._log_weights = np.empty((self._steps, count, 1), np.float32)
        self._rough_rows = np.empty((2, count, size), np.float32)
        self._rough_offsets = np.empty((2, count))
        for start in range(0, count, _FILLED_AT_ONCE):
            places = slice(start, start + _FILLED_AT_ONCE)
            self._fill(places, templates[places])

    def _fill(self, places: slice, templates: Sequence[Template]) -> None:
        two_gamma = self._two_gamma
        embeddings = _stacked([each.embeddings for each in templates], self._steps)
        habits = _stacked([each.view.habits for each in templates], self._habits)
        weights = _stacked([each.weights for each in templates], self._steps)
        centres = np.array([each.view.centre for each in templates], np.float64)
        peaks = np.array([[each.peak] for each in templates])

        def damped(vectors: Embeddings) -> Embeddings:
            return vectors - vectors @ habits.mT @ habits

        taken_off = (habits**2).sum(axis=2, keepdims=True)
        parts = damped(embeddings) * two_gamma, habits * np.sqrt(2 - taken_off), 2 * centres[:, None]
        rows = self._rows[:, places]
        np.concatenate(parts, axis=1, out=rows.swapaxes(0, 1))
        offsets = np.einsum("rtd,td->rt", rows, centres)
        offsets[-1] = np.vecdot(centres, centres)
        self._offsets[:, places, 0] = offsets
        with np.errstate(divide="ignore"):  # a step that is no support vector counts nothing
            self._log_weights[:, places, 0] = (np.log(weights / peaks) - two_gamma).T

        means = weights[:, None] @ embeddings
        middles = damped(means / np.maximum(np.linalg.norm(means, axis=2, keepdims=True), _TINY))[:, 0]
        self._rough_rows[:, places] = middles, rows[-1]
        self._rough_offsets[:, places] = np.vecdot(middles, centres), offsets[-1]

    def shortfalls(self, embeddings: Embeddings, which: NDArray[np.intp] | None = None) -> Floats:
        """(template, step): log(peak / density) / (2 gamma), which is one less a soft maximum of cosines.

        That has one scale for all users. `decision_function` has not: its offset depends on how alike the
        enrolment steps happened to be.
        """
        rows, offsets, log_weights, steps = self._rows, self._offsets, self._log_weights, self._steps
        if which is not None:
            rows, offsets, log_weights = (each.take(which, axis=1) for each in (rows, offsets, log_weights))
        products = (rows.reshape(-1, rows.shape[2]) @ embeddings.T).reshape(len(rows), rows.shape[1], -1)
        products -= offsets
        # What the centre and the habits take off a step's squared length.
        products[steps:-1] **= 2
        squares = np.vecdot(embeddings, embeddings) - np.add.reduce(products[steps:])
        exponents = products[:steps] / np.sqrt(np.maximum(squares, _TINY)) + log_weights
        density = np.add.reduce(np.exp(exponents), initial=_LEAST_DENSITY)
        shortfalls: Floats = np.log(density) * (-1 / self._two_gamma)
        return shortfalls

    def estimates(self, embedding: Embeddings) -> Floats:
        """Of one step's shortfalls, from each template's middle alone: cheap, and only approximate."""
        along, toward_centre = self._rough_rows @ embedding - self._rough_offsets
        return np.asarray(1 - along / np.sqrt(np.maximum(embedding @ embedding - toward_centre, _TINY)))
