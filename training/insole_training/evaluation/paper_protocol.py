"""The protocol of Moon et al. 2022, section 5: single steps, tested on the very walk that enrols."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import Floats
from insole_edge.model.bundle import Bundle
from insole_edge.model.encoder import Encoder
from insole_edge.model.manifest import SvmSettings
from insole_edge.model.preprocessing import Inputs
from insole_edge.recognition.decisions import View
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.types import Cycle
from insole_training.datasets.walks import Dataset
from insole_training.evaluation import baselines
from insole_training.evaluation.field import MODEL
from insole_training.evaluation.metrics import Results, over_repeats, rates_over_repeats
from insole_training.fitting.training import common_modalities
from insole_training.progress import Progress, counted
from insole_training.recipe import Recipe

GROUP = 10  # known people; as many are unknown, and twice as many are trained on
TAU = -0.1
LAMBDAS = (0.0, 1.0, 4.0)
GAMMAS = (0.2, 0.6, 1.0, 1.4, 1.8, 2.2, 2.6, 3.0, 4.0, 5.0)
NUS = (0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.14, 0.2, 0.3)
TAUS = tuple(round(-0.025 * step, 3) for step in range(20, -3, -1))
GOOD_ACC = 0.9
_MIN_GROUP = 2


@dataclass(frozen=True)
class Repeat:
    """`owners` has, for each test step, the index of its known person, or -1."""

    training: Dataset
    enrolments: list[list[Cycle]]
    steps: list[Cycle]
    owners: np.ndarray

    def rates(self, candidates: np.ndarray, accepted: np.ndarray) -> list[float]:
        """Return the TPR, the TNR and the ACC."""
        known = self.owners >= 0
        right = np.where(known, accepted & (candidates == self.owners), ~accepted)
        return [right[known].mean(), right[~known].mean(), right.mean()]


def repeats_of(dataset: Dataset, tuned_on: Collection[str], count: int) -> Iterator[Repeat]:
    """Draw the repeats, with one walk a person. If enough people are not `tuned_on`, only they are tested."""
    firsts = {
        walk.file.group: walk
        for walk in dataset.walks
        if walk.can_enrol and len(walk.cycles) > ENROLMENT_STEPS
    }
    dataset = replace(dataset, walks=list(firsts.values()))
    size = min(len(firsts) // 4, GROUP)
    if size < _MIN_GROUP:
        raise InsoleError(
            f"the paper's protocol needs {4 * _MIN_GROUP} people with over {ENROLMENT_STEPS} usable steps, "
            f"not {len(firsts)}; record more"
        )
    fresh = [group for group in dataset.groups if group not in tuned_on]
    for repeat in range(count):
        rng = np.random.default_rng(repeat)
        tested = rng.permutation(fresh if len(fresh) >= 2 * size else dataset.groups)[: 2 * size].tolist()
        training = rng.permutation(dataset.without(tested).groups)[: 2 * size].tolist()
        shuffled = [
            [firsts[group].cycles[n] for n in rng.permutation(len(firsts[group].cycles)).tolist()]
            for group in tested
        ]
        tests = [*(cycles[ENROLMENT_STEPS:] for cycles in shuffled[:size]), *shuffled[size:]]
        owners = np.repeat([*range(size), *[-1] * size], list(map(len, tests)))
        yield Repeat(
            dataset.only(training),
            [cycles[:ENROLMENT_STEPS] for cycles in shuffled[:size]],
            list(itertools.chain(*tests)),
            owners,
        )


class Embedded:
    """A repeat's steps in one embedding, each with the known person whose centroid is nearest."""

    def __init__(self, enrolments: list[Floats], steps: Floats) -> None:
        self._enrolments, self._steps = enrolments, steps
        centroids = np.array([each.mean(axis=0) for each in self._enrolments])
        self.candidates = ((centroids**2).sum(axis=1) - 2 * self._steps @ centroids.T).argmin(axis=1)

    @classmethod
    def of(cls, repeat: Repeat, embed: baselines.Embed) -> Self:
        return cls(list(map(embed, repeat.enrolments)), embed(repeat.steps))

    def scores(self, rule: baselines.Rule) -> Floats:
        scores = np.zeros(len(self._steps))
        for index, enrolment in enumerate(self._enrolments):
            if (theirs := self.candidates == index).any():
                scores[theirs] = rule(enrolment)(self._steps[theirs])
        return scores


