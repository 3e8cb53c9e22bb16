"""What every study starts from."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from insole_device.vocabulary.errors import InsoleError
from insole_training.studies.folds import FOLDS, Fold, stratified
from insole_training.studies.waveforms import Indices, Texts, Waveforms, listed

Preset = Literal["quick", "published"]
MAX_CLASSES = 20


@dataclass(frozen=True)
class Study:
    """`labels` index `classes`. `epochs` replace the preset's length of training.

    `notes` gather what a reader of the results must know, and `warnings` what may make them worthless.
    """

    table: Waveforms
    labels: Indices
    classes: list[str]
    sessions: Texts
    preset: Preset
    seed: int
    epochs: int | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def majority(self) -> float:
        """The accuracy of always naming the largest class."""
        return float(np.bincount(self.labels).max() / len(self.labels))

    def folds_by_person(self) -> list[Fold]:
        if len(self.classes) > MAX_CLASSES:
            raise InsoleError(
                f"the label has {len(self.classes)} values; sort them into at most {MAX_CLASSES}"
            )
        people = self.table.people
        if few := [name for n, name in enumerate(self.classes) if len(set(people[self.labels == n])) < 2]:
            raise InsoleError(
                f"only one person is labelled {listed(few)}, and no fold may split a person; add people, or "
                "use --positive or --exclude"
            )
        folds = stratified(people, self.labels, FOLDS, self.seed)
        self.notes.append(f"There are {len(folds)} stratified folds, and no person is in two.")
        return folds
