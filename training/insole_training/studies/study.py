"""What every study starts from, and the cross-validation of the two that explain a tanh network."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import Floats
from insole_training.datasets import Progress
from insole_training.networks.classifiers import dense
from insole_training.studies.folds import FOLDS, Fold, stratified
from insole_training.studies.learning import Schedule, fit_network, fit_scaling, probabilities
from insole_training.studies.relevance import RelevanceAnalysis
from insole_training.studies.waveforms import Curves, Indices, Texts, Waveforms, listed

Preset = Literal["quick", "published"]
MAX_CLASSES = 20


@dataclass(frozen=True)
class Study:
    """`labels` index `classes`. `notes` gather what a reader of the results must know."""

    table: Waveforms
    labels: Indices
    classes: list[str]
    sessions: Texts
    preset: Preset
    seed: int
    progress: Progress
    notes: list[str] = field(default_factory=list)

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

    def cross_validate(
        self,
        curves: Curves,
        folds: Sequence[Fold],
        hidden: Sequence[int],
        schedule: Schedule,
        title: str,
        analysis: RelevanceAnalysis | None = None,
    ) -> Floats:
        """(trial, class): each tested trial's chances from the tanh network of its fold."""
        chances = np.zeros((len(curves), len(self.classes)))
        for number, (training, test) in enumerate(folds, 1):
            self.progress(f"{title}: fold {number} of {len(folds)}")
            scaled = fit_scaling(curves[training])(curves)
            known = scaled[training], self.labels[training]
            network = fit_network(
                lambda: dense(curves[0].size, hidden, len(self.classes)), *known, schedule, self.seed
            )
            chances[test] = probabilities(network, scaled[test])
            if analysis:
                analysis.add(network, known, (scaled[test], self.labels[test]))
        return chances
