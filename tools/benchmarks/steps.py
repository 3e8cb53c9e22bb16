"""The cost of one step with all 14 channels a foot, from its samples to its scores."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from sklearn.svm import OneClassSVM

from insole_device.vocabulary.layouts import BRILLIANT_SOLE
from insole_edge.model.bundle import SECOND_BUNDLE
from insole_edge.model.encoder import Encoder
from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_edge.recognition.decisions import View
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.recognition.wearer import WearerTracker
from insole_edge.steps.types import Cycle, Step
from insole_training.networks import as_tensors, embed
from insole_training.networks.paper import PaperEncoder
from insole_training.recipe import load_recipe
from tools.benchmarks.measuring import Figure, cpu_s_each, cycles_of

_USERS, _MANY_USERS = 10, 1000


def _gallery(encoder: Encoder, enrolments: list[list[Cycle]]) -> Gallery:
    fits = fit_enrolments(enrolments, encoder)
    return Gallery([(f"p{number}", each) for number, each in enumerate(fits)], encoder)


def _each(work: Callable[[Cycle], object], steps: list[Cycle]) -> Callable[[], object]:
    return lambda: [work(replace(cycle)) for cycle in steps]  # a copy has nothing cached


def _stepping(gallery: Gallery, steps: list[Cycle]) -> Callable[[], object]:
    """The sensors are watched as in the gateway, but none is faulty, so nothing is ever fitted."""
    recognizer = Recognizer(
        "", steps[0].channels, gallery, tracker=WearerTracker(), fit_masked=lambda _: None
    )
    return _each(lambda cycle: recognizer.take(Step(0, 100, cycle)), steps)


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

    def papers(inputs: Inputs) -> object:
        with torch.inference_mode():
            embedding = network(as_tensors(inputs)).numpy()
        return svms[((centroids - embedding) ** 2).sum(axis=1).argmin()].decision_function(embedding)

    def ours(inputs: Inputs) -> object:
        return gallery.match([{View(None): encoder.embed_steps(steps[:1], inputs)[0]}])

    their_inputs, our_inputs = (
        [each([cycle]) for cycle in steps] for each in (preprocessing, encoder.preprocessing)
    )
    works = [
        lambda: list(map(papers, their_inputs)),
        lambda: list(map(ours, our_inputs)),
        _each(lambda cycle: papers(preprocessing([cycle])), steps),
        _each(lambda cycle: gallery.match([gallery.embed(cycle)]), steps),
    ]
    times_ms = 1e3 * np.reshape(cpu_s_each(works), (2, 2)) / len(steps)
    titles = {
        "embedding and scoring a step is faster than the paper's": 30,
        "with each side's preprocessing": 20,
    }
    for (title, target), (slow, fast) in zip(titles.items(), times_ms, strict=True):
        yield Figure(title, slow / fast, "times", at_least=target, detail=f"{fast:.2f} against {slow:.1f} ms")


def against_the_second_model(_: Path) -> Iterator[Figure]:
    """With the decision. That model fuses by fixed shares, and does not watch the sensors."""
    enrolments, steps = [cycles_of(f"p{number}")[:10] for number in range(_USERS)], cycles_of("p0", 2)
    galleries = (_gallery(Encoder.load(path), enrolments) for path in (None, SECOND_BUNDLE))
    now, earlier = cpu_s_each([_stepping(gallery, steps) for gallery in galleries])
    yield Figure("a step with the shipped model, against second.bundle", now / earlier, "times", 1.25)


def large_gallery(_: Path) -> Iterator[Figure]:
    """With the decision."""
    enrolments, steps = [cycles_of(f"p{number}")[:10] for number in range(_MANY_USERS)], cycles_of("p0", 2)
    encoder = Encoder.load()

    def stepping(users: int) -> Callable[[], object]:
        return _stepping(_gallery(encoder, enrolments[:users]), steps)

    many, few = cpu_s_each([stepping(_MANY_USERS), stepping(_USERS)])
    yield Figure("a step with 1,000 users, against 10", many / few, "times", 2)
