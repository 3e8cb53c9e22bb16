"""Fitting the paper's network in the place of a portable branch's linear map."""

import hashlib
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import nn

from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_training.fitting.augment import join
from insole_training.fitting.gradient import Descent
from insole_training.fitting.portable.pairs import Pair
from insole_training.networks import embed
from insole_training.progress import Progress
from insole_training.recipe import PaperNetwork, Recipe


class Convolutional:
    """As in a `Projection`, people are compared with others on the same pair only."""

    def __init__(
        self, pairs: Sequence[Pair], recipe: Recipe, preprocessing: Preprocessing, start: nn.Module | None
    ) -> None:
        self._recipe, self._preprocessing, self._start = recipe, preprocessing, start
        self._familiar = [pair for pair in pairs if pair.familiar]
        self._steps = [
            {
                person: join([each.inputs for each in pair.of([person]).excerpts])
                for person in sorted(pair.people)
            }
            for pair in pairs
        ]

    def fit(self, checkpoints: Path, name: str, progress: Progress, people: Collection[str]) -> nn.Module:
        wearers: list[Inputs] = []
        pairs = []
        for by_person in self._steps:
            chosen = [steps for person, steps in by_person.items() if person in people]
            if len(chosen) > 1:
                pairs.append(list(range(len(wearers), len(wearers) + len(chosen))))
                wearers += chosen
        settings = self._recipe.network
        assert isinstance(settings, PaperNetwork)
        key = hashlib.sha256(repr([name, sorted(people)]).encode()).hexdigest()[:16]
        descent = Descent(settings, self._recipe, self._preprocessing, wearers, self._start, pairs)
        encoder = descent.run(checkpoints / f"checkpoint-{key}.npz", progress)
        recorded = [each for pair in self._familiar for each in pair.of(people).excerpts]
        mean = np.mean([embed(encoder, each.inputs).mean(axis=0) for each in recorded], axis=0)
        encoder.get_buffer("centre").add_(torch.from_numpy(mean))
        return encoder
