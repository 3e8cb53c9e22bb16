"""Every walk scored against every enrolment, each made from the first usable steps of a first walk."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from insole_device.errors import InsoleError
from insole_device.samples import Floats
from insole_edge.recognition.decisions import WINDOW_STEPS, peak_evidence
from insole_edge.recognition.enrolment import ENROLMENT_STEPS
from insole_edge.recognition.svm import SvmBank, SvmSettings
from insole_edge.recognition.svm_fit import fit_templates
from insole_edge.steps.types import Cycle
from insole_training.datasets.walks import Dataset, Walk

Embed = Callable[[Sequence[Cycle]], Floats]


@dataclass(frozen=True, eq=False)
class Trial:
    """One walk against one enrolment. `kind` is "stranger", or the occasion of the person's own walk."""

    kind: str
    enrolled: Walk
    walk: Walk
    scores: Floats


def run_trials(dataset: Dataset, embed: Embed, svm: SvmSettings, min_spread: float = 0) -> Iterator[Trial]:
    embeddings = {walk: embed(walk.cycles) for walk in dataset.walks if walk.cycles}
    enrolled = [
        walk for walk in embeddings if walk.file.occasion == "first" and len(walk.cycles) >= ENROLMENT_STEPS
    ]
    if not enrolled:
        raise InsoleError(
            f"no first walk has the {ENROLMENT_STEPS} usable steps of an enrolment; record longer ones"
        )
    templates = fit_templates([embeddings[walk][:ENROLMENT_STEPS] for walk in enrolled], svm)
    bank = SvmBank(templates, svm.gamma, min_spread)
    for walk, steps in embeddings.items():
        for first, scores in zip(enrolled, bank.scores(steps).T, strict=True):
            if first.file.group != walk.file.group:
                yield Trial("stranger", first, walk, scores)
            elif first.file.person == walk.file.person and first is not walk:
                yield Trial(walk.file.occasion, first, walk, scores)


def stranger_peaks(trials: Iterator[Trial]) -> Floats:
    strangers = (trial for trial in trials if trial.kind == "stranger" and len(trial.scores) >= WINDOW_STEPS)
    return np.array([peak_evidence(trial.scores) for trial in strangers])
