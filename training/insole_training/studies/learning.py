"""Fitting to a training fold: the scaling, PCA, and a network."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from sklearn.decomposition import PCA
from torch import nn

from insole_device.vocabulary.samples import Floats
from insole_training.studies.waveforms import Curves, Indices

PCA_COMPONENTS = 40
_WARM_UP = 0.1

Transform = Callable[[Curves], Curves]


@dataclass(frozen=True)
class Schedule:
    """Training ends after `epochs` or `updates`, whichever comes first. `l1` penalises the weights' sizes."""

    batch: int
    learning_rate: float
    epochs: float = math.inf
    updates: float = math.inf
    l1: float = 0


def fit_scaling(training: Curves) -> Transform:
    """Less each point's mean, over the channel's deviation: that of a point would magnify the still ones."""
    mean = training.mean(axis=0, dtype=np.float64)
    deviation = (training - mean).std(axis=(0, 2))[:, None]
    return lambda curves: ((curves - mean) / np.where(deviation > 0, deviation, 1)).astype(np.float32)


def fit_pca(training: Curves) -> Transform:
    """Each channel by itself, half whitened: later components would otherwise be mute, or all noise."""
    count = min(PCA_COMPONENTS, training.shape[2], len(training))
    with np.errstate(invalid="ignore"):  # a constant channel has no shares of variance
        channels = [PCA(count, svd_solver="full").fit(each) for each in training.swapaxes(0, 1).astype(float)]

    def project(curves: Curves) -> Curves:
        parts = [
            pca.transform(each) / (pca.explained_variance_ + 1e-6) ** 0.25
            for pca, each in zip(channels, curves.swapaxes(0, 1), strict=True)
        ]
        return np.stack(parts, axis=1).astype(np.float32)

    return project


def fit_network(
    build: Callable[[], nn.Module], curves: Curves, labels: Indices, schedule: Schedule, seed: int
) -> nn.Module:
    """Adam on the cross entropy."""
    torch.manual_seed(seed)
    network = build().train()
    inputs, targets = torch.from_numpy(curves), torch.from_numpy(labels)
    weights = [each for each in network.parameters() if each.dim() > 1]
    optimiser = torch.optim.Adam(network.parameters(), fused=True)
    batches = max(len(inputs) // schedule.batch, 1)
    updates = int(min(schedule.epochs * batches, schedule.updates))
    for update in range(updates):
        if update % batches == 0:
            epoch = torch.randperm(len(inputs)).tensor_split(batches)
        done, batch = (update + 0.5) / updates, epoch[update % batches]
        optimiser.param_groups[0]["lr"] = schedule.learning_rate * min(done / _WARM_UP, 1 - done)
        optimiser.zero_grad()
        torch.autograd.backward(nn.functional.cross_entropy(network(inputs[batch]), targets[batch]))
        for each in weights if schedule.l1 else ():
            if each.grad is not None:
                each.grad.add_(each.detach().sign(), alpha=schedule.l1)
        optimiser.step()
    return network.eval()


def probabilities(network: nn.Module, curves: Curves) -> Floats:
    with torch.no_grad():
        scores = torch.cat([network(batch) for batch in torch.split(torch.from_numpy(curves), 512)])
    return scores.double().softmax(dim=1).numpy()
