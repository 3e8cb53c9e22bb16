"""The cost of one step with all 14 channels a foot, from its samples to its scores."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from sklearn.svm import OneClassSVM

from insole_device.layouts import BRILLIANT_SOLE
from insole_edge.model.encoder import Encoder
from insole_edge.model.preprocessing import Preprocessing
from insole_edge.recognition.decisions import Decider
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.templates import fit_enrolments
from insole_edge.steps.types import Cycle, Step
from insole_training.networks import as_tensors, embed
from insole_training.networks.paper import PaperEncoder
from insole_training.recipe import load_recipe
from tools.benchmarks.measuring import Figure, cpu_s_each, cycles_of

_USERS, _MANY_USERS = 10, 1000


def _gallery(encoder: Encoder, enrolments: list[list[Cycle]]) -> Gallery:
    fits = fit_enrolments(enrolments, encoder)
    return Gallery([(f"p{number}", each) for number, each in enumerate(fits)], encoder.manifest)


def _each(work: Callable[[Cycle], object], steps: list[Cycle]) -> Callable[[], object]:
    return lambda: [work(replace(cycle)) for cycle in steps]  # a copy has nothing cached


def against_the_paper(_: Path) -> Iterator[Figure]:
    """The paper's side scores with the nearest user's SVM alone. Its weights are untrained."""
    torch.set_num_threads(1)
    enrolments, steps = [cycles_of(f"p{number}")[:10] for number in range(_USERS)], cycles_of("p0", 2)
    encoder, recipe = Encoder.load(), load_recipe("paper")
    gallery = _gallery(encoder, enrolments)
    preprocessing = Preprocessing(
        recipe.input.modalities, BRILLIANT_SOLE.positions, recipe.input.points, "cycle"
    )
    network = PaperEncoder(recipe.network, preprocessing).eval()
    embedded = [embed(network, preprocessing(cycles)) for cycles in enrolments]
    centroids = np.mean(embedded, axis=1)
    svms = [OneClassSVM(gamma=recipe.svm.gamma, nu=recipe.svm.nu).fit(each) for each in embedded]

    def papers(cycle: Cycle) -> object:
        with torch.inference_mode():
            embedding = network(as_tensors(preprocessing([cycle]))).numpy()
        return svms[((centroids - embedding) ** 2).sum(axis=1).argmin()].decision_function(embedding)

    theirs, ours = cpu_s_each(
        [_each(papers, steps), _each(lambda cycle: gallery.match(*encoder.step(cycle)), steps)]
    )
    detail = f"{1e3 * ours / len(steps):.2f} ms against {1e3 * theirs / len(steps):.1f} ms"
    yield Figure(
        "a step with 10 users is faster than the paper's by",
        theirs / ours,
        "times",
        at_least=30,
        detail=detail,
    )


def large_gallery(_: Path) -> Iterator[Figure]:
    """With the decision."""
    enrolments, steps = [cycles_of(f"p{number}")[:10] for number in range(_MANY_USERS)], cycles_of("p0", 2)
    encoder = Encoder.load()

    def stepping(users: int) -> Callable[[], object]:
        decider = Decider(gallery := _gallery(encoder, enrolments[:users]))
        return _each(
            lambda cycle: decider.usable_step(Step(0, 100), gallery.match(*encoder.step(cycle))), steps
        )

    many, few = cpu_s_each([stepping(_MANY_USERS), stepping(_USERS)])
    yield Figure("a step with 1,000 users, against 10", many / few, "times", 2)
