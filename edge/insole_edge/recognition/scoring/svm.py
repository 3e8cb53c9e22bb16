"""Fits a one-class SVM (Schölkopf et al. 2001) to each template, and evaluates it without scikit-learn.

This follows Moon et al. 2022, section 4.1.2, with two departures. Every user's SVM is evaluated, and not only
that of the nearest centroid. And the result is the log of the kernel density, since the offset in the SVM's
decision function depends on how alike the enrolled steps happened to be, and so differs between users.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import Floats
from insole_edge.model.manifest import SvmSettings
from insole_edge.recognition.scoring.normalising import Embeddings
from insole_edge.recognition.scoring.svm_fit import fit_svms
from insole_edge.recognition.scoring.templates import Template

_TINY = 1e-12
_LEAST_DENSITY = 1e-37  # what single precision can still hold
# On a site each change makes the bank anew, and big temporaries stay in the heap.
_FILLED_AT_ONCE = 64


def with_svms(drafts: Sequence[Template], settings: SvmSettings) -> list[Template]:
    """Return the drafts with their SVMs fitted."""
    fits = fit_svms([np.asarray(each.vectors, dtype=float) for each in drafts], settings)
    return [replace(each, coefficients=found) for each, found in zip(drafts, fits, strict=True)]


def _stacked(arrays: Sequence[Embeddings], length: int) -> Embeddings:
    """Stack arrays of different lengths, filling the shorter ones up with zeros."""
    stack = np.zeros((len(arrays), length, *arrays[0].shape[1:]), np.float32)
    for place, each in zip(stack, arrays, strict=True):
        place[: len(each)] = each
    return stack


class SvmBank:
    """Evaluates many templates, each with its own normaliser, in one matrix product.

    A normaliser is linear up to its last division. So each template needs only the products of a probe with
    its support vectors, its nuisance directions and its centre.
    """

    def __init__(self, templates: Sequence[Template], gamma: float) -> None:
        self._two_gamma = 2 * gamma
        self._steps = max(len(each.vectors) for each in templates)
        self._directions = max(len(each.normaliser.nuisance_directions) for each in templates)
        rows, count, size = self._steps + self._directions + 1, len(templates), len(templates[0].mean)
        # Single precision, as the encoder's: with many users, reading these from memory is the cost.
        self._rows = np.empty((rows, count, size), np.float32)
        self._offsets = np.empty((rows, count, 1), np.float32)
        self._log_weights = np.empty((self._steps, count, 1), np.float32)
        self._centroid_rows = np.empty((2, count, size), np.float32)
        self._centroid_offsets = np.empty((2, count))
        for start in range(0, count, _FILLED_AT_ONCE):
            places = slice(start, start + _FILLED_AT_ONCE)
            self._fill(places, templates[places])

    def _fill(self, places: slice, templates: Sequence[Template]) -> None:
        two_gamma = self._two_gamma
        vectors = _stacked([each.vectors for each in templates], self._steps)
        nuisance = _stacked([each.normaliser.nuisance_directions for each in templates], self._directions)
        weights = _stacked([each.weights for each in templates], self._steps)
        centres = np.array([each.normaliser.centre for each in templates], np.float64)
        peaks = np.array([[each.peak] for each in templates])

        def damped(some: Embeddings) -> Embeddings:
            return some - some @ nuisance.mT @ nuisance

        removed = (nuisance**2).sum(axis=2, keepdims=True)
        parts = damped(vectors) * two_gamma, nuisance * np.sqrt(2 - removed), 2 * centres[:, None]
        rows = self._rows[:, places]
        np.concatenate(parts, axis=1, out=rows.swapaxes(0, 1))
        offsets = np.einsum("rtd,td->rt", rows, centres)
        offsets[-1] = np.vecdot(centres, centres)
        self._offsets[:, places, 0] = offsets
        with np.errstate(divide="ignore"):  # a step that is no support vector counts nothing
            self._log_weights[:, places, 0] = (np.log(weights / peaks) - two_gamma).T

        means = weights[:, None] @ vectors
        centroids = damped(means / np.maximum(np.linalg.norm(means, axis=2, keepdims=True), _TINY))[:, 0]
        self._centroid_rows[:, places] = centroids, rows[-1]
        self._centroid_offsets[:, places] = np.vecdot(centroids, centres), offsets[-1]

    def distances(self, probes: Embeddings, which: NDArray[np.intp] | None = None) -> Floats:
        """Return log(peak / density) / (2 gamma) as (template, probe), for all templates or those in `which`.

        That is a soft minimum of the cosine distances to the support vectors.
        """
        rows, offsets, log_weights, steps = self._rows, self._offsets, self._log_weights, self._steps
        if which is not None:
            rows, offsets, log_weights = (each.take(which, axis=1) for each in (rows, offsets, log_weights))
        products = (rows.reshape(-1, rows.shape[2]) @ probes.T).reshape(len(rows), rows.shape[1], -1)
        products -= offsets
        # The last rows give what the centre and the nuisance directions take off a probe's squared length.
        products[steps:-1] **= 2
        squares = np.vecdot(probes, probes) - np.add.reduce(products[steps:])
        exponents = products[:steps] / np.sqrt(np.maximum(squares, _TINY)) + log_weights
        density = np.add.reduce(np.exp(exponents), initial=_LEAST_DENSITY)
        distances: Floats = np.log(density) * (-1 / self._two_gamma)
        return distances

    def centroid_distances(self, probe: Embeddings) -> Floats:
        """Approximate one probe's distances cheaply, from each template's centroid alone."""
        along, toward_centre = self._centroid_rows @ probe - self._centroid_offsets
        return np.asarray(1 - along / np.sqrt(np.maximum(probe @ probe - toward_centre, _TINY)))
