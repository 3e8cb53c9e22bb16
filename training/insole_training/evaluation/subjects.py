"""What is measured: a model as the gateway runs it, and the people it is tested on."""

import copy
import hashlib
import warnings
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from insole_device.files.temporary import temporary_folder
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Floats
from insole_edge.model.bundle import Bundle, read_bundle, write_bundle
from insole_edge.model.encoder import Embedded, Encoder
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS, Calibration, EnrolmentTemplates
from insole_edge.recognition.sensor_masks import MaskRequest
from insole_edge.settings.options import Strictness
from insole_edge.steps.types import Cycle
from insole_export.exporter import checked_bundle
from insole_training.datasets import Listing, join
from insole_training.datasets.fingerprints import was_trained_on
from insole_training.datasets.walks import Dataset, Walk
from insole_training.evaluation.metrics import Trial
from insole_training.fitting.training import train
from insole_training.insoles.imus import remounted
from insole_training.progress import Progress, counted, silent
from insole_training.recipe import Recipe


class RememberingEncoder(Encoder):
    """Embeds each step once, however many galleries it meets."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        self._known: dict[Cycle, Embedded] = {}

    def remember(self, cycles: Sequence[Cycle]) -> None:
        """Embed these steps all at once, which is faster than one by one."""
        if new := [cycle for cycle in cycles if cycle not in self._known]:
            self._known |= zip(new, self.embed_steps(new), strict=True)

    def embed(self, cycle: Cycle) -> Embedded:
        self.remember([cycle])
        return self._known[cycle]


@dataclass(frozen=True)
class Split:
    """A model, the people it learned from as far as they are in this data, and others."""

    bundle: Bundle
    training: Dataset
    test: Dataset

    def only(self, groups: Collection[str]) -> "Split":
        return Split(self.bundle, self.training.only(groups), self.test.only(groups))


def read_remounted(listings: Sequence[Listing], layout: Layout | None, progress: Progress) -> Dataset:
    """Read the walks, with each one's IMUs turned at random, so that a mounting gives nobody away."""
    rng = np.random.default_rng(0)
    return join(listings).read(layout, progress, lambda stream: remounted(stream, rng))


def trained_bundle(
    recipe: Recipe,
    dataset: Dataset,
    start: Bundle | None = None,
    progress: Progress = silent,
    *,
    lone_feet: bool = True,
) -> Bundle:
    with (
        temporary_folder() as folder,
        warnings.catch_warnings(action="ignore", category=InsoleWarning),
    ):
        trained = train(recipe, dataset, folder, progress, start, lone_feet=lone_feet)
    return checked_bundle(trained.encoder, trained.manifest, trained.probe)[0]


