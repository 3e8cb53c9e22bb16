"""From a recipe and a data set to a finished run."""

import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from insole_device.errors import InsoleError, InsoleWarning
from insole_edge.model.bundle import Manifest
from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_edge.recognition.enrolment import ENROLMENT_STEPS
from insole_edge.recognition.svm import spread
from insole_edge.recognition.thresholds import StrangerScores
from insole_edge.steps.types import Step
from insole_training.datasets import Progress
from insole_training.datasets.walks import Dataset
from insole_training.evaluation.trials import run_trials, stranger_peaks
from insole_training.fitting.augment import mirrored
from insole_training.fitting.discriminant import fit_discriminant
from insole_training.fitting.gradient import Descent
from insole_training.networks import embed
from insole_training.recipe import LinearNetwork, Recipe
from insole_training.runs import Plan, Run

MIN_PEOPLE = 4  # two to tell apart in training, and two others to be each other's strangers
FEW_PEOPLE = 20
_PROBE_STEPS = 64
_TIGHTEST_SHARE = 0.02


def train(recipe: Recipe, dataset: Dataset, run: Run, progress: Progress) -> None:
    preprocessing = choose_preprocessing(recipe, dataset)
    dataset = _trainable(dataset, preprocessing)
    run.begin(Plan(recipe, dataset.digest))
    if run.finished:
        progress("this run is finished already")
        return
    count = min(recipe.thresholds.folds, len(dataset.groups) // 2)
    folds = dataset.folds(count, recipe.seed)[: count if recipe.thresholds.cross_validate else 1]
    peaks, spreads = [], []
    for number, fold in enumerate(folds, 1):
        progress(f"training without fold {number} of {count}, whose {len(fold)} people set the thresholds")
        encoder = fit(recipe, preprocessing, dataset.without(fold), run.checkpoint(str(number)), progress)
        peaks.append(_stranger_peaks(encoder, recipe, preprocessing, dataset.only(fold)))
        spreads += [
            spread(embed(encoder, preprocessing(walk.cycles[:ENROLMENT_STEPS])))
            for walk in dataset.only(fold).walks
            if len(walk.cycles) >= ENROLMENT_STEPS
        ]
    if recipe.thresholds.cross_validate:
        progress(f"training on all {len(dataset.people)} people")
        encoder = fit(recipe, preprocessing, dataset, run.checkpoint("all"), progress)
    manifest = Manifest(
        name=recipe.name,
        credit="; ".join(filter(None, (dataset.credit, recipe.credit))),
        people=len(dataset.people),
        walks=tuple(sorted(walk.digest for walk in dataset.walks)),
        preprocessing=preprocessing,
        svm=recipe.svm,
        strangers=StrangerScores.fit(np.concatenate(peaks)),
        min_spread=max(float(np.quantile(spreads, _TIGHTEST_SHARE)), 0),
    )
    cycles = [cycle for walk in dataset.walks for cycle in walk.cycles]
    run.finish(encoder, manifest, preprocessing(cycles[:: max(len(cycles) // _PROBE_STEPS, 1)]))


def choose_preprocessing(recipe: Recipe, dataset: Dataset) -> Preprocessing:
    """The recipe's modalities that every walk has, at the sensor positions of the commonest layout."""
    wanted = recipe.input.modalities
    modalities = tuple(
        name for name in wanted if all(name in walk.channels.columns for walk in dataset.walks)
    )
    if not modalities:
        raise InsoleError(
            f"none of {', '.join(wanted)} is in every walk; change input.modalities in the recipe"
        )
    ((layout, _),) = Counter(walk.channels.layout for walk in dataset.walks).most_common(1)
    return Preprocessing(modalities, layout.positions, recipe.input.points, recipe.input.alignment)


def fit(
    recipe: Recipe, preprocessing: Preprocessing, dataset: Dataset, checkpoint: Path, progress: Progress
) -> torch.nn.Module:
    people: list[Inputs] = [
        preprocessing([cycle for walk in dataset.only([group]).walks for cycle in walk.cycles])
        for group in dataset.groups
    ]
    if recipe.augmentation.mirror:
        people += [mirrored(person) for person in people]
    if isinstance(recipe.network, LinearNetwork):
        return fit_discriminant(recipe.network, recipe, preprocessing, people)
    return Descent(recipe.network, recipe, preprocessing, people).run(checkpoint, progress)


def _stranger_peaks(
    encoder: torch.nn.Module, recipe: Recipe, preprocessing: Preprocessing, fold: Dataset
) -> np.ndarray:
    return stranger_peaks(run_trials(fold, lambda cycles: embed(encoder, preprocessing(cycles)), recipe.svm))


def _trainable(dataset: Dataset, preprocessing: Preprocessing) -> Dataset:
    """Without steps that have holes in a channel of the model, and without people who have too few steps."""
    walks = [
        replace(
            walk, found=[preprocessing.check(each) if isinstance(each, Step) else each for each in walk.found]
        )
        for walk in dataset.walks
    ]
    firsts = [walk for walk in walks if walk.file.occasion == "first"]
    enough = {walk.file.group for walk in firsts if len(walk.cycles) >= ENROLMENT_STEPS}
    if short := sorted(set(dataset.groups) - enough):
        message = f"left out, with under {ENROLMENT_STEPS} usable steps in a first walk: {', '.join(short)}"
        warnings.warn(message, InsoleWarning, stacklevel=1)
    if len(enough) < MIN_PEOPLE:
        raise InsoleError(
            f"found {len(enough)} people with {ENROLMENT_STEPS} usable steps, need {MIN_PEOPLE}; record more"
        )
    if len(enough) < FEW_PEOPLE:
        message = f"with only {len(enough)} people, the model and its thresholds will be rough"
        warnings.warn(message, InsoleWarning, stacklevel=1)
    return replace(dataset, walks=walks).only(enough)
