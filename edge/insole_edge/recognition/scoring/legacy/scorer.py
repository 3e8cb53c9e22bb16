"""The legacy scorer. Its scale is that of the training insoles, so on others it errs toward rejecting."""

import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.hardware import Hardware
from insole_edge.model.manifest import ImpostorDistribution, Manifest
from insole_edge.recognition.scoring.fusion import ScoringGroup, Shortlist, Term, Window, best_scores
from insole_edge.recognition.scoring.legacy.calibration import calibrate, centred_draft, fused_impostors
from insole_edge.recognition.scoring.normalising import Embeddings
from insole_edge.recognition.scoring.svm import with_svms
from insole_edge.recognition.scoring.templates import (
    FULL_COHORT,
    BranchSteps,
    Calibration,
    Cohort,
    Enrolled,
    Lookalikes,
    Template,
    find_calibration,
)
from insole_edge.settings.options import Strictness

_SMALLEST_GALLERY = 5  # fewer people get no laxer a threshold
_USUAL_GALLERY = 10
_MAX_SCALE = 100
_MAX_SHARED_SCALE = 4  # beyond it, the steadiest walkers would shut out the others
_UNMEASURED_SCALE = 1.25
_FEWER_SENSORS_POWER = 0.4  # they hide differences between people that no spread shows
_LEAST_CALIBRATED_SCALE = 0.8


def spread(vectors: Embeddings) -> float:
    """Return the mean cosine distance between different steps' unit vectors."""
    count = len(vectors)
    return float(1 - ((vectors.sum(axis=0, dtype=float) ** 2).sum() - count) / (count * (count - 1)))


class LegacyScorer:
    """Scores each step on its own, and averages the scores. The encoder must give unit vectors."""

    step_allowance = 0.0
    needs_calibration = True
    masks_sensors = False

    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest

    def embedding_problem(self, embeddings: Floats) -> str | None:
        lengths = np.linalg.norm(embeddings, axis=1)
        return None if np.allclose(lengths, 1, atol=1e-4) else "are not of unit length"

    def enrol(self, batch: Sequence[tuple[int, BranchSteps, Calibration | None]]) -> list[Template]:
        return with_svms([self._draft(*each) for each in batch], self._manifest.svm)

    def calibrate(self, cohort: Cohort) -> tuple[Calibration, Lookalikes | None]:
        return calibrate(cohort)

    def groups(
        self, enrolments: Sequence[Enrolled], foot: int | None, calibrations: Sequence[Calibration]
    ) -> list[ScoringGroup]:
        """Make a group for each kind of insoles, since each has its own scale."""
        by_hardware: dict[Hardware, list[Enrolled]] = {}
        for name, enrolment in enrolments:
            by_hardware.setdefault(enrolment.hardware, []).append((name, enrolment))
        return [_LegacyGroup(self._manifest, each, foot, calibrations) for each in by_hardware.values()]

    def user_scores(self, scores: Floats, users: np.ndarray, user_count: int) -> Floats:
        return best_scores(scores, users, user_count)

    def threshold(self, enrolments: Sequence[Enrolled], strictness: Strictness) -> float:
        return self._manifest.branches[0].impostors.threshold(
            max(len(enrolments), _SMALLEST_GALLERY), strictness
        )

    def _draft(self, branch: int, steps: BranchSteps, calibration: Calibration | None) -> Template:
        if calibration and branch in calibration.centres:
            centre = np.array(calibration.centres[branch])
            return replace(centred_draft(steps.embeddings, centre), measured=True)
        measured = steps.may_be_familiar and self._manifest.well_measured(branch)
        return replace(centred_draft(steps.embeddings), measured=measured)


class _LegacyGroup(ScoringGroup):
    def __init__(
        self,
        manifest: Manifest,
        enrolments: Sequence[Enrolled],
        foot: int | None,
        calibrations: Sequence[Calibration],
    ) -> None:
        super().__init__(manifest, enrolments, foot)
        self._hardware = self.members[0].hardware
        self._calibration = find_calibration(calibrations, self._hardware, self.members[0].foot)
        self._has_full_cohort = self._calibration is not None and self._calibration.people >= FULL_COHORT

    def template_scales(self, branch: int) -> Floats:
        """Scale up where the enrolments are tighter than in training, as impostors then lie closer too."""
        trained = self.manifest.branches[branch]
        spreads = np.array([max(spread(each.vectors), 1e-9) for each in self.templates(branch)])
        measured = self._has_full_cohort if self._calibration else all(self.measured)
        shared = 0 if measured else trained.usual_spread / statistics.median(spreads.tolist())
        own = (0 if self._has_full_cohort else trained.min_spread) / spreads
        return np.asarray(np.clip(np.maximum(own, min(shared, _MAX_SHARED_SCALE)), 1, _MAX_SCALE))

    def fusion_scale(self, weights: dict[int, float]) -> float:
        """Move the impostors of this sum to the first branch's threshold, with caution where unmeasured."""
        scale = max(self._scale_for(fused_impostors(self.manifest, weights)), 1)
        working = self._hardware.working_sensors
        fewer = max(len(self.manifest.preprocessing.positions) / working, 1) if working else 1
        caution = _UNMEASURED_SCALE * float(fewer**_FEWER_SENSORS_POWER)
        has_all_branches = len(weights) == len(self.branches)
        if self._calibration is None or self._calibration.impostors is None:
            return scale if all(self.measured) and has_all_branches else scale * caution
        calibrated = max(self._scale_for(self._calibration.impostors), _LEAST_CALIBRATED_SCALE)
        if not has_all_branches:
            return max(calibrated, scale) * caution
        return calibrated if self._has_full_cohort else max(calibrated, scale * caution)

    def window_distances(self, term: Term, window: Window, shortlist: Shortlist) -> Floats:
        return term.distances(window.steps[:, term.columns], shortlist) @ window.averaging(term.branch).T

    def _scale_for(self, impostors: ImpostorDistribution) -> float:
        """Return the factor on distances that moves these impostors' threshold to the first branch's."""
        reference = self.manifest.branches[0].impostors
        return (1 - reference.threshold(_USUAL_GALLERY)) / max(1 - impostors.threshold(_USUAL_GALLERY), 1e-6)
