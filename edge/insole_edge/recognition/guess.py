"""What one enrolment suggests about the pair that it was made on."""

import math
from typing import NamedTuple, Self

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.estimator import Estimator, Trait
from insole_edge.model.preprocessing import Inputs
from insole_edge.recognition.traits import embedding_traits, pressure_traits, summary
from insole_edge.recognition.view import View

ENOUGH_HELPERS = 8  # fewer may only make the gateway stricter
_HELPERS_IN_A_GUESS = 4  # the mean of so many is about as good as the guess from one enrolment


class Steps(NamedTuple):
    """An enrolment's steps before and after one branch, and how many working sensors a foot has."""

    inputs: Inputs
    embeddings: Floats
    sensors: int
    may_be_familiar: bool


class Guess(NamedTuple):
    """What an enrolment suggests about its pair.

    `centre` is what all wearers of the pair share, if the model can tell.

    `odds` are the log odds that it is the training hardware, whose centre is known to be zero.
    """

    centre: Floats | None = None
    odds: float = -math.inf

    @property
    def familiar(self) -> bool:
        return self.odds > 0

    def distance_from(self, centre: Floats) -> float:
        return 0 if self.centre is None else float(np.linalg.norm(self.centre - centre))

    def refined(self, helpers_mean: Floats, helpers: int) -> Self:
        if self.centre is None or self.familiar or helpers < ENOUGH_HELPERS:
            return self
        trust = helpers / (helpers + _HELPERS_IN_A_GUESS)
        return self._replace(centre=self.centre + trust * (helpers_mean - self.centre))


def guess_pair(steps: Steps, estimator: Estimator) -> Guess:
    if estimator.network is None:
        return Guess()
    centre, odds = estimator.network(summary(steps.inputs, steps.sensors))
    return Guess(np.zeros_like(centre), odds) if odds > 0 and steps.may_be_familiar else Guess(centre)


def view_and_traits(steps: Steps, guess: Guess) -> tuple[View, dict[Trait, float]]:
    if guess.centre is None:
        view = View.of_distances(steps.embeddings)
        return view, embedding_traits(steps.embeddings, np.asarray(view.centre, dtype=float))
    traits = embedding_traits(steps.embeddings, guess.centre) | pressure_traits(steps.inputs, steps.sensors)
    traits["familiar"] = guess.familiar
    return View.of(steps.embeddings, guess.centre), traits
