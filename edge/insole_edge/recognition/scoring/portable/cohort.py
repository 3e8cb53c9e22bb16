"""Rescales distances by how close together other people lie on the same insoles.

This is cohort normalisation, like Z-norm (Auckenthaler et al. 2000), with two departures. It matches only the
median log distance, and a few people are pooled with the bundle's estimate instead of replacing it. The
cohort is either the other enrolled users, or the people who walked for a calibration.
"""

import math
from collections.abc import Sequence

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import Estimator
from insole_edge.model.hardware import Hardware
from insole_edge.recognition.scoring.portable.estimating import DeviceOffset, finished, scaled_draft
from insole_edge.recognition.scoring.svm import SvmBank
from insole_edge.recognition.scoring.templates import (
    ENROLMENT_STEPS,
    FULL_COHORT,
    Calibration,
    Cohort,
    Lookalikes,
    Refinement,
    Template,
    TemplateKey,
    steps_by_key,
)

_LEAST_DISTANCE = 1e-3
_MAX_SCALE = 4  # beyond it, the steadiest walkers would shut out the others
_PRIOR_PEOPLE = 1.3  # so many other people count for as much as the bundle's estimate
_MAX_USERS = 32
_SAME_PERSON_SHARE = 0.3  # of the median distance within a cohort
_RADIUS_MARGIN = 1.5
_LEAST_SCALE_WITH_NEW_CENTRE = 1.1  # a better centre raises the scores of impostors too


def pairwise_distances(templates: Sequence[Template], gamma: float) -> Floats:
    """Return the unscaled distance of each enrolment's mean step from each template, as (template, mean)."""
    means = np.array([each.mean for each in templates], np.float32)
    return np.maximum(SvmBank(templates, gamma).distances(means), _LEAST_DISTANCE)


def median_log_distance(pairwise: Floats) -> float:
    """Return the median log distance between different people's templates."""
    return float(np.median(np.log(pairwise[~np.eye(len(pairwise), dtype=bool)])))


def cohort_scale(pairwise: Floats, expected_log_distance: float) -> float:
    """Return the factor that moves a cohort's scaled distances toward the expected ones."""
    others = len(pairwise) - 1
    trust = others / (others + _PRIOR_PEOPLE)
    return min(math.exp(trust * (expected_log_distance - median_log_distance(pairwise))), _MAX_SCALE)


def scale_from_users(templates: Sequence[Template], estimator: Estimator, gamma: float) -> float:
    """Return the cohort scale that the enrolled users give, from one template each.

    It is at least 1, since users who lie far apart may only have enrolled on different pairs.
    """
    if len(templates) < 2:
        return 1
    return max(cohort_scale(_scaled_distances(templates[:_MAX_USERS], gamma), estimator.log_distance), 1)


def calibrate(cohort: Cohort, estimators: Sequence[Estimator]) -> tuple[Calibration, Lookalikes | None]:
    """Refine each branch's centre and scale. Each member is enrolled with the help of the others alone."""
    encoder, people, svm = cohort.encoder, len(cohort.walks), cohort.encoder.manifest.svm
    embedded = [encoder.embed_by_branch(walk) for walk in cohort.walks]
    firsts = [walk[:ENROLMENT_STEPS] for walk in cohort.walks]
    enrolments = [dict(steps_by_key(first, Hardware.of(first), encoder)) for first in firsts]
    calibration, distances = Calibration(cohort.hardware, people, {}, foot=cohort.foot), {}
    for branch in cohort.branches:
        estimator, centred = estimators[branch], encoder.manifest.branches[branch].centred
        means = np.array([by_branch[branch].mean(axis=0) for by_branch in embedded])
        offsets, drafts = [], []
        for member, enrolment in enumerate(enrolments):
            steps = enrolment[TemplateKey(branch, cohort.foot)]
            offsets.append(DeviceOffset.estimate(steps, estimator.network, centred=centred))
            others_mean = np.delete(means, member, axis=0).mean(axis=0)
            drafts.append(scaled_draft(steps, offsets[-1].refined(others_mean, people), estimator))
        distances[branch] = _scaled_distances(finished(drafts, svm), svm.gamma)

        centre = means.mean(axis=0)
        centre_moves = people >= FULL_COHORT and not any(offset.familiar for offset in offsets)
        least_scale = _LEAST_SCALE_WITH_NEW_CENTRE if centre_moves else 1
        calibration.centres[branch] = tuple(centre.tolist())
        calibration.refinements[branch] = Refinement(
            radius=_RADIUS_MARGIN * max(float(offset.distance_from(centre)) for offset in offsets),
            score_scale=max(cohort_scale(distances[branch], estimator.log_distance), least_scale),
        )
    return calibration, _lookalikes(distances[cohort.branches[0]])


def _scaled_distances(templates: Sequence[Template], gamma: float) -> Floats:
    return pairwise_distances(templates, gamma) * [[each.score_scale] for each in templates]


def _lookalikes(pairwise: Floats) -> Lookalikes | None:
    mutual = np.sqrt(pairwise * pairwise.T)
    median = np.exp(median_log_distance(mutual))
    np.fill_diagonal(mutual, np.inf)
    one, other = divmod(int(mutual.argmin()), len(mutual))
    return (one, other) if mutual[one, other] < _SAME_PERSON_SHARE * median else None
