"""What the steps of an enrolment show of their insoles: above all, how much of a walker gets through."""

import math

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import Trait
from insole_edge.model.preprocessing import Inputs
from insole_edge.recognition.view import scatter

PRESSURE_TRAITS: tuple[Trait, ...] = ("sharpness", "roughness", "sensor rank", "detail", "sensors")
_POWER = 0.7  # between the load and its root, so that lightly loaded sensors have a say
_PLAIN_RANK = 4  # of a foot's curves: what few or widely blurred sensors still show
_FLOOR = 1e-4


def summary(inputs: Inputs, sensors: int) -> Floats:
    """The steps' mean curves and timing, and their `pressure_traits`: what a `PairNetwork` reads."""
    curves = _loads(inputs).mean(axis=0).ravel()
    traits = pressure_traits(inputs, sensors)
    return np.concatenate([curves, inputs["timing"].mean(axis=0), [traits[name] for name in PRESSURE_TRAITS]])


def pressure_traits(inputs: Inputs, sensors: int) -> dict[Trait, float]:
    steps, channels, points = inputs["pressure"].shape
    curves = _loads(inputs).reshape(steps, 2, channels // 2, points)
    mean = curves.mean(axis=0)
    strengths = np.linalg.svd(mean, compute_uv=False)
    return {
        "sharpness": _log_energy(np.diff(mean)),
        "roughness": _log_energy(np.diff(curves - mean, 2) / math.sqrt(steps)),
        "sensor rank": _entropy(strengths[0]) + _entropy(strengths[1]),
        "detail": math.log((strengths[:, _PLAIN_RANK:] ** 2).sum() + 0.01),
        "sensors": math.log(min(sensors, channels // 2)),
    }


def embedding_traits(embeddings: Floats, centre: Floats) -> dict[Trait, float]:
    mean = embeddings.mean(axis=0)
    own = mean - centre
    return {
        "constant": 1,
        "size": _log_energy(own),
        "scatter": math.log(scatter(embeddings) + _FLOOR) - _log_energy(own),
        "scatter rank": _entropy(np.linalg.svd(embeddings - mean, compute_uv=False)),
        "offset": math.log(1 + centre @ centre),
        "alignment": float(own @ centre) / math.sqrt((own @ own) * (centre @ centre) + _FLOOR),
    }


def _loads(inputs: Inputs) -> Floats:
    return np.asarray(np.maximum(inputs["pressure"], 0, dtype=np.float64) ** _POWER)


def _log_energy(values: Floats) -> float:
    return math.log((values**2).sum() + _FLOOR)


def _entropy(strengths: Floats) -> float:
    """The log of how many directions matter."""
    shares = (strengths + _FLOOR) / (strengths + _FLOOR).sum()
    return float(-shares @ np.log(shares))
