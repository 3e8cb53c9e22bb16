"""Each foot's load, and the streaming filter in front of the contact detector."""

import numpy as np

from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Floats

_ZONE_ENDS = (0.4, 0.6)  # heel, midfoot, forefoot
_ZONE_WEIGHTS = np.array([3, 2, 3])
SIGMA_TICKS = 1.5
_RADIUS_TICKS = 4
DELAY_TICKS = _RADIUS_TICKS + 1  # the median looks one tick further ahead


def load_weights(layout: Layout) -> Floats:
    """Return each sensor's weight in a foot's load, so that five at the toes do not drown the heel's."""
    zones = np.searchsorted(_ZONE_ENDS, [along for _, along in layout.positions])
    return np.asarray(_ZONE_WEIGHTS[zones] / np.bincount(zones, minlength=1)[zones])


class Smoother:
    """Smooths both feet's loads with a median of three, against stray counts, and then with a Gaussian.

    Its output runs `DELAY_TICKS` behind its input.
    """

    def __init__(self) -> None:
        weights = np.exp(-0.5 * (np.arange(-_RADIUS_TICKS, _RADIUS_TICKS + 1) / SIGMA_TICKS) ** 2)
        self._weights = (weights / weights.sum())[:, None, None]
        self._tail: Floats = np.full((2 * DELAY_TICKS, 2), np.nan)

    def push(self, loads: Floats) -> tuple[Floats, Floats]:
        """Return the smoothed (time, foot) loads, and how far the raw ones lie from them."""
        count = len(loads)
        raw = np.concatenate([self._tail, loads])
        self._tail = raw[count:]
        before, at, after = raw[:-2], raw[1:-1], raw[2:]
        median = np.maximum(np.minimum(before, at), np.minimum(np.maximum(before, at), after))
        # Not np.convolve: its rounding may depend on where a block begins.
        row, foot = median.strides
        shifted: Floats = np.ndarray((len(self._weights), count, 2), float, median, strides=(row, row, foot))
        smooth = np.add.reduce(np.multiply(shifted, self._weights, order="C"))
        return smooth, np.abs(raw[DELAY_TICKS : DELAY_TICKS + count] - smooth)
