"""What the fitting of an encoder and that of a scorer know of each other."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from torch import nn

from insole_device.vocabulary.samples import Modality
from insole_edge.model.hardware import Hardware
from insole_edge.model.preprocessing import Preprocessing
from insole_training.datasets.walks import Dataset
from insole_training.fitting.pairs import Pair
from insole_training.progress import Progress
from insole_training.recipe import Recipe

Fit = Callable[[Collection[str], str], nn.Module]
"""Fits a branch to some groups of people. The second argument names the fit, for its checkpoint."""


@dataclass(frozen=True)
class BranchTask:
    """All that is needed to fit the branches of one set of modalities.

    `preprocessing` gives just those modalities, and `hardware` is the commonest kind of insoles in training.
    `starts` holds the branches to adapt, by whether they are for one foot.
    """

    recipe: Recipe
    preprocessing: Preprocessing
    dataset: Dataset
    hardware: Hardware
    starts: Mapping[bool, nn.Module]
    lone_feet: bool
    checkpoints: Path
    progress: Progress

    @property
    def modalities(self) -> tuple[Modality, ...]:
        return self.preprocessing.modalities


class EncoderFitting(Protocol):
    """Prepares the steps once, so that a scorer can fit the encoder again for each of its folds."""

    def on_people(self, task: BranchTask) -> Fit:
        """Learn to tell each person from all others, in the walks as they were recorded."""

    def on_pairs(self, task: BranchTask, pairs: Sequence[Pair], *, one_foot: bool) -> Fit:
        """Learn to tell each person, in any wearing, from the others on the same pair."""

    def weight(self, task: BranchTask) -> float:
        """Return how much the branch counts in a fused score, unless its evidence is calibrated."""
