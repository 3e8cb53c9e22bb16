"""Fitting the linear encoder in closed form."""

import numpy as np
import torch

from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_training.fitting.augment import refitted, take
from insole_training.networks import as_tensors
from insole_training.networks.linear import LinearEncoder
from insole_training.recipe import LinearNetwork, Recipe


def fit_discriminant(
    settings: LinearNetwork, recipe: Recipe, preprocessing: Preprocessing, people: list[Inputs]
) -> LinearEncoder:
    """Keep the directions in which all steps vary most against one person's, and scale each to like size.

    Plain LDA stops at the first half. Its few strongest directions then decide the cosine, and
    strangers who happen to agree in those get in.
    """
    encoder = LinearEncoder(settings, preprocessing)
    rng = np.random.default_rng(recipe.seed)
    means, within = [], torch.zeros((), dtype=torch.float64)
    for person in people:
        drawn = take(person, rng.integers(len(person["timing"]), size=settings.steps_a_person))
        features = encoder.features(
            as_tensors(refitted(drawn, recipe.augmentation, preprocessing, rng))
        ).double()
        means.append(features.mean(dim=0))
        within = within + features.T.cov() / len(people)
    total = within + torch.stack(means).T.cov()
    ridge = settings.shrinkage * within.diagonal().mean() * torch.eye(len(within))
    whitening = torch.linalg.inv(torch.linalg.cholesky(within + ridge))
    ratios, directions = torch.linalg.eigh(whitening @ total @ whitening.T)
    kept = encoder.projection.out_features
    ratios, directions = ratios.flip(0)[:kept], directions.flip(1)[:, :kept]
    weight = (directions / (1 + ratios).sqrt()).T @ whitening
    # LAPACK's signs are arbitrary; fixing them gives the same model on any machine.
    weight *= weight.gather(1, weight.abs().argmax(dim=1, keepdim=True)).sign()
    encoder.projection.load_state_dict({"weight": weight, "bias": -weight @ torch.stack(means).mean(dim=0)})
    return encoder
