"""The last few steps of a walker, ready to be averaged."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from insole_edge.model.encoder import Embedded

WINDOW_STEPS = 5


class Window:
    """The last few steps of a walker.

    `steps` holds their embeddings, the latest first. `branches` are those that the latest could feed.
    """

    def __init__(self, latest_first: Sequence[Embedded]) -> None:
        self._embedded = latest_first
        self.latest, self.branches = latest_first[0]
        self.steps = np.array([each.vector for each in latest_first])
        self.size = len(latest_first)

    def averaging(self, branch: int) -> NDArray[np.float32]:
        """(n, step): the weights of the mean of the last 1, 2... steps, as far as they fed that branch."""
        return _averaging(tuple([branch in each.branches for each in self._embedded]))


@functools.lru_cache(maxsize=128)
def _averaging(fed: tuple[bool, ...]) -> NDArray[np.float32]:
    counted = np.tri(len(fed)) * fed
    return np.asarray(counted / counted.sum(axis=1, keepdims=True), dtype=np.float32)
