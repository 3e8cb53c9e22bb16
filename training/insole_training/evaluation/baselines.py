"""What a model must beat. Each maps the training people to a function from steps to unit vectors."""

import functools
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import normalize
from sklearn.svm import OneClassSVM

from insole_device.vocabulary.samples import Floats, Modality
from insole_edge.model.manifest import SvmSettings
from insole_edge.model.preprocessing import Preprocessing
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.types import Cycle
from insole_training.datasets.walks import Dataset
from insole_training.evaluation.metrics import Trial
from insole_training.evaluation.subjects import trials_of
from insole_training.fitting.encoders.paper import Descent
from insole_training.fitting.training import choose_preprocessing, common_modalities
from insole_training.networks import embed
from insole_training.networks.arrays import load_arrays, load_weights, save_arrays, weights_of
from insole_training.networks.paper import PaperEncoder
from insole_training.progress import Progress
from insole_training.recipe import PaperNetwork, Recipe

Embed = Callable[[Sequence[Cycle]], Floats]
Rule = Callable[[Floats], Callable[[Floats], Floats]]
"""From an enrolment's embeddings to what scores other embeddings."""

_POINTS = {"pressure": 50, "acc": 32, "gyro": 32}
_PCA, _LDA, _GAIN = 200, 80, 0.15


def _curves(
    cycles: Sequence[Cycle], modalities: Sequence[Modality], dataset: Dataset
) -> dict[Modality, Floats]:
    """Preprocess steps for a baseline. The IMU's mounting is removed, or no baseline would stand a chance."""
    positions = dataset.walks[0].channels.layout.positions
    return {
        name: Preprocessing((name,), positions, _POINTS[name], "cycle" if name == "pressure" else "stance")(
            cycles
        )[name].astype(np.float64)
        for name in modalities
    }


def untrained(modalities: Sequence[Modality], test: Dataset) -> Embed:
    def unit(cycles: Sequence[Cycle]) -> Floats:
        parts = _curves(cycles, modalities, test).values()
        return np.asarray(normalize(np.hstack([normalize(part.reshape(len(cycles), -1)) for part in parts])))

    return unit


def pca_lda(modalities: Sequence[Modality], training: Dataset) -> Embed:
    """Fit PCA and LDA to the square root of force and the stride time, with a random gain on each sensor."""
    rng = np.random.default_rng(0)

    def features(cycles: Sequence[Cycle], gain: float = 0) -> Floats:
        parts = _curves(cycles, modalities, training)
        if "pressure" in parts:
            parts["pressure"] = np.sqrt(
                parts["pressure"] * rng.lognormal(0, gain, (*parts["pressure"].shape[:2], 1))
            )
        durations = np.log([[len(cycle.values)] for cycle in cycles])
        return np.hstack([*(part.reshape(len(cycles), -1) for part in parts.values()), durations])

    people = training.cycles_by_group
    steps = np.vstack([features(cycles, _GAIN) for cycles in people.values()])
    components = min(_PCA, steps.shape[1], len(steps) // 2)
    model = make_pipeline(
        PCA(components, random_state=0),
        LinearDiscriminantAnalysis(n_components=min(_LDA, len(people) - 1, components)),
    )
    model.fit(steps, np.repeat(list(people), list(map(len, people.values()))))
    return lambda cycles: np.asarray(normalize(model.transform(features(cycles))))


@dataclass(frozen=True)
class TrainedNetwork:
    module: PaperEncoder
    preprocessing: Preprocessing

    def __call__(self, cycles: Sequence[Cycle]) -> Floats:
        return embed(self.module, self.preprocessing(cycles))


def paper_network(
    recipe: Recipe,
    training: Dataset,
    cache: Path,
    progress: Progress,
    kind: type[Preprocessing] = Preprocessing,
) -> TrainedNetwork:
    """Train the paper's network. That takes minutes, so its weights are kept in `cache` for a later run."""
    network = recipe.network
    assert isinstance(network, PaperNetwork)
    modalities = common_modalities(recipe, training)
    preprocessing = kind(*msgspec.structs.astuple(choose_preprocessing(recipe, {modalities: training})))
    plan = [
        network,
        recipe.seed,
        recipe.input,
        recipe.augmentation,
        modalities,
        training.digest,
        kind.__name__,
    ]
    key = hashlib.sha256(msgspec.json.encode(plan)).hexdigest()[:16]
    weights, checkpoint = cache / f"{key}.npz", cache / f"checkpoint-{key}.npz"
    if not weights.exists():
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        people = [preprocessing(cycles) for cycles in training.having(modalities).cycles_by_group.values()]
        save_arrays(weights, weights_of(Descent(recipe, preprocessing, people).run(checkpoint, progress)))
        checkpoint.unlink()
    encoder = PaperEncoder(network, preprocessing)
    load_weights(encoder, load_arrays(weights))
    return TrainedNetwork(encoder, preprocessing)


def cosine_rule(enrolment: Floats) -> Callable[[Floats], Floats]:
    return lambda steps: steps @ normalize(enrolment.mean(axis=0, keepdims=True))[0]


def _svm_rule(settings: SvmSettings, enrolment: Floats) -> Callable[[Floats], Floats]:
    rule: Callable[[Floats], Floats] = (
        OneClassSVM(gamma=settings.gamma, nu=settings.nu).fit(enrolment).decision_function
    )
    return rule


def paper_rule(settings: SvmSettings) -> Rule:
    return functools.partial(_svm_rule, settings)


def baseline_trials(test: Dataset, embedder: Embed, rule: Rule) -> list[Trial]:
    steps = {walk: embedder(walk.cycles) for walk in test.walks if walk.cycles}
    scorers = {walk: rule(steps[walk][:ENROLMENT_STEPS]) for walk in steps if walk.can_enrol}
    return [
        trial
        for walk, embeddings in steps.items()
        if scorers
        for trial in trials_of(
            walk, list(scorers), np.array([score(embeddings) for score in scorers.values()]).T
        )
    ]
