"""The portable scorer as bundles of version 2 use it, which have no calibration of their evidence."""

from collections.abc import Sequence

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.manifest import HOUSEHOLD
from insole_edge.recognition.scoring.fusion import ScoringGroup, best_scores
from insole_edge.recognition.scoring.portable.scorer import PortableGroup, PortableScorer
from insole_edge.recognition.scoring.templates import Calibration, Enrolled
from insole_edge.settings.options import Strictness


class FixedShareScorer(PortableScorer):
    """Adds the branches' distances in fixed shares, and treats each enrolment as a user of its own."""

    masks_sensors = False

    def groups(
        self, enrolments: Sequence[Enrolled], foot: int | None, calibrations: Sequence[Calibration]
    ) -> list[ScoringGroup]:
        return [PortableGroup(self._manifest, enrolments, foot)]

    def user_scores(self, scores: Floats, users: np.ndarray, user_count: int) -> Floats:
        return best_scores(scores, users, user_count)

    def threshold(self, enrolments: Sequence[Enrolled], strictness: Strictness) -> float:
        return self._manifest.branches[0].impostors.threshold(max(len(enrolments), HOUSEHOLD), strictness)
