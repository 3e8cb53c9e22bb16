"""Trains an encoder and its scorer on a data set, as a recipe says."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import msgspec
import torch

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import Modality
from insole_edge.model.bundle import Bundle
from insole_edge.model.hardware import Hardware
from insole_edge.model.manifest import ENOUGH_FOR_THRESHOLDS, Branch, Manifest
from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_training.datasets.fingerprints import marks_of
from insole_training.datasets.walks import Dataset
from insole_training.fitting.encoders import linear, paper
from insole_training.fitting.scorers import legacy, portable
from insole_training.fitting.task import BranchTask, EncoderFitting
from insole_training.networks import encoder_in, network_of
from insole_training.networks.linear import Joined
from insole_training.progress import Progress
from insole_training.recipe import MIN_PEOPLE, LinearNetwork, PaperNetwork, PortableNetwork, Recipe

_PROBE_STEPS = 64

Modalities = tuple[Modality, ...]


@dataclass(frozen=True)
class Trained:
    """A trained model. `probe` holds some training steps, on which to check an export."""

    encoder: torch.nn.Module
    manifest: Manifest
    probe: Inputs


def train(
    recipe: Recipe,
    dataset: Dataset,
    folder: Path,
    progress: Progress,
    start: Bundle | None = None,
    *,
    lone_feet: bool = True,
) -> Trained:
    """Train a model, with checkpoints in `folder`. With `start`, that model is adapted, at its own sizes.

    Without `lone_feet`, a portable model gets no branches for one foot alone, which saves half of the time.
    """
    if start:
        recipe = _adapting(recipe, start.manifest)
    parts = _parts(recipe, dataset, start)
    preprocessing = start.manifest.preprocessing if start else choose_preprocessing(recipe, parts)
    kinds = Counter(Hardware.of(walk.cycles) for walk in next(iter(parts.values())).walks if walk.cycles)
    hardware = kinds.most_common(1)[0][0]
    starts = _branches_in(start) if start else {}
    encoder: EncoderFitting = paper if isinstance(recipe.network, PaperNetwork) else linear
    fit_branches = portable.fit_branches if recipe.portable else legacy.fit_branches
    trained: dict[tuple[Modalities, bool], tuple[torch.nn.Module, Branch]] = {}
    for modalities, part in parts.items():
        own = {one_foot: module for (key, one_foot), (module, _) in starts.items() if key == modalities}
        reading = msgspec.structs.replace(preprocessing, modalities=modalities)
        branches = fit_branches(
            BranchTask(recipe, reading, part, hardware, own, lone_feet, folder, progress), encoder
        )
        trained |= {(modalities, branch.one_foot): (module, branch) for module, branch in branches}
    trained |= {key: untouched for key, untouched in starts.items() if key not in trained}
    if (fewest := next(iter(trained.values()))[1].people) < ENOUGH_FOR_THRESHOLDS:
        message = (
            f"the thresholds rest on only {fewest} people, so the model errs toward rejecting; "
            f"{ENOUGH_FOR_THRESHOLDS} or more would do"
        )
        warn(message)
    walks = list(
        {walk.digest: walk for part in parts.values() for walk in part.walks if walk.cycles}.values()
    )
    manifest = Manifest(
        name=recipe.name,
        credit="; ".join(
            filter(None, (start.manifest.credit if start else "", dataset.credit, recipe.credit))
        ),
        people=len({walk.file.person for walk in walks}) + (start.manifest.people if start else 0),
        walks=tuple(sorted({*marks_of(walks), *(start.manifest.walks if start else ())})),
        hardware=hardware,
        preprocessing=preprocessing,
        svm=recipe.svm,
        branches=tuple(branch for _, branch in trained.values()),
        network=msgspec.to_builtins(recipe.network),
    )
    cycles = [cycle for walk in walks for cycle in walk.cycles]
    probe = preprocessing(cycles[:: max(len(cycles) // _PROBE_STEPS, 1)])
    return Trained(Joined([module for module, _ in trained.values()]).eval(), manifest, probe)


def _branches_in(bundle: Bundle) -> dict[tuple[Modalities, bool], tuple[torch.nn.Module, Branch]]:
    both = zip(encoder_in(bundle).branches, bundle.manifest.branches, strict=True)
    return {(branch.modalities, branch.one_foot): (module, branch) for module, branch in both}


def _adapting(recipe: Recipe, start: Manifest) -> Recipe:
    network = network_of(start)
    if isinstance(network, PaperNetwork) and isinstance(recipe.network, PaperNetwork):
        rates = {
            name: getattr(recipe.network, name) for name in ("epochs", "learning_rate", "prototype_weight")
        }
        network = msgspec.structs.replace(network, **rates)
        if start.portable != recipe.portable:
            raise InsoleError(
                f"model {start.name!r} has another alignment than the recipe; choose its --recipe"
            )
    elif isinstance(network, LinearNetwork) and isinstance(recipe.network, PortableNetwork):
        # The default recipe once was linear, and goes on adapting what it made then.
        stance = msgspec.structs.replace(recipe.input, alignment=start.preprocessing.alignment)
        recipe = msgspec.structs.replace(recipe, network=network, input=stance, svm=start.svm)
    elif type(network) is not type(recipe.network):
        raise InsoleError(
            f"model {start.name!r} has another kind of network than the recipe; choose its --recipe"
        )
    return msgspec.structs.replace(recipe, network=network, name=f"{start.name}, adapted")


def _parts(recipe: Recipe, dataset: Dataset, start: Bundle | None) -> dict[Modalities, Dataset]:
    """Return the walks for each branch. The paper's network, as published, has one for all modalities."""
    candidates: list[Modalities] = [(name,) for name in recipe.input.modalities]
    if start:
        candidates = [branch.modalities for branch in start.manifest.branches]
    elif recipe.portable:
        candidates = [each for each in portable.BRANCHES if set(each) <= set(recipe.input.modalities)]
    elif isinstance(recipe.network, PaperNetwork):
        candidates = [common_modalities(recipe, dataset)]
    parts = {modalities: dataset.having(modalities) for modalities in candidates}
    if short := sorted(set(dataset.groups).difference(*(part.groups for part in parts.values()))):
        message = f"left out, with under {ENROLMENT_STEPS} usable steps in a first walk: {', '.join(short)}"
        warn(message)
    most = max((len(part.groups) for part in parts.values()), default=0)
    if most < MIN_PEOPLE:
        raise InsoleError(
            f"found {most} people with {ENROLMENT_STEPS} usable steps, need {MIN_PEOPLE}; record more"
        )
    return {modalities: part for modalities, part in parts.items() if len(part.groups) >= MIN_PEOPLE}


def common_modalities(recipe: Recipe, dataset: Dataset) -> Modalities:
    """Return those of the recipe's modalities that are alive in every walk."""
    kinds = [Hardware.of(walk.cycles) for walk in dataset.walks if walk.cycles]
    common = tuple(name for name in recipe.input.modalities if all(name in kind.modalities for kind in kinds))
    if not common:
        raise InsoleError(
            f"none of {', '.join(recipe.input.modalities)} is in every walk; train on one kind of insoles"
        )
    return common


def choose_preprocessing(recipe: Recipe, parts: dict[Modalities, Dataset]) -> Preprocessing:
    """Return the recipe's preprocessing, at the sensor positions of the commonest layout."""
    modalities = tuple(dict.fromkeys(name for modalities in parts for name in modalities))
    layouts = Counter(
        walk.channels.layout for key, part in parts.items() if "pressure" in key for walk in part.walks
    )
    positions = layouts.most_common(1)[0][0].positions if layouts else ()
    return Preprocessing(modalities, positions, recipe.input.points, recipe.input.alignment)
