"""From a recipe and a data set to an encoder with its manifest."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np
import torch

from insole_device.errors import InsoleError, InsoleWarning
from insole_device.samples import Floats, Modality
from insole_edge.model.bundle import Bundle
from insole_edge.model.manifest import Branch, Manifest
from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_edge.recognition.decisions import peak_evidence
from insole_edge.recognition.enrolment import ENROLMENT_STEPS
from insole_edge.recognition.hardware import Hardware
from insole_edge.recognition.svm import SvmBank, spread
from insole_edge.recognition.svm_fit import fit_templates
from insole_edge.recognition.thresholds import StrangerScores
from insole_training.datasets import Progress
from insole_training.datasets.walks import Dataset, Walk
from insole_training.fitting.augment import mirrored
from insole_training.fitting.discriminant import Discriminant
from insole_training.fitting.gradient import Descent
from insole_training.networks import embed, encoder_in, network_of
from insole_training.networks.linear import Joined, LinearBranch
from insole_training.recipe import LinearNetwork, PaperNetwork, Recipe

MIN_PEOPLE = 4  # two to tell apart in training, and two others to be each other's strangers
FEW_PEOPLE = 8
_PROBE_STEPS = 64
_TIGHTEST_SHARE = 0.02

Fit = Callable[[Sequence[str], str], torch.nn.Module]
"""From the groups to train on, and a name for the checkpoint, to a branch."""


@dataclass(frozen=True)
class Trained:
    """`probe` holds some training steps, on which to check an export."""

    encoder: torch.nn.Module
    manifest: Manifest
    probe: Inputs


def train(
    recipe: Recipe, dataset: Dataset, folder: Path, progress: Progress, start: Bundle | None = None
) -> Trained:
    """Checkpoints go into `folder`. With `start`, that model is adapted, at its own sizes."""
    if start:
        recipe = _adapting(recipe, start.manifest)
    parts = _parts(recipe, dataset, start)
    preprocessing = start.manifest.preprocessing if start else choose_preprocessing(recipe, parts)
    starts = (
        dict(
            zip(
                (each.modalities for each in start.manifest.branches), encoder_in(start).branches, strict=True
            )
        )
        if start
        else {}
    )
    trained = {}
    for modalities, part in parts.items():
        fit = _fitter(recipe, preprocessing, modalities, part, folder, progress, starts.get(modalities))
        trained[modalities] = _train_branch(recipe, preprocessing, modalities, part, fit, progress)
    for branch in start.manifest.branches if start else ():
        trained.setdefault(branch.modalities, (starts[branch.modalities], branch))
    walks = list(
        {walk.digest: walk for part in parts.values() for walk in part.walks if walk.cycles}.values()
    )
    kinds = Counter(Hardware.of(walk.cycles) for walk in next(iter(parts.values())).walks if walk.cycles)
    manifest = Manifest(
        name=recipe.name,
        credit="; ".join(
            filter(None, (start.manifest.credit if start else "", dataset.credit, recipe.credit))
        ),
        people=len({walk.file.person for walk in walks}) + (start.manifest.people if start else 0),
        walks=tuple(sorted({*(walk.digest for walk in walks), *(start.manifest.walks if start else ())})),
        hardware=kinds.most_common(1)[0][0],
        preprocessing=preprocessing,
        svm=recipe.svm,
        branches=tuple(branch for _, branch in trained.values()),
        network=msgspec.to_builtins(recipe.network),
    )
    cycles = [cycle for walk in walks for cycle in walk.cycles]
    probe = preprocessing(cycles[:: max(len(cycles) // _PROBE_STEPS, 1)])
    return Trained(Joined([module for module, _ in trained.values()]).eval(), manifest, probe)


def _adapting(recipe: Recipe, start: Manifest) -> Recipe:
    network = network_of(start)
    if isinstance(network, PaperNetwork) and isinstance(recipe.network, PaperNetwork):
        rates = {
            name: getattr(recipe.network, name) for name in ("epochs", "learning_rate", "prototype_weight")
        }
        network = msgspec.structs.replace(network, **rates)
    elif type(network) is not type(recipe.network):
        raise InsoleError(
            f"model {start.name!r} has another kind of network than the recipe; choose its --recipe"
        )
    return msgspec.structs.replace(recipe, network=network, name=f"{start.name}, adapted")


def _parts(recipe: Recipe, dataset: Dataset, start: Bundle | None) -> dict[tuple[Modality, ...], Dataset]:
    """The walks for each branch. The linear network has one a modality, and the paper's one for all."""
    candidates: list[tuple[Modality, ...]] = [(name,) for name in recipe.input.modalities]
    if start:
        candidates = [branch.modalities for branch in start.manifest.branches]
    elif isinstance(recipe.network, PaperNetwork):
        candidates = [common_modalities(recipe, dataset)]
    parts = {modalities: dataset.having(modalities) for modalities in candidates}
    if short := sorted(set(dataset.groups).difference(*(part.groups for part in parts.values()))):
        message = f"left out, with under {ENROLMENT_STEPS} usable steps in a first walk: {', '.join(short)}"
        warnings.warn(message, InsoleWarning, stacklevel=1)
    most = max((len(part.groups) for part in parts.values()), default=0)
    if most < MIN_PEOPLE:
        raise InsoleError(
            f"found {most} people with {ENROLMENT_STEPS} usable steps, need {MIN_PEOPLE}; record more"
        )
    if most < FEW_PEOPLE:
        warnings.warn(
            f"with only {most} people, the model and its thresholds will be rough",
            InsoleWarning,
            stacklevel=1,
        )
    return {modalities: part for modalities, part in parts.items() if len(part.groups) >= MIN_PEOPLE}


