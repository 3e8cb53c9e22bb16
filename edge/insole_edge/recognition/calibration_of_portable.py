"""Calibrating a portable model: helpers refine what each enrolment guesses about its pair."""

from collections.abc import Sequence

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.encoder import Encoder
from insole_edge.model.hardware import Hardware
from insole_edge.recognition import crowding
from insole_edge.recognition.guess import ENOUGH_HELPERS, guess_pair
from insole_edge.recognition.templates import (
    ENROLMENT_STEPS,
    Calibration,
    Part,
    Refinement,
    estimated_draft,
    steps_by_part,
    with_svms,
)
from insole_edge.steps.types import Cycle

_SAME_PERSON_SHARE = 0.3  # of the usual shortfall between two helpers
_RADIUS_MARGIN = 1.5
_LEAST_STRETCH = 1.1  # a better centre raises the scores of strangers too


def refine(
    walks: Sequence[Sequence[Cycle]],
    encoder: Encoder,
    hardware: Hardware,
    branches: tuple[int, ...],
    foot: int | None,
) -> tuple[Calibration, tuple[int, int] | None]:
    """The calibration, and two helpers who look like one person, if there are any."""
    calibration = Calibration(hardware, len(walks), {}, foot=foot)
    twins = None
    for branch in branches:
        estimator = encoder.manifest.branches[branch].estimator
        assert estimator is not None
        means = np.array([encoder.embed_by_branch(cycles)[branch].mean(axis=0) for cycles in walks])
        centre = means.mean(axis=0)

        # Each helper is enrolled with the help of the others alone.
        drafts, farthest_guess, familiar = [], 0.0, False
        for helper, cycles in enumerate(walks):
            first = cycles[:ENROLMENT_STEPS]
            steps = dict(steps_by_part(first, Hardware.of(first), encoder))[Part(branch, foot)]
            guess = guess_pair(steps, estimator)
            farthest_guess = max(farthest_guess, guess.distance_from(centre))
            familiar |= guess.familiar
            others_mean = np.delete(means, helper, axis=0).mean(axis=0)
            drafts.append(estimated_draft(steps, estimator, guess.refined(others_mean, len(walks))))
        templates = with_svms(drafts, encoder.manifest.svm, from_middle=True)
        apart = crowding.apart(templates, encoder.manifest.svm.gamma) * [[each.stretch] for each in templates]

        stretch = crowding.toward(estimator.crowding, crowding.crowding(apart), len(walks))
        centre_moves = len(walks) >= ENOUGH_HELPERS and not familiar
        least = _LEAST_STRETCH if centre_moves else 1
        calibration.centres[branch] = tuple(centre.tolist())
        calibration.refinements[branch] = Refinement(_RADIUS_MARGIN * farthest_guess, max(stretch, least))
        if branch == branches[0]:
            twins = _twins(apart)
    return calibration, twins


def _twins(apart: Floats) -> tuple[int, int] | None:
    mutual = np.sqrt(apart * apart.T)
    usual = np.exp(crowding.crowding(mutual))
    np.fill_diagonal(mutual, np.inf)
    one, other = divmod(int(mutual.argmin()), len(mutual))
    return (one, other) if mutual[one, other] < _SAME_PERSON_SHARE * usual else None