def fold_splits(
    recipe: Recipe,
    dataset: Dataset,
    folds: int,
    progress: Progress,
    cache: Path | None = None,
    start: Bundle | None = None,
) -> Iterator[Split]:
    """Yield a split for each fold. With `start`, that model is adapted to the other folds.

    Its model takes minutes to train, and is kept in `cache` for a later run.
    """
    count = min(folds, len(dataset.groups) // 2)
    for fold in counted(dataset.folds(max(count, 1), 0), f"training recipe {recipe.name}: fold", progress):
        training = dataset.without(fold)
        yield Split(kept_bundle(recipe, training, cache, start=start), training, dataset.only(fold))


def kept_bundle(
    recipe: Recipe,
    training: Dataset,
    cache: Path | None,
    progress: Progress = silent,
    *,
    lone_feet: bool = True,
    start: Bundle | None = None,
) -> Bundle:
    if cache is None:
        return trained_bundle(recipe, training, start, progress, lone_feet=lone_feet)
    plan = msgspec.json.encode(
        [version("insole-id"), recipe, training.digest, lone_feet, start and start.checksum]
    )
    path = cache / f"{hashlib.sha256(plan).hexdigest()[:16]}.bundle"
    if not path.exists():
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_bundle(path, trained_bundle(recipe, training, start, progress, lone_feet=lone_feet))
    return read_bundle(path)


def held_out_split(bundle: Bundle, dataset: Dataset) -> Split:
    marks = frozenset(bundle.manifest.walks)
    seen: set[str] = set()
    for walk in dataset.walks:
        if walk.file.group not in seen and was_trained_on(walk, marks):
            seen.add(walk.file.group)
    if len(dataset.groups) - len(seen) < 2:
        raise InsoleError(
            "fewer than two of these people are new to the model; test on others, or use --recipe"
        )
    return Split(bundle, dataset.only(seen), dataset.without(seen))


class EnrolledSubjects:
    """The test people, each enrolled from the first usable steps of a first walk."""

    def __init__(self, bundle: Bundle, test: Dataset) -> None:
        self.encoder = RememberingEncoder(bundle)
        self._steps: dict[EnrolmentTemplates, Sequence[Cycle]] = {}
        self._masked: dict[MaskRequest, EnrolmentTemplates] = {}
        for walk in test.walks:
            self.encoder.require(walk.channels, str(walk.file.path))
        self._enrol(test, [])

    def _enrol(self, test: Dataset, calibrations: list[Calibration]) -> None:
        self.test, self._calibrations = test, calibrations
        self.firsts = {walk.file.person: walk for walk in test.walks if walk.can_enrol}
        self.enrolments = {person: self.fit(walk.cycles) for person, walk in self.firsts.items()}

    def calibrated(self, calibration: Calibration, without: Collection[str]) -> Self:
        other = copy.copy(self)
        other._enrol(self.test.without(without), [calibration])
        return other

    def fit(self, cycles: Sequence[Cycle]) -> EnrolmentTemplates:
        (fitted,) = fit_enrolments([cycles[:ENROLMENT_STEPS]], self.encoder, self._calibrations)
        self._steps[fitted] = cycles[:ENROLMENT_STEPS]
        return fitted

    def fit_masked(self, requests: Sequence[MaskRequest]) -> list[EnrolmentTemplates]:
        """Fit enrolments anew without some sensors, as a gateway does from its store."""
        missing = [request for request in requests if request not in self._masked]
        steps, masks = [self._steps[enrolment] for enrolment, _ in missing], [mask for _, mask in missing]
        self._masked |= zip(
            missing, fit_enrolments(steps, self.encoder, self._calibrations, masks), strict=True
        )
        return [self._masked[request] for request in requests]

    def gallery(
        self,
        people: Sequence[str],
        strictness: Strictness = "normal",
        added: Sequence[tuple[str, EnrolmentTemplates]] = (),
    ) -> Gallery:
        enrolments = [*((person, self.enrolments[person]) for person in people), *added]
        return Gallery(enrolments, self.encoder, self._calibrations, strictness)

    def trials(self, walks: Sequence[Walk] | None = None, branch: int | None = None) -> list[Trial]:
        """Score each step on its own against every enrolment. With `branch`, only that one counts."""
        gallery = self.gallery(list(self.firsts))
        trials: list[Trial] = []
        for walk in self.test.walks if walks is None else walks:
            self.encoder.remember(walk.cycles)
            steps = [gallery.embed(cycle) for cycle in walk.cycles if self.encoder.branches_of(cycle)]
            if branch is not None:
                fed = (
                    each for each in steps if all(branch in embedded.branches for embedded in each.values())
                )
                steps = [
                    {view: embedded._replace(branches=(branch,)) for view, embedded in each.items()}
                    for each in fed
                ]
            if scores := [
                match.step_scores for each in steps if (match := gallery.match([each], exact=True))
            ]:
                trials += trials_of(walk, [self.firsts[name] for name in gallery.names], np.array(scores))
        return trials


def trials_of(walk: Walk, firsts: Sequence[Walk], scores: Floats) -> Iterator[Trial]:
    """Yield a walk's trials from its (step, enrolment) scores.

    An enrolment is never tested on its own walk.
    """
    file = walk.file
    for first, column in zip(firsts, scores.T, strict=True):
        if first.file.group != file.group and first.channels.layout.same_as(walk.channels.layout):
            yield Trial("impostor", first.file.group, file.group, column)
        elif first.file.person == file.person and file.occasion != "first":
            yield Trial(file.occasion, file.group, file.group, column)
