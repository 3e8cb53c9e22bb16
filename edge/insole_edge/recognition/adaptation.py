"""Template update: follows a person over months, by keeping wearings that are surely theirs.

Only what was enrolled on purpose can vouch for a wearing. Kept ones never do, so nobody can drift in.
"""

from collections.abc import Callable, Sequence

import numpy as np

from insole_edge.recognition.decisions import DEFAULT_RULE, Probe
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.wearing import Wearing
from insole_edge.steps.types import Cycle

MOST_KEPT = 3  # for each user and layout; the oldest makes way
WEARING_STEPS = 20
_MARGIN = 0.05

Keep = Callable[[str, Sequence[Cycle]], object]
"""Offers a user's steps to the store."""


def vouches(enrolled: Gallery, user: str, cycles: Sequence[Cycle]) -> bool:
    """Say whether the steps clearly match that user and no other, whoever usually wears the pair.

    Pressure or motion alone will do. So an IMU that is sure vouches for a very new fit, and back.
    """
    if user not in enrolled.names:
        return False
    probes = [enrolled.embed(cycle) for cycle in cycles]
    kinds = enrolled.encoder.manifest.branches
    every = set(range(len(kinds)))
    of_pressure = {branch for branch in every if "pressure" in kinds[branch].modalities}
    for branches in (every, of_pressure, every - of_pressure):
        match = enrolled.match([_narrowed(probe, branches) for probe in probes])
        assert match is not None
        own = match.scores_of(user)[-1]
        leads = np.count_nonzero(match.scores[:, -1] > own - DEFAULT_RULE.min_lead) == 1
        if leads and own >= enrolled.threshold + _MARGIN:
            return True
    return False


def _narrowed(probe: Probe, branches: set[int]) -> Probe:
    return {
        view: embedded._replace(branches=tuple(each for each in embedded.branches if each in branches))
        for view, embedded in probe.items()
    }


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
