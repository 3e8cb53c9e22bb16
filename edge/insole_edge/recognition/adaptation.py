"""Template update: follows a person over months, by keeping walks that match them well.

Only what was enrolled on purpose can vouch for a walk. Kept walks never do, so nobody can drift in.
"""

from collections.abc import Callable, Sequence

import numpy as np

from insole_device.vocabulary.samples import RATE_HZ
from insole_edge.recognition.decisions import DEFAULT_RULE
from insole_edge.recognition.gallery import Gallery
from insole_edge.steps.types import Cycle, Step

MOST_KEPT = 3  # for each user and layout; the oldest makes way
WALK_STEPS = 20
_MARGIN = 0.05
_REST_TICKS = 24 * 3600 * RATE_HZ

Keep = Callable[[str, Sequence[Cycle]], bool]
"""Offers a user's walk to the store, and says whether it was kept."""


def vouches(enrolled: Gallery, user: str, cycles: Sequence[Cycle]) -> bool:
    """Say whether most of the walk, and not just its best moment, clearly matches that user alone."""
    if user not in enrolled.names:
        return False
    usual = np.median(enrolled.walk_scores(cycles), axis=0)
    own = usual[enrolled.names.index(user)]
    leads = np.count_nonzero(usual > own - DEFAULT_RULE.min_lead) == 1
    return bool(leads and own >= enrolled.threshold + _MARGIN)


class TemplateUpdater:
    """Collects the steps of one unbroken acceptance. A user's walk is kept once a day at most."""

    def __init__(self, keep: Keep) -> None:
        self._keep = keep
        self._cycles: list[Cycle] = []
        self._kept_at: dict[str, int] = {}

    def interrupt(self) -> None:
        self._cycles = []

    def take(self, step: Step, user: str) -> None:
        if step.cycle is None or step.end < self._kept_at.get(user, -_REST_TICKS) + _REST_TICKS:
            return
        self._cycles.append(step.cycle)
        if len(self._cycles) == WALK_STEPS:
            cycles, self._cycles = self._cycles, []
            if self._keep(user, cycles):
                self._kept_at[user] = step.end
