"""The portable scorer. docs/recognition.md gives its score as equations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import Estimator
from insole_edge.model.manifest import HOUSEHOLD, Manifest
from insole_edge.recognition.scoring.fusion import ScoringGroup, Shortlist, Term, Window
from insole_edge.recognition.scoring.portable.cohort import calibrate, scale_from_users
from insole_edge.recognition.scoring.portable.estimating import DeviceOffset, finished, scaled_draft
from insole_edge.recognition.scoring.templates import (
    BranchSteps,
    Calibration,
    Cohort,
    Enrolled,
    Lookalikes,
    Template,
)
from insole_edge.settings.options import Strictness

_SURE_LOG_ODDS = 2  # gently saturating sensors at the same places can reach even odds


class PortableScorer:
    """Scores the mean embedding of the last steps, in which their noise cancels."""

    step_allowance = 0.25
    needs_calibration = False

    def __init__(self, manifest: Manifest) -> None:
        self._manifest, self._estimators = manifest, _estimators(manifest)

    def embedding_problem(self, embeddings: Floats) -> str | None:
        return None if np.isfinite(embeddings).all() else "are not all numbers"

    def enrol(self, batch: Sequence[tuple[int, BranchSteps, Calibration | None]]) -> list[Template]:
        return finished([self._draft(*each) for each in batch], self._manifest.svm)

    def calibrate(self, cohort: Cohort) -> tuple[Calibration, Lookalikes | None]:
        return calibrate(cohort, self._estimators)

    def groups(
        self, enrolments: Sequence[Enrolled], foot: int | None, calibrations: Sequence[Calibration]
    ) -> list[ScoringGroup]:
        """Make one group, since each template already carries its calibration."""
        return [_PortableGroup(self._manifest, enrolments, foot)]

    def threshold(self, enrolments: int, strictness: Strictness) -> float:
        return self._manifest.branches[0].impostors.threshold(max(enrolments, HOUSEHOLD), strictness)

    def _draft(self, branch: int, steps: BranchSteps, calibration: Calibration | None) -> Template:
        estimator = self._estimators[branch]
        offset = DeviceOffset.estimate(steps, estimator.network)
        measured = offset.log_odds > _SURE_LOG_ODDS and self._manifest.well_measured(branch)
        factor = 1.0
        if calibration and branch in calibration.centres:
            centre, refinement = np.array(calibration.centres[branch]), calibration.refinements[branch]
            if offset.distance_from(centre) <= refinement.radius:  # or it is another pair
                measured, factor = True, refinement.score_scale
                offset = offset.refined(centre, calibration.people)
        draft = scaled_draft(steps, offset, estimator)
        return replace(draft, score_scale=draft.score_scale * factor, measured=measured)


class _PortableGroup(ScoringGroup):
    def template_scales(self, branch: int) -> Floats:
        """Return each template's own scale. Where that is only estimated, the other users may raise it."""
        templates = self.templates(branch)
        # Backwards, so that each person's first enrolment stays.
        one_each = dict(zip(self.owners[::-1], templates[::-1], strict=True))
        cohort = [each for each in one_each.values() if not each.measured]
        factor = scale_from_users(cohort, _estimators(self.manifest)[branch], self.manifest.svm.gamma)
        return np.array([each.score_scale * (1 if each.measured else factor) for each in templates])

    def window_distances(self, term: Term, window: Window, shortlist: Shortlist) -> Floats:
        means = window.averaging(term.branch) @ window.steps[:, term.columns]
        return term.distances(means, shortlist)


def _estimators(manifest: Manifest) -> list[Estimator]:
    """Return each branch's. A portable manifest has one in every branch."""
    return [branch.estimator for branch in manifest.branches if branch.estimator]
