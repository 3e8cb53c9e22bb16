"""Calibrates a branch's scaled distance as a log-likelihood ratio, by logistic regression."""

import math

import numpy as np
from sklearn.linear_model import LogisticRegression

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import DISTANCE_OFFSET, Evidence

_FEWEST_TRIALS = 20
_SLOPES = (2, 15)  # people who never overlap would give an endless one
_SLOPE_A_WEIGHT, _USUAL_EVEN = 10, 0.7


def fit_evidence(genuine: Floats, impostor: Floats, weight: float) -> Evidence:
    """Fit it to the distances of genuine walks of another wearing, and those of impostors.

    Without enough of them, the recipe's `weight` stands in for the slope.
    """
    if min(len(genuine), len(impostor)) < _FEWEST_TRIALS:
        return Evidence(min(_SLOPE_A_WEIGHT * weight, _SLOPES[1]), _USUAL_EVEN)
    logs = np.log(np.maximum(np.concatenate([genuine, impostor]), 0) + DISTANCE_OFFSET)
    is_genuine = np.arange(len(logs)) < len(genuine)
    # With both classes weighted alike, the log odds are the log-likelihood ratio.
    model = LogisticRegression(class_weight="balanced").fit(logs[:, None], is_genuine)
    slope = max(-model.coef_.item(), 1e-3)
    even = math.exp(min(model.intercept_.item() / slope, 1)) - DISTANCE_OFFSET
    return Evidence(min(max(slope, _SLOPES[0]), _SLOPES[1]), max(even, 0))
