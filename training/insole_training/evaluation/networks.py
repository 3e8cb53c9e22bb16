"""The networks protocol: the paper's network in the place of the model's, and all else the same."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np
from sklearn.preprocessing import normalize

from insole_device.vocabulary.samples import Floats
from insole_edge.model.bundle import Bundle
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.types import Cycle
from insole_training.evaluation.baselines import Embed, baseline_trials, cosine_rule
from insole_training.evaluation.field import MODEL, step_rates
from insole_training.evaluation.metrics import Results, Trial
from insole_training.evaluation.subjects import EnrolledSubjects, Split, kept_bundle
from insole_training.networks import network_of
from insole_training.progress import Progress, counted
from insole_training.recipe import MIN_PEOPLE, Input, PaperNetwork, PortableNetwork, Recipe

RIVAL = "the paper's network"


def networks_protocol(
    splits: Sequence[Split], recipe: Recipe, paper: Recipe, cache: Path, progress: Progress
) -> Results:
    """Compare the two networks. The `recipe` gives what a bundle lacks: the augmentation and the folds."""
    trials: dict[str, list[Trial]] = defaultdict(list)
    for split in counted(splits, "networks protocol, split", progress):
        # Branches for one foot alone take as long again, and both sides are tested on the same steps.
        one_footed = any(cycle.foot is not None for walk in split.test.walks for cycle in walk.cycles)
        rival = rival_recipe(split, recipe, paper)
        bundle = kept_bundle(rival, split.training, cache, progress, lone_feet=one_footed)
        for name, each in ((MODEL, split.bundle), (RIVAL, bundle)):
            trials[name] += EnrolledSubjects(each, split.test).trials()
            trials[f"{name}, by cosine"] += baseline_trials(split.test, _centred(each, split), cosine_rule)
    return {
        "people": sum(len(split.test.people) for split in splits),
        "systems": {name: step_rates(found) for name, found in trials.items()},
    }


def _centred(bundle: Bundle, split: Split) -> Embed:
    """Return centred unit embeddings, for a rule that suits any network.

    The gateway's favours the linear one.
    """
    encoder, manifest = Encoder(bundle), bundle.manifest
    steps = [cycle for walk in split.training.walks for cycle in walk.cycles[:ENROLMENT_STEPS]]
    usable = Counter(encoder.branches_of(cycle) for cycle in steps).most_common(1)[0][0]
    centres = [each.mean(axis=0) for each in encoder.embed_by_branch(steps)]

    def embed(cycles: Sequence[Cycle]) -> Floats:
        parts = encoder.embed_by_branch(cycles)
        units = [normalize(parts[index] - centres[index]) for index in manifest.weights(usable)]
        return np.asarray(normalize(np.hstack(units)))

    return embed


def can_train_rival(splits: Sequence[Split]) -> bool:
    return all(len(split.training.groups) >= MIN_PEOPLE for split in splits)


def rival_recipe(split: Split, recipe: Recipe, paper: Recipe) -> Recipe:
    manifest, network = split.bundle.manifest, paper.network
    own, reads = network_of(manifest), manifest.preprocessing
    assert isinstance(network, PaperNetwork)
    # The kernel spans the same share of a step as in the paper.
    kernel = math.ceil(network.kernel * reads.points / paper.input.points)
    pairs = own.pairs_a_person if isinstance(own, PortableNetwork) else network.pairs_a_person
    mirror = recipe.augmentation.mirror and reads.alignment != "cycle"
    return msgspec.structs.replace(
        recipe,
        name=paper.name,
        input=Input(reads.modalities, reads.points, reads.alignment),
        network=msgspec.structs.replace(network, kernel=kernel, pairs_a_person=pairs),
        augmentation=msgspec.structs.replace(recipe.augmentation, mirror=mirror, other_insoles=0.0),
        svm=manifest.svm,
    )
