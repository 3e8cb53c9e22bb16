"""What is measured: a model as the gateway runs it, and the people it is tested on."""

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from insole_device.errors import InsoleError, InsoleWarning
from insole_device.samples import Floats
from insole_edge.model.bundle import Bundle
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.enrolment import ENROLMENT_STEPS
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.strictness import Strictness
from insole_edge.recognition.templates import Calibration, Fitted, fit_enrolments
from insole_edge.steps.types import Cycle
from insole_export.exporter import checked_bundle
from insole_training.datasets import Progress
from insole_training.datasets.walks import Dataset, Walk
from insole_training.evaluation.metrics import Trial
from insole_training.recipe import Recipe
from insole_training.training import train


class RememberingEncoder(Encoder):
    """Embeds each step once, however many galleries it meets."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        self._known: dict[Cycle, tuple[list[Floats], tuple[int, ...]]] = {}

    def step(self, cycle: Cycle) -> tuple[list[Floats], tuple[int, ...]]:
        if cycle not in self._known:
            self._known[cycle] = super().step(cycle)
        return self._known[cycle]


@dataclass(frozen=True)
class Split:
    """A model, the people it learned from as far as they are in this data, and others."""

    bundle: Bundle
    training: Dataset
    test: Dataset


def trained_bundle(recipe: Recipe, dataset: Dataset, start: Bundle | None = None) -> Bundle:
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=InsoleWarning),
    ):
        trained = train(recipe, dataset, Path(folder), lambda _: None, start)
    return checked_bundle(trained.encoder, trained.manifest, trained.probe)[0]


def fold_splits(recipe: Recipe, dataset: Dataset, folds: int, progress: Progress) -> Iterator[Split]:
    count = min(folds, len(dataset.groups) // 2)
    for number, fold in enumerate(dataset.folds(max(count, 1), 0), 1):
        progress(f"fold {number} of {count}: training recipe {recipe.name}")
        yield Split(trained_bundle(recipe, dataset.without(fold)), dataset.without(fold), dataset.only(fold))


def held_out_split(bundle: Bundle, dataset: Dataset) -> Split:
    seen = {walk.file.group for walk in dataset.walks if walk.digest in bundle.manifest.walks}
    if len(dataset.groups) - len(seen) < 2:
        raise InsoleError(
            "fewer than two of these people are new to the model; test on others, or use --recipe"
        )
    return Split(bundle, dataset.only(seen), dataset.without(seen))


class Bench:
    """The test people, each enrolled from the first usable steps of a first walk."""

    def __init__(self, bundle: Bundle, test: Dataset, calibrations: Sequence[Calibration] = ()) -> None:
        self.encoder, self.calibrations = RememberingEncoder(bundle), calibrations
        for walk in test.walks:
            self.encoder.require(walk.channels, str(walk.file.path))
        self.test = test
        self.firsts = {walk.file.person: walk for walk in test.walks if walk.can_enrol}
        self.enrolments = dict(zip(self.firsts, self.fit(list(self.firsts.values())), strict=True))

    def fit(self, walks: Sequence[Walk]) -> list[Fitted]:
        return fit_enrolments(
            [walk.cycles[:ENROLMENT_STEPS] for walk in walks], self.encoder, self.calibrations
        )

    def gallery(
        self,
        people: Sequence[str],
        strictness: Strictness = "normal",
        added: Sequence[tuple[str, Fitted]] = (),
    ) -> Gallery:
        enrolments = [*((person, self.enrolments[person]) for person in people), *added]
        return Gallery(enrolments, self.encoder.manifest, self.calibrations, strictness)

    def trials(self, walks: Sequence[Walk] | None = None, branch: int | None = None) -> list[Trial]:
        """With `branch`, as if only that one were alive."""
        gallery = self.gallery(list(self.firsts))
        trials: list[Trial] = []
        for walk in self.test.walks if walks is None else walks:
            steps = [self.encoder.step(cycle) for cycle in walk.cycles]
            matches = [
                gallery.match(parts, alive if branch is None else (branch,), exact=True)
                for parts, alive in steps
                if alive and branch in (None, *alive)
            ]
            if scores := [match.scores for match in matches if match]:
                trials += trials_of(walk, [self.firsts[name] for name in gallery.names], np.array(scores))
        return trials


def trials_of(walk: Walk, firsts: Sequence[Walk], scores: Floats) -> Iterator[Trial]:
    """`scores` are (step, first walk). An enrolment is never tested on its own walk."""
    file = walk.file
    for first, column in zip(firsts, scores.T, strict=True):
        if first.file.group != file.group and first.channels.layout.same_as(walk.channels.layout):
            yield Trial("stranger", first.file.group, file.group, column)
        elif first.file.person == file.person and file.occasion != "first":
            yield Trial(file.occasion, file.group, file.group, column)
