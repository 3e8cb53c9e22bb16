"""What is fitted to a training fold before any model: the scaling, and PCA."""

from collections.abc import Callable

import numpy as np
from sklearn.decomposition import PCA

from insole_training.studies.waveforms import Curves

PCA_COMPONENTS = 40

Transform = Callable[[Curves], Curves]


def fit_scaling(training: Curves) -> Transform:
    """Less each point's mean, over the channel's deviation: that of a point would magnify the still ones."""
    mean = training.mean(axis=0, dtype=np.float64)
    deviation = (training - mean).std(axis=(0, 2))[:, None]
    return lambda curves: ((curves - mean) / np.where(deviation > 0, deviation, 1)).astype(np.float32)


def fit_pca(training: Curves, *, whiten: bool) -> Transform:
    """Each channel by itself. Whitening goes half of the way, or the last components would be all noise."""
    count = min(PCA_COMPONENTS, training.shape[2], len(training))
    with np.errstate(invalid="ignore"):  # a constant channel has no shares of variance
        channels = [PCA(count, svd_solver="full").fit(each) for each in training.swapaxes(0, 1).astype(float)]
    power = 0.25 if whiten else 0

    def project(curves: Curves) -> Curves:
        parts = [
            pca.transform(each) / (pca.explained_variance_ + 1e-6) ** power
            for pca, each in zip(channels, curves.swapaxes(0, 1), strict=True)
        ]
        return np.stack(parts, axis=1).astype(np.float32)

    return project
