"""The relevance analysis of Hoitz et al. 2021, which Xu et al. 2022 use too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from insole_device.vocabulary.samples import Floats
from insole_training.evaluation.metrics import Results
from insole_training.explanation.lrp import Lrp, Tensors
from insole_training.explanation.maps import ranked
from insole_training.studies.learning import Labelled, probabilities
from insole_training.studies.waveforms import Curves, Indices, families

TOP_VARIABLES = 200
_KEPT_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1)
_SMOOTHINGS = 3
_BATCH = 512


class _Named(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, inputs: Tensors) -> Tensor:
        scores: Tensor = self.network(inputs["curves"])
        return scores


def summed_patterns(network: nn.Module, curves: Curves, labels: Indices) -> Floats:
    """(channel, point): over the trials that the network gets right, each pattern scaled to a peak of 1."""
    chances, lrp = probabilities(network, curves), Lrp(_Named(network))
    right = np.flatnonzero(chances.argmax(axis=1) == labels)
    # Against the mean of all classes, since a part that all scores share decides nothing.
    contrasts = torch.eye(chances.shape[1]).double() - 1 / chances.shape[1]
    total = np.zeros(curves.shape[1:])
    for start in range(0, len(right), _BATCH):
        batch = right[start : start + _BATCH]
        found = lrp({"curves": torch.from_numpy(curves[batch])}, contrasts[labels[batch]].mul).inputs[
            "curves"
        ]
        total += (found / found.abs().amax(dim=(1, 2), keepdim=True).clamp(min=1e-30)).sum(dim=0).numpy()
    return total


def finished(pattern: Floats) -> Floats:
    """Rectified, smoothed along time with 1/4, 1/2, 1/4, and rescaled to run from 0 to 1."""
    pattern = np.abs(pattern)
    for _ in range(_SMOOTHINGS):
        padded = np.pad(pattern, ((0, 0), (1, 1)), "edge")
        pattern = padded[:, :-2] / 4 + pattern / 2 + padded[:, 2:] / 4
    return np.asarray((pattern - pattern.min()) / (np.ptp(pattern) or 1))


class FoldRelevance(NamedTuple):
    """`right` counts the rightly assigned test trials, by the number of variables kept."""

    pattern: Floats
    right: dict[int, int]
    tested: int


def fold_relevance(network: nn.Module, training: Labelled, test: Labelled) -> FoldRelevance:
    """Variables are kept by their relevance in the training trials."""
    ranks = ranked(finished(summed_patterns(network, *training)))
    counts = {min(TOP_VARIABLES, ranks.size), *(max(round(ranks.size * each), 1) for each in _KEPT_SHARES)}

    def right_with(count: int) -> int:
        called = probabilities(network, test.curves * (ranks < count)).argmax(axis=1)
        return int((called == test.labels).sum())

    right = {count: right_with(count) for count in sorted(counts)}
    return FoldRelevance(summed_patterns(network, *test), right, len(test.labels))


def relevance_results(folds: Sequence[FoldRelevance], channels: list[str]) -> Results:
    pattern = finished(np.sum([fold.pattern for fold in folds], axis=0))
    shares = pattern / (pattern.sum() or 1)
    best = np.argsort(-pattern, axis=None, kind="stable")[:TOP_VARIABLES]
    tested = sum(fold.tested for fold in folds)
    joints, planes = (
        {name: shares[members].sum().item() for name, members in family.items()}
        for family in families(channels)
    )
    return {
        "relevance": pattern.tolist(),
        "channel_relevance": dict(zip(channels, shares.sum(axis=1).tolist(), strict=True)),
        "joint_relevance": joints,
        "plane_relevance": planes,
        "time_relevance": shares.sum(axis=0).tolist(),
        "top_variables": [
            {"channel": channels[channel], "point": point + 1, "relevance": pattern[channel, point].item()}
            for channel, point in np.transpose(np.unravel_index(best, pattern.shape)).tolist()
        ],
        "accuracy_by_variables": {
            str(count): sum(fold.right[count] for fold in folds) / tested for count in folds[0].right
        },
    }
