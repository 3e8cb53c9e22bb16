"""Estimates from one enrolment what its insoles add to every embedding, and the scale of its distances.

Speaker verification takes both from a cohort on the same channel. A household has no cohort, so here they
are regressed on the enrolment's own signals, with the bundle's `Estimator`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import Estimator, OffsetNetwork, Trait
from insole_edge.model.manifest import SvmSettings
from insole_edge.model.preprocessing import Inputs
from insole_edge.recognition.scoring.normalising import EmbeddingNormaliser, scatter
from insole_edge.recognition.scoring.svm import with_svms
from insole_edge.recognition.scoring.templates import FULL_COHORT, BranchSteps, Template

PRESSURE_TRAITS: tuple[Trait, ...] = ("sharpness", "roughness", "sensor rank", "detail", "sensors")

_PRIOR_PEOPLE = 4  # the mean of so many is about as good as the estimate from one enrolment
_MAX_LOG_SCALE = 8
# With fewer sensors, some pairs hide more of the difference between people than any enrolment shows.
_ENOUGH_SENSORS, _FEWER_SENSORS_POWER = 4, 0.3
_LOAD_POWER = 0.7  # between the load and its root, so that lightly loaded sensors have a say
_PLAIN_RANK = 4  # of a foot's curves: what few or widely blurred sensors still show
_FLOOR = 1e-4


class DeviceOffset(NamedTuple):
    """What a pair of insoles adds to the embeddings of all its wearers.

    `centre` is None if the branch cannot tell. `log_odds` are those of the pair being the training hardware.
    """

    centre: Floats | None = None
    log_odds: float = -math.inf

    @classmethod
    def estimate(cls, steps: BranchSteps, network: OffsetNetwork | None, *, centred: bool) -> Self:
        if network is None:
            return cls(np.zeros(steps.embeddings.shape[1]) if centred else None)
        centre, log_odds = network(summary(steps.inputs, steps.sensors))
        if log_odds > 0 and steps.may_be_familiar:
            return cls(np.zeros_like(centre), log_odds)  # the encoder is centred on the training hardware
        return cls(centre)

    @property
    def familiar(self) -> bool:
        return self.log_odds > 0

    def distance_from(self, centre: Floats) -> float:
        return 0 if self.centre is None else float(np.linalg.norm(self.centre - centre))

    def refined(self, cohort_mean: Floats, people: int) -> Self:
        """Move the estimate toward the mean embedding of a cohort on the same pair."""
        if self.centre is None or self.familiar or people < FULL_COHORT:
            return self
        trust = people / (people + _PRIOR_PEOPLE)
        return self._replace(centre=self.centre + trust * (cohort_mean - self.centre))


def scaled_draft(steps: BranchSteps, offset: DeviceOffset, estimator: Estimator) -> Template:
    """Return a draft of the template, with the score scale that the estimator's rules give it."""
    draft, traits = draft_with_traits(steps, offset)
    log_scale = min(max(estimator.log_scale(traits), -_MAX_LOG_SCALE), _MAX_LOG_SCALE)
    if "sensors" in traits:
        log_scale += _FEWER_SENSORS_POWER * max(math.log(_ENOUGH_SENSORS / steps.sensors), 0)
    return replace(draft, score_scale=math.exp(log_scale))


def draft_with_traits(steps: BranchSteps, offset: DeviceOffset) -> tuple[Template, dict[Trait, float]]:
    """Return an unscaled draft of the template, and the traits from which its scale is estimated."""
    if offset.centre is None:
        normaliser = EmbeddingNormaliser.fit_without_centre(steps.embeddings)
        traits = _embedding_traits(steps.embeddings, np.asarray(normaliser.centre, dtype=float))
    else:
        normaliser = EmbeddingNormaliser.fit(steps.embeddings, offset.centre)
        traits = _embedding_traits(steps.embeddings, offset.centre)
        if steps.has_pressure:
            traits |= _pressure_traits(steps.inputs, steps.sensors)
            traits["familiar"] = float(offset.familiar)
    return Template.draft(steps.embeddings, normaliser), traits


def finished(drafts: Sequence[Template], settings: SvmSettings) -> list[Template]:
    """Fit the SVMs, and give each template's centroid a perfect score, however its steps scatter."""
    templates = []
    for template in with_svms(drafts, settings):
        centroid = template.weights @ template.vectors
        cosines = template.vectors @ (centroid / max(float(np.linalg.norm(centroid)), 1e-12))
        density = float(template.weights @ np.exp(2 * settings.gamma * (cosines - 1)))
        templates.append(replace(template, peak=density))
    return templates


def summary(inputs: Inputs, sensors: int) -> Floats:
    """Return an `OffsetNetwork`'s input: the steps' mean curves and timing, and their pressure traits."""
    curves = _loads(inputs).mean(axis=0).ravel()
    traits = _pressure_traits(inputs, sensors)
    return np.concatenate([curves, inputs["timing"].mean(axis=0), [traits[name] for name in PRESSURE_TRAITS]])


def _pressure_traits(inputs: Inputs, sensors: int) -> dict[Trait, float]:
    """Measure how much detail of a walk these insoles let through."""
    steps, channels, points = inputs["pressure"].shape
    curves = _loads(inputs).reshape(steps, 2, channels // 2, points)
    mean = curves.mean(axis=0)
    strengths = np.linalg.svd(mean, compute_uv=False)
    return {
        "sharpness": _log_energy(np.diff(mean)),
        "roughness": _log_energy(np.diff(curves - mean, 2) / math.sqrt(steps)),
        "sensor rank": _log_effective_rank(strengths[0]) + _log_effective_rank(strengths[1]),
        "detail": math.log((strengths[:, _PLAIN_RANK:] ** 2).sum() + 0.01),
        "sensors": math.log(min(sensors, channels // 2)),
    }


def _embedding_traits(embeddings: Floats, centre: Floats) -> dict[Trait, float]:
    """Measure where the enrolled steps lie from the centre, and how they scatter."""
    mean = embeddings.mean(axis=0)
    own = mean - centre
    return {
        "constant": 1,
        "size": _log_energy(own),
        "scatter": math.log(scatter(embeddings) + _FLOOR) - _log_energy(own),
        "scatter rank": _log_effective_rank(np.linalg.svd(embeddings - mean, compute_uv=False)),
        "offset": math.log(1 + centre @ centre),
        "alignment": float(own @ centre) / math.sqrt((own @ own) * (centre @ centre) + _FLOOR),
    }


def _loads(inputs: Inputs) -> Floats:
    return np.asarray(np.maximum(inputs["pressure"], 0, dtype=np.float64) ** _LOAD_POWER)


def _log_energy(values: Floats) -> float:
    return math.log((values**2).sum() + _FLOOR)


def _log_effective_rank(singular_values: Floats) -> float:
    """Return the entropy of the singular values, which is the log of how many directions matter."""
    shares = (singular_values + _FLOOR) / (singular_values + _FLOOR).sum()
    return float(-shares @ np.log(shares))
