"""The interface of a scorer, and the only place that picks one.

A scorer turns an enrolment's embeddings into templates, and compares probe steps with those. Its scores run
from -1 to 1, on one scale for all users. Nothing outside this package knows which scorer is in use.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.manifest import Manifest
from insole_edge.recognition.scoring.fusion import ScoringGroup
from insole_edge.recognition.scoring.legacy.fixed_shares import FixedShareScorer
from insole_edge.recognition.scoring.legacy.scorer import LegacyScorer
from insole_edge.recognition.scoring.portable.scorer import PortableScorer
from insole_edge.recognition.scoring.templates import (
    BranchSteps,
    Calibration,
    Cohort,
    Enrolled,
    Lookalikes,
    Template,
)
from insole_edge.settings.options import Strictness


class Scorer(Protocol):
    """Enrols, calibrates, scores and sets thresholds for one bundle.

    `step_allowance` is how far a genuine step on its own may score under the threshold by chance.
    A scorer that `needs_calibration` has unknown error rates on other insoles than it was trained on.
    One that `masks_sensors` wants steps compared on the sensors that worked both times.
    """

    step_allowance: float
    needs_calibration: bool
    masks_sensors: bool

    def embedding_problem(self, embeddings: Floats) -> str | None:
        """Say why an encoder's (step, dimension) output cannot be scored, or return None if it can."""

    def enrol(self, batch: Sequence[tuple[int, BranchSteps, Calibration | None]]) -> list[Template]:
        """Fit a template for each branch with its steps and the calibration of their insoles."""

    def calibrate(self, cohort: Cohort) -> tuple[Calibration, Lookalikes | None]:
        """Calibrate on a cohort, and point out two members who seem to be one person."""

    def groups(
        self, enrolments: Sequence[Enrolled], foot: int | None, calibrations: Sequence[Calibration]
    ) -> list[ScoringGroup]:
        """Prepare to score probes against enrolments that have the same branches for that `foot`."""

    def user_scores(self, scores: Floats, users: np.ndarray, user_count: int) -> Floats:
        """Combine the (enrolment, n) scores to (user, n) ones. `users` holds the place of each one's user."""

    def threshold(self, enrolments: Sequence[Enrolled], strictness: Strictness) -> float:
        """Return the score that a walker must reach if these enrolments can accept them."""


def scorer_for(manifest: Manifest) -> Scorer:
    """Return the scorer that this bundle was trained for."""
    if manifest.has_evidence:
        return PortableScorer(manifest)
    return FixedShareScorer(manifest) if manifest.portable else LegacyScorer(manifest)
