"""Error rates from the scores of own and of strangers' steps."""

import numpy as np

from insole_device.samples import Floats


def running_means(scores: Floats, steps: int) -> Floats:
    return np.convolve(scores, np.ones(steps) / steps, "valid") if len(scores) >= steps else np.empty(0)


def equal_error_rate(own: Floats, strangers: Floats) -> float:
    thresholds = np.append(np.unique(np.concatenate([own, strangers])), np.inf)
    misses = np.searchsorted(np.sort(own), thresholds) / len(own)
    false_matches = 1 - np.searchsorted(np.sort(strangers), thresholds) / len(strangers)
    return float(np.interp(0, misses - false_matches, misses))
