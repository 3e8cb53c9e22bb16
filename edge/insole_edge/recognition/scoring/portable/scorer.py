"""The portable scorer. docs/recognition.md gives its score as equations."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import DISTANCE_OFFSET, Estimator, Evidence
from insole_edge.model.manifest import HOUSEHOLD, Manifest
from insole_edge.recognition.scoring.fusion import MAX_DISTANCE, ScoringGroup, Shortlist, Term, Window
from insole_edge.recognition.scoring.portable.cohort import calibrate, scale_from_users
from insole_edge.recognition.scoring.portable.estimating import DeviceOffset, finished, scaled_draft
from insole_edge.recognition.scoring.portable.evidence import (
    fused_distance,
    fused_evidence,
    fusion_scale,
    mixture_scores,
    tail_power,
)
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
    masks_sensors = True

    def __init__(self, manifest: Manifest) -> None:
        self._manifest, self._estimators = manifest, _estimators(manifest)
        self._tail_power = tail_power(manifest.branches[0].impostors)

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
        return [_EvidenceGroup(self._manifest, enrolments, foot)]

    def user_scores(self, scores: Floats, users: np.ndarray, user_count: int) -> Floats:
        return mixture_scores(scores, users, user_count, self._tail_power)

    def threshold(self, enrolments: Sequence[Enrolled], strictness: Strictness) -> float:
        """Return the strictest threshold of the branches in use. They agree only at `normal` in a household.

        Each user counts by their first enrolment, so that a further one changes nothing for the others.
        """
        firsts = dict(reversed(enrolments)).values()
        kinds = {tuple(key.branch for key in each.templates if key.foot == each.foot) for each in firsts}
        branches = {branch for kind in kinds for branch in self._manifest.weights(kind)} or {0}
        users = max(len(firsts), HOUSEHOLD)
        return max(self._manifest.branches[each].impostors.threshold(users, strictness) for each in branches)

    def _draft(self, branch: int, steps: BranchSteps, calibration: Calibration | None) -> Template:
        estimator = self._estimators[branch]
        offset = DeviceOffset.estimate(
            steps, estimator.network, centred=self._manifest.branches[branch].centred
        )
        measured = offset.log_odds > _SURE_LOG_ODDS and self._manifest.well_measured(branch)
        factor = 1.0
        if calibration and branch in calibration.centres:
            centre, refinement = np.array(calibration.centres[branch]), calibration.refinements[branch]
            if offset.distance_from(centre) <= refinement.radius:  # or it is another pair
                measured, factor = True, refinement.score_scale
                offset = offset.refined(centre, calibration.people)
        draft = scaled_draft(steps, offset, estimator)
        return replace(draft, score_scale=draft.score_scale * factor, measured=measured)


class PortableGroup(ScoringGroup):
    """Scores the mean of a window's embeddings, with a scale for each template."""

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


class _EvidenceGroup(PortableGroup):
    """Fuses by adding the branches' log-likelihood ratios, so that a sure one can carry one that is not."""

    def __init__(self, manifest: Manifest, enrolments: Sequence[Enrolled], foot: int | None) -> None:
        super().__init__(manifest, enrolments, foot)
        self._scales: dict[tuple[int, ...], float] = {}

    def fuse(self, terms: list[Term], distances: list[Floats]) -> Floats:
        if len(terms) == 1:
            return distances[0]
        # A shortlist's rough distances come unclipped, and one far branch would hide a near one.
        unweighted = [
            np.minimum(each / term.weight, MAX_DISTANCE) for each, term in zip(distances, terms, strict=True)
        ]
        return fused_distance(unweighted, [term.weight for term in terms], self._scale(terms))

    def evidence(self, terms: list[Term]) -> Evidence:
        measured = [each for term in terms if (each := self.manifest.branches[term.branch].evidence)]
        return measured[0] if len(terms) == 1 else fused_evidence(measured, self._scale(terms))

    def shortfalls(self, terms: list[Term], distances: list[float]) -> list[float]:
        """Return what each branch's log-likelihood ratio lacks of its highest."""
        return [
            term.weight * math.log1p(distance / term.weight / DISTANCE_OFFSET)
            for term, distance in zip(terms, distances, strict=True)
        ]

    def _scale(self, terms: list[Term]) -> float:
        shares = {term.branch: term.weight for term in terms}
        if (branches := tuple(shares)) not in self._scales:
            self._scales[branches] = fusion_scale(self.manifest, shares)
        return self._scales[branches]


def _estimators(manifest: Manifest) -> list[Estimator]:
    """Return each branch's. A portable manifest has one in every branch."""
    return [branch.estimator for branch in manifest.branches if branch.estimator]
