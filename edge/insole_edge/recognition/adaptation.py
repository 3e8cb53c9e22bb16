"""Template update: follows a person over months, by keeping wearings that are surely theirs.

Only what was enrolled on purpose can vouch for a wearing. Kept ones never do, so nobody can drift in.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.wearing import Wearing
from insole_edge.steps.types import Cycle

MOST_KEPT = 3  # for each user and layout; the oldest makes way
WEARING_STEPS = 20
_SURE_LLR = math.log(30)  # against a stranger, and against each other user

Keep = Callable[[str, Sequence[Cycle]], object]
"""Offers a user's steps to the store."""


def vouches(enrolled: Gallery, user: str, cycles: Sequence[Cycle]) -> bool:
    """Say whether the steps are surely that user's, whoever usually wears the pair.

    The branches' evidence adds up, so an IMU that is sure vouches for pressure in a very new fit, and back.
    """
    found = enrolled.likelihoods([enrolled.embed(cycle) for cycle in cycles])
    if found is None or user not in enrolled.names:
        return False
    place, llrs = enrolled.names.index(user), found.llrs[:, -1]
    return bool(llrs[place] - np.delete(llrs, place).max(initial=0) >= _SURE_LLR)


class TemplateUpdater:
    """Offers each wearing once, since every further offer would be another try for a stranger."""

    def __init__(self, keep: Keep) -> None:
        self._keep = keep
        self._offered: Wearing | None = None

    def take(self, wearing: Wearing, user: str) -> None:
        """Take a wearing that is known to be that user's."""
        if wearing is not self._offered and wearing.count >= WEARING_STEPS:
            self._offered = wearing
            if cycles := wearing.for_enrolment():
                self._keep(user, cycles)
