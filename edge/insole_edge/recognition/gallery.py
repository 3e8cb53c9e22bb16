"""Everyone who can be recognised on one kind of insole."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from insole_device.samples import Floats
from insole_edge.model.bundle import Manifest
from insole_edge.recognition.svm import SvmBank, Template


@dataclass(frozen=True, eq=False)
class Match:
    """`scores` follow `Gallery.names`; `candidate` indexes the user with the nearest centroid."""

    candidate: int
    scores: Floats


class Gallery:
    """A user with several enrolments gets the best of their scores."""

    def __init__(self, enrolments: Sequence[tuple[str, Template]], manifest: Manifest) -> None:
        ordered = sorted(enrolments, key=lambda enrolment: enrolment[0])
        self.names = list(dict.fromkeys(name for name, _ in ordered))
        self.threshold = manifest.strangers.threshold(len(enrolments))
        index_of = {name: index for index, name in enumerate(self.names)}
        self._owners = [index_of[name] for name, _ in ordered]
        self._starts = np.searchsorted(self._owners, range(len(self.names)))
        templates = [template for _, template in ordered]
        self._bank = SvmBank(templates, manifest.svm.gamma, manifest.min_spread) if ordered else None

    def match(self, embedding: Floats) -> Match | None:
        if self._bank is None:
            return None
        scores = np.maximum.reduceat(self._bank.scores(embedding), self._starts)
        return Match(self._owners[self._bank.nearest(embedding)], scores)
