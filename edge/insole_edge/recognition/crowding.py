"""How much closer together people lie on these insoles than a model expects, as the enrolments show it."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.manifest import Branch
from insole_edge.recognition.svm import SvmBank, Template, spread

_MAX_STRETCH = 100
_MAX_SHARED_STRETCH = 4  # beyond it, the steadiest walkers would shut out the others
_PEOPLE_IN_THE_ESTIMATE = 1.3  # other people count for as much as the model's estimate when there are so many
_MAX_PEOPLE = 32
_LEAST_SHORTFALL = 1e-3


def by_spreads(templates: Sequence[Template], branch: Branch, *, calibrated: bool, measured: bool) -> Floats:
    """Each template's stretch for a model that is not portable, from how tight the enrolments are."""
    spreads = np.array([max(spread(each.embeddings), 1e-9) for each in templates])
    shared = 0 if measured else branch.usual_spread / statistics.median(spreads.tolist())
    own = (0 if calibrated else branch.min_spread) / spreads
    return np.asarray(np.clip(np.maximum(own, min(shared, _MAX_SHARED_STRETCH)), 1, _MAX_STRETCH))


def apart(templates: Sequence[Template], gamma: float) -> Floats:
    """(template, other): the shortfall of each enrolment's mean step against each."""
    means = np.array([each.mean for each in templates], np.float32)
    return np.maximum(SvmBank(templates, gamma).shortfalls(means), _LEAST_SHORTFALL)


def crowding(stretched: Floats) -> float:
    """The usual log of those shortfalls, once stretched, between different people."""
    return float(np.median(np.log(stretched[~np.eye(len(stretched), dtype=bool)])))


def toward(usual: float, found: float, people: int) -> float:
    """The factor that makes up for the crowding found, as far as so few people show it."""
    trust = (people - 1) / (people - 1 + _PEOPLE_IN_THE_ESTIMATE)
    return min(math.exp(trust * (usual - found)), _MAX_SHARED_STRETCH)


def by_others(templates: Sequence[Template], usual: float, gamma: float) -> float:
    """A further stretch from one template a person.

    It never loosens: people who lie far apart may only have enrolled on different pairs.
    """
    templates = templates[:_MAX_PEOPLE]
    if len(templates) < 2:
        return 1
    stretched = apart(templates, gamma) * [[each.stretch] for each in templates]
    return max(toward(usual, crowding(stretched), len(templates)), 1)
