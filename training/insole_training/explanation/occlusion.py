"""Testing the common maps as in Moon et al. 2022, section 5.3: by setting a fifth of each step to zero."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np
from torch import nn

from insole_edge.model.encoder import Encoder
from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_edge.steps.types import Cycle
from insole_training.datasets.walks import Dataset
from insole_training.evaluation.baselines import paper_network
from insole_training.evaluation.metrics import Results, over_repeats, rates_over_repeats
from insole_training.evaluation.paper_protocol import TAU, Embedded, GatewayJudge, Repeat, rates_by_tau
from insole_training.evaluation.subjects import Split
from insole_training.explanation.maps import Map, ranked, relevance_map, sensitivity_map
from insole_training.explanation.names import channel_names
from insole_training.networks import embed, encoder_in
from insole_training.networks.linear import Joined
from insole_training.progress import Progress, counted
from insole_training.recipe import Recipe

METHODS = {"sensitivity": sensitivity_map, "LRP": relevance_map}
PARTS = 5
LEAST_PRESSURE = 0.01
Fill = Literal["zero", "mean"]

_SHOWN_PEOPLE, _SHOWN_STEPS = 3, 20


class WithoutZeros(Preprocessing, frozen=True):
    """Section 5.1. To set a pressure to zero would otherwise change nothing wherever the foot is up."""

    def __call__(self, cycles: Sequence[Cycle]) -> Inputs:
        inputs = super().__call__(cycles)
        if "pressure" in inputs:
            inputs["pressure"][inputs["pressure"] == 0] = LEAST_PRESSURE
        return inputs


@dataclass(frozen=True)
class Experiment:
    """One repeat. `judge` gives TPR, TNR and ACC from the test steps' inputs; enrolments stay whole."""

    preprocessing: Preprocessing
    training: Dataset
    maps: dict[str, Map]
    steps: Inputs
    judge: Callable[[Inputs], list[float]]


def model_experiments(split: Split, repeats: Sequence[Repeat], progress: Progress) -> Iterator[Experiment]:
    """By the gateway's own rule, on the branches that the data can feed."""
    encoder, manifest = Encoder(split.bundle), split.bundle.manifest
    encoder.preprocessing = WithoutZeros(*msgspec.structs.astuple(manifest.preprocessing))
    fed = manifest.weights(encoder.branches_of(repeats[0].steps[0]))
    branches = encoder_in(split.bundle).branches
    modalities = tuple(name for index in fed for name in manifest.branches[index].modalities)
    preprocessing = msgspec.structs.replace(encoder.preprocessing, modalities=modalities)
    people = split.training if split.training.walks else repeats[0].training
    maps = _maps(Joined([branches[index] for index in fed]), preprocessing, people, progress)
    for repeat in repeats:
        yield Experiment(
            preprocessing, people, maps, encoder.preprocessing(repeat.steps), GatewayJudge(repeat, encoder)
        )


def paper_experiments(
    paper: Recipe, repeats: Sequence[Repeat], cache: Path, progress: Progress
) -> Iterator[Experiment]:
    def judge(repeat: Repeat, module: nn.Module, enrolments: list[np.ndarray], steps: Inputs) -> list[float]:
        return rates_by_tau(repeat, Embedded(enrolments, embed(module, steps)), paper.svm, [TAU])[0]

    for repeat in counted(repeats, "the paper's network, repeat", progress):
        network = paper_network(paper, repeat.training, cache, progress, WithoutZeros)
        yield Experiment(
            network.preprocessing,
            repeat.training,
            _maps(network.module, network.preprocessing, repeat.training, progress),
            network.preprocessing(repeat.steps),
            functools.partial(judge, repeat, network.module, list(map(network, repeat.enrolments))),
        )


def _maps(
    module: nn.Module, preprocessing: Preprocessing, people: Dataset, progress: Progress
) -> dict[str, Map]:
    cycles = [cycle for walk in people.having(preprocessing.modalities).walks for cycle in walk.cycles]
    inputs, maps = preprocessing(cycles), {}
    for name, method in METHODS.items():
        progress(f"{name} of {len(cycles)} training steps")
        maps[name] = method(module, inputs)
    return maps


def fifths(common: Map) -> np.ndarray:
    """(channel, point): 0 for the fifth of greatest magnitude, up to 4."""
    sizes = np.abs(np.vstack(list(common.values())))
    return np.asarray(ranked(sizes) * PARTS // sizes.size)


def occluded(steps: Inputs, common: Map, hidden: np.ndarray, fill: Fill) -> Inputs:
    """The paper's zero is a reading that no walker gives; the mean step only takes away what tells."""
    masks = np.split(hidden, np.cumsum([len(each) for each in common.values()])[:-1])
    return steps | {
        name: np.where(mask, steps[name].mean(axis=0) * (fill == "mean"), steps[name])
        for name, mask in zip(common, masks, strict=True)
    }


def prototypes(preprocessing: Preprocessing, people: Dataset) -> list[Results]:
    """Figure 3. For a few people, by modality: the norm over the channels of some steps, and of the mean."""
    shown = list(people.having(preprocessing.modalities).cycles_by_group.values())[:_SHOWN_PEOPLE]
    return [
        {
            name: {
                "steps": np.linalg.norm(steps[name][:_SHOWN_STEPS], axis=1).tolist(),
                "prototype": np.linalg.norm(steps[name].mean(axis=0), axis=0).tolist(),
            }
            for name in preprocessing.modalities
        }
        for steps in map(preprocessing, shown)
    ]


def occlusion_results(experiments: Iterable[Experiment], fill: Fill) -> Results:
    rows, rng = [], np.random.default_rng(0)
    for number, each in enumerate(experiments):
        if number == 0:
            first = each
        common = each.maps["LRP"]
        parts = {name: fifths(found) for name, found in each.maps.items()}
        parts["random"] = rng.permutation(parts["LRP"].ravel()).reshape(parts["LRP"].shape)
        rows.append(
            {
                name: [each.judge(occluded(each.steps, common, ranks == part, fill)) for part in range(PARTS)]
                for name, ranks in parts.items()
            }
            | {"whole": [each.judge(each.steps)]}
        )
    rates = {name: np.array([row[name] for row in rows]) for name in rows[0]}  # (repeat, fifth, rate)
    tprs = {name: each[:, :, 0] for name, each in rates.items()}
    drops = {name: tprs[name][:, -1] - tprs[name][:, 0] for name in METHODS}
    return {
        "repeats": len(rows),
        "fill": fill,
        "alignment": first.preprocessing.alignment,
        "channels": channel_names(first.preprocessing),
        "maps": {name: np.vstack(list(found.values())).tolist() for name, found in first.maps.items()},
        "masks": {name: fifths(found).tolist() for name, found in first.maps.items()},
        "prototypes": prototypes(first.preprocessing, first.training),
        **{name: rates_over_repeats(rates[name].mean(axis=1)) for name in ("whole", "random")},
        "fifths": {
            name: [rates_over_repeats(rates[name][:, part]) for part in range(PARTS)] for name in METHODS
        },
        "top_fifth_hurts_most": {
            name: bool(tprs[name][:, 0].mean() < min(tprs["random"].mean(), *tprs[name][:, 1:].mean(axis=0)))
            for name in METHODS
        },
        "lrp_lead": over_repeats(drops["LRP"] - drops["sensitivity"]),
    }
