"""The probability of each wearer, given a wearing's steps: a Bayesian filter with one change point.

As in online change point detection (Adams and MacKay 2007), each of the last steps may be the first of a new
wearer. It departs from that in two ways. Only the last few steps are such candidates. And steps are not
multiplied as if they were independent: those of one wearing share a fit, so their mean is weighed once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.recognition.gallery import Likelihoods
from insole_edge.settings.options import Strictness


@dataclass(frozen=True)
class WearerRule:
    """What the filter assumes, and how sure it must be. Chances and confidences run from 0 to 1."""

    # The chance that a wearing is a stranger's, before its first step. It is twice as high with one user.
    stranger_chance: float = 0.15
    # The rest is shared among the users, by the wearings that each has had on this pair.
    prior_wearings: float = 2  # are spread evenly
    owner_wearings: float = 8  # count for a pair's owner
    wearings_kept: float = 0.9  # of the counts, after each wearing

    pause_hazard: float = 0.01  # the chance that feet change during a pause
    outage_hazard: float = 0.5  # or while the insoles were gone
    step_hazard: float = 1e-4  # no pause showed, but it may have been missed

    full_gain: float = 1.5  # on the bundle's LLR, for endless steps
    half_gain_steps: float = 1.5  # so many get half of that
    split_slope: float = 18  # of the LLR that two runs of steps are of one wearing
    split_even: float = 0.58  # the split at which that is 0, for endless steps
    split_noise: float = 0.4  # and how much more that is for each 1 / n
    # By pressure alone, an estimated score scale makes a stranger seem so many times too likely.
    # The states keep that caution, and the confidence is corrected for it.
    caution: float = 4

    known_from: Mapping[Strictness, float] = field(
        default_factory=lambda: {"lenient": 0.75, "normal": 0.9, "strict": 0.99}
    )
    other_from: float = 0.8
    likely_from: float = 0.7  # and it stands down to a half
    doubt_allowed: float = 4  # a state stands until the odds against it are so many times higher
    steps_to_know: int = 4
    steps_to_be_other: int = 8

    def relaxed(self, confidence: float) -> float:
        """Return the confidence down to which a state stands, if it needed that one to begin."""
        return confidence / (confidence + self.doubt_allowed * (1 - confidence))


DEFAULT_WEARER_RULE = WearerRule()


class Belief(NamedTuple):
    """`chances` has each user's probability, and last that of a stranger.

    `changes` has the probability that another wearer made just the last 1, 2... steps.
    """

    chances: Floats
    changes: Floats

    def without(self, caution: float) -> Floats:
        """Return the chances with a stranger's odds divided by `caution`."""
        corrected = np.append(self.chances[:-1], self.chances[-1] / caution)
        return np.asarray(corrected / corrected.sum())


class UsualWearers:
    """Counts whose wearings one pair has had lately."""

    def __init__(self, rule: WearerRule = DEFAULT_WEARER_RULE) -> None:
        self._rule = rule
        self._wearings: dict[str, float] = {}

    def count(self, user: str) -> None:
        self._wearings = {name: count * self._rule.wearings_kept for name, count in self._wearings.items()}
        self._wearings[user] = self._wearings.get(user, 0) + 1

    def follow_names(self, new_names: Mapping[str, str | None]) -> None:
        self._wearings = {
            new: count for name, count in self._wearings.items() if (new := new_names.get(name, name))
        }

    def prior(self, names: Sequence[str], owner: int | None) -> Floats:
        """Return each user's chance to put the pair on, and last a stranger's."""
        rule = self._rule
        counts = np.full(len(names), rule.prior_wearings / len(names))
        for name, count in self._wearings.items():  # these are few, even among many users
            if name in names:
                counts[names.index(name)] += count
        if owner is not None:
            counts[owner] += rule.owner_wearings
        stranger = rule.stranger_chance * (1 + 1 / len(names))
        return np.append((1 - stranger) * counts / counts.sum(), stranger)


def believe(found: Likelihoods, prior: Floats, hazards: Floats, rule: WearerRule) -> Belief:
    """Return the posterior. `hazards` are the chances of a change just before the last 1, 2... steps."""
    steps = np.array(found.spans)
    joint = np.ones((len(prior), len(steps)))
    joint[:-1] = np.exp(found.llrs * (rule.full_gain * steps / (steps + rule.half_gain_steps)))
    joint *= prior[:, None]
    unchanged = joint[:, -1] / joint[:, -1].sum()

    later = steps[:-1]
    even = rule.split_even * (1 + rule.split_noise * (1 / later + 1 / (steps[-1] - later)))
    slope = rule.split_slope * later / (later + 2)
    changed = joint[:, : len(later)] * hazards * (found.splits / even) ** slope
    chances = unchanged + changed.sum(axis=1)
    # A user who seems to follow themselves has only walked otherwise. A stranger may follow a stranger.
    is_another = np.append(1 - unchanged[:-1], 1)
    return Belief(chances / chances.sum(), is_another @ changed / chances.sum())