class GatewayJudge:
    """By each step's own `accepted`, at the gateway's default threshold."""

    def __init__(self, repeat: Repeat, encoder: Encoder) -> None:
        self._repeat, self._encoder = repeat, encoder
        fits = fit_enrolments(repeat.enrolments, encoder)
        self._gallery = Gallery([(str(index), each) for index, each in enumerate(fits)], encoder)

    def __call__(self, steps: Inputs) -> list[float]:
        gallery, cycles = self._gallery, self._repeat.steps
        candidates, accepted = np.full(len(cycles), -1), np.zeros(len(cycles), dtype=bool)
        for step, (cycle, embedded) in enumerate(
            zip(cycles, self._encoder.embed_steps(cycles, steps), strict=True)
        ):
            if match := gallery.match([gallery.embed(cycle) | {View(cycle.foot): embedded}]):
                candidates[step] = int(gallery.names[match.candidate])
                accepted[step] = match.step_scores[match.candidate] >= gallery.threshold
        return self._repeat.rates(candidates, accepted)


def with_lambda(paper: Recipe, weight: float) -> Recipe:
    return msgspec.structs.replace(
        paper, network=msgspec.structs.replace(paper.network, prototype_weight=weight)
    )


def paper_protocol(
    repeats: Sequence[Repeat],
    model: Callable[[Dataset], Bundle],
    paper: Recipe,
    cache: Path,
    progress: Progress,
) -> Results:
    rates: dict[str, list[list[float]]] = defaultdict(list)
    maps: dict[float, list[list[list[float]]]] = defaultdict(list)
    tau_curves = []
    for repeat in counted(repeats, "the paper's protocol, repeat", progress):
        encoder = Encoder(model(repeat.training))
        rates[MODEL].append(GatewayJudge(repeat, encoder)(encoder.preprocessing(repeat.steps)))
        modalities = common_modalities(paper, repeat.training)
        for name, embed in (
            ("untrained template", baselines.untrained(modalities, repeat.training)),
            ("PCA with LDA", baselines.pca_lda(modalities, repeat.training)),
        ):
            rates[f"{name}, at its best threshold"].append(
                _at_best_threshold(repeat, Embedded.of(repeat, embed))
            )
        for weight in LAMBDAS:
            embedded = Embedded.of(
                repeat, baselines.paper_network(with_lambda(paper, weight), repeat.training, cache, progress)
            )
            maps[weight].append(
                [
                    [rates_by_tau(repeat, embedded, SvmSettings(gamma, nu), [TAU])[0][2] for gamma in GAMMAS]
                    for nu in NUS
                ]
            )
            rates[f"the paper's network and rule, lambda {weight:g}"].append(
                rates_by_tau(repeat, embedded, paper.svm, [TAU])[0]
            )
            if weight == 1:
                tau_curves.append(rates_by_tau(repeat, embedded, paper.svm, TAUS))
    good = {weight: (np.array(each) > GOOD_ACC).mean(axis=(1, 2)) for weight, each in maps.items()}
    return {
        "repeats": len(repeats),
        "known_people": len(repeats[0].enrolments),
        "systems": {name: rates_over_repeats(np.array(each)) for name, each in rates.items()},
        "gammas": GAMMAS,
        "nus": NUS,
        "maps": {
            f"{weight:g}": {"acc": np.mean(each, axis=0).tolist(), "good_share": over_repeats(good[weight])}
            for weight, each in maps.items()
        },
        "widening": over_repeats(good[1.0] - good[0.0]),
        "taus": TAUS,
        "tau_curve": np.mean(tau_curves, axis=0).tolist(),
    }


def rates_by_tau(
    repeat: Repeat, embedded: Embedded, svm: SvmSettings, taus: Sequence[float]
) -> list[list[float]]:
    scores = embedded.scores(baselines.paper_rule(svm))
    return [repeat.rates(embedded.candidates, scores >= tau) for tau in taus]


def _at_best_threshold(repeat: Repeat, embedded: Embedded) -> list[float]:
    """Return the rates at the best threshold for the test people, which flatters a baseline."""
    scores = embedded.scores(baselines.cosine_rule)
    choices = (
        repeat.rates(embedded.candidates, scores >= each)
        for each in np.quantile(scores, np.linspace(0, 1, 200))
    )
    return max(choices, key=lambda rates: rates[2])
