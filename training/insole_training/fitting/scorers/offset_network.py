"""Trains the small network that estimates, from one enrolment, what its pair adds to every embedding."""

import numpy as np
import torch
from torch import nn

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import Layer, OffsetNetwork

_INPUTS, _HIDDEN = 128, 192
_RIDGE, _WHITENING_RIDGE = 0.01, 0.05
_EPOCHS, _BATCH, _LEAST_UPDATES = 20, 256, 200
_LEARNING_RATE, _WEIGHT_DECAY, _DROPOUT = 5e-3, 0.1, 0.1
_FAMILIAR_WEIGHT = 0.3  # of its loss beside the centre's
_TRAIT_SIZE = 0.3  # the traits' spread among the curves


def fit_offset_network(
    summaries: Floats, centres: Floats, familiar: np.ndarray, traits: int, seed: int
) -> OffsetNetwork:
    """Fit a ridge regression, and a perceptron to its residuals. The last `traits` inputs are no curves."""
    mean, scale = summaries.mean(axis=0), np.ones(summaries.shape[1])
    scale[-traits:] = _TRAIT_SIZE / summaries[:, -traits:].std(axis=0).clip(0.1)
    inputs = (summaries - mean) * scale
    variances, axes = np.linalg.eigh(inputs.T @ inputs / len(inputs))
    inverse = axes / (variances + _RIDGE * variances.mean()) @ axes.T
    direct = inverse @ inputs.T @ (centres - centres.mean(axis=0)) / len(inputs)
    residuals = centres - centres.mean(axis=0) - inputs @ direct
    whitening = (axes / np.sqrt(variances + _WHITENING_RIDGE * variances.mean()))[:, -_INPUTS:]
    first, last = _descend(inputs @ whitening, residuals / residuals.std(), familiar, seed)

    def from_summaries(weights: Floats, bias: Floats) -> Layer:
        weights = scale[:, None] * weights
        return Layer.of(weights, bias - mean @ weights)

    sizes = np.append(np.full(centres.shape[1], residuals.std()), 1)
    return OffsetNetwork(
        from_summaries(np.pad(direct, ((0, 0), (0, 1))), np.append(centres.mean(axis=0), 0)),
        from_summaries(whitening @ _numbers(first.weight).T, _numbers(first.bias)),
        Layer.of(_numbers(last.weight).T * sizes, _numbers(last.bias) * sizes),
    )


def _descend(inputs: Floats, targets: Floats, familiar: np.ndarray, seed: int) -> tuple[nn.Linear, nn.Linear]:
    torch.manual_seed(seed)
    given, wanted, labels = (
        torch.from_numpy(each.astype(np.float32)) for each in (inputs, targets, familiar)
    )
    first, last = nn.Linear(given.shape[1], _HIDDEN), nn.Linear(_HIDDEN, wanted.shape[1] + 1)
    network = nn.Sequential(nn.Dropout(_DROPOUT), first, nn.ReLU(), last)
    updates = max(_EPOCHS * len(given) // _BATCH, _LEAST_UPDATES)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, total_steps=updates)
    balance = ((1 - labels.mean()) / labels.mean().clamp(min=1e-3)).sqrt()
    for _ in range(updates):
        batch = torch.randint(len(given), (_BATCH,))
        found = network(given[batch])
        familiar_loss = nn.functional.binary_cross_entropy_with_logits(
            found[:, -1], labels[batch], pos_weight=balance
        )
        loss = (found[:, :-1] - wanted[batch]).square().mean() + _FAMILIAR_WEIGHT * familiar_loss
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return first, last


def _numbers(parameter: torch.Tensor) -> Floats:
    return np.asarray(parameter.detach().numpy(), dtype=np.float64)