def common_modalities(recipe: Recipe, dataset: Dataset) -> tuple[Modality, ...]:
    """Those of the recipe's that are alive in every walk."""
    kinds = [Hardware.of(walk.cycles) for walk in dataset.walks if walk.cycles]
    common = tuple(name for name in recipe.input.modalities if all(name in kind.modalities for kind in kinds))
    if not common:
        raise InsoleError(
            f"none of {', '.join(recipe.input.modalities)} is in every walk; train on one kind of insoles"
        )
    return common


def choose_preprocessing(recipe: Recipe, parts: dict[tuple[Modality, ...], Dataset]) -> Preprocessing:
    """At the sensor positions of the commonest layout."""
    modalities = tuple(name for modalities in parts for name in modalities)
    layouts = Counter(
        walk.channels.layout for key, part in parts.items() if "pressure" in key for walk in part.walks
    )
    sites = layouts.most_common(1)[0][0].positions if layouts else ()
    return Preprocessing(modalities, sites, recipe.input.points, recipe.input.alignment)


def _fitter(
    recipe: Recipe,
    preprocessing: Preprocessing,
    modalities: tuple[Modality, ...],
    part: Dataset,
    folder: Path,
    progress: Progress,
    start: torch.nn.Module | None,
) -> Fit:
    network = recipe.network
    if isinstance(network, LinearNetwork):
        linear_start = start if isinstance(start, LinearBranch) else None
        discriminant = Discriminant(
            network, recipe, preprocessing, modalities[0], part.cycles_by_group, linear_start
        )
        return lambda groups, _: discriminant.fit(groups)

    def descend(groups: Sequence[str], stage: str) -> torch.nn.Module:
        people = [preprocessing(cycles) for cycles in part.only(groups).cycles_by_group.values()]
        people += [mirrored(person) for person in people] if recipe.augmentation.mirror else []
        return Descent(network, recipe, preprocessing, people, start).run(
            folder / f"checkpoint-{stage}.npz", progress
        )

    return descend


def _train_branch(
    recipe: Recipe,
    preprocessing: Preprocessing,
    modalities: tuple[Modality, ...],
    part: Dataset,
    fit: Fit,
    progress: Progress,
) -> tuple[torch.nn.Module, Branch]:
    name, own = "+".join(modalities), msgspec.structs.replace(preprocessing, modalities=modalities)
    count = min(recipe.thresholds.folds, len(part.groups) // 2)
    peaks, spreads = [], []
    for number, fold in enumerate(
        part.folds(count, recipe.seed)[: count if recipe.thresholds.cross_validate else 1], 1
    ):
        progress(
            f"{name}: training without fold {number} of {count}, whose {len(fold)} people set the thresholds"
        )
        module = fit(part.without(fold).groups, str(number))
        walks = {
            walk: embed(module, own(walk.cycles))
            for walk in part.only(fold).walks
            if len(walk.cycles) >= ENROLMENT_STEPS
        }
        peaks += _stranger_peaks(walks, recipe)
        spreads += [max(spread(steps[:ENROLMENT_STEPS]), 0) for steps in walks.values()]
    if recipe.thresholds.cross_validate:
        progress(f"{name}: training on all {len(part.people)} people")
        module = fit(part.groups, "all")
    weight = recipe.network.weights.get(modalities[0], 1) if isinstance(recipe.network, LinearNetwork) else 1
    size = next(iter(walks.values())).shape[1]
    least, usual = np.quantile(spreads, [_TIGHTEST_SHARE, 0.5]).tolist()
    return module, Branch(modalities, size, float(weight), StrangerScores.fit(np.array(peaks)), least, usual)


def _stranger_peaks(walks: dict[Walk, Floats], recipe: Recipe) -> list[float]:
    """Every walk's best evidence against the enrolment of every other person."""
    firsts = [walk for walk in walks if walk.file.occasion == "first"]
    bank = SvmBank(
        fit_templates([walks[walk][:ENROLMENT_STEPS] for walk in firsts], recipe.svm), recipe.svm.gamma
    )
    return [
        peak
        for walk, steps in walks.items()
        for first, peak in zip(firsts, peak_evidence(bank.scores(steps)).tolist(), strict=True)
        if first.file.group != walk.file.group
    ]
