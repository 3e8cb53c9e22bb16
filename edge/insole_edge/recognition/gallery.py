"""Everyone who can be recognised on one layout, with all scores brought to one scale."""

import copy
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.encoder import Embedded, Encoder
from insole_edge.model.thresholds import HOUSEHOLD
from insole_edge.recognition.scoring_group import ScoringGroup
from insole_edge.recognition.templates import Calibration, Fitted, find_calibration
from insole_edge.recognition.window import WINDOW_STEPS, Window
from insole_edge.settings.strictness import Strictness
from insole_edge.steps.types import Cycle

EmbeddedStep = dict[int | None, Embedded]
"""One step: as it was measured, and by each foot on which someone was enrolled alone. None is both feet."""


class Match(NamedTuple):
    """How well the last steps match each user.

    `means` is (user, n): each one's score over the last 1, 2... steps, in the order of `Gallery.names`.

    `candidate` is the user whom the last step matches best.
    """

    candidate: int
    means: Floats

    @property
    def scores(self) -> Floats:
        return self.means[:, 0]


class _Groups(NamedTuple):
    """The groups that a step of some feet meets. `owners` is None if they are the users, in order."""

    groups: list[ScoringGroup]
    owners: np.ndarray | None


class Gallery:
    """The enrolled people of one layout, ready to be scored.

    A user with several enrolments gets the best of their scores.

    With `only`, that user alone can be accepted, and the others are there as rivals.
    """

    doubt: str | None = None  # why it cannot tell who is enrolled, and so rejects nobody either

    def __init__(
        self,
        enrolments: Sequence[tuple[str, Fitted]],
        encoder: Encoder,
        calibrations: Sequence[Calibration] = (),
        strictness: Strictness = "normal",
        only: str | None = None,
    ) -> None:
        self.encoder, self.pools_steps = encoder, encoder.manifest.portable
        self.enrolments = sorted((each for each in enrolments if each[1].templates), key=lambda each: each[0])
        if only is not None and all(name != only for name, _ in self.enrolments):
            self.enrolments = []  # or a rival could be accepted
        self.names = sorted({name for name, _ in self.enrolments})
        self._calibrations, self._strictness = calibrations, strictness
        self._lone_feet = sorted({each.foot for _, each in self.enrolments if each.foot is not None})
        self._by_foot: dict[int | None, _Groups] = {}
        self._accept_only(only)

    def _accept_only(self, only: str | None) -> None:
        self._only_name = only
        self.only = self.names.index(only) if only in self.names else None
        chances = sum(only in (None, name) for name, _ in self.enrolments)
        strangers = self.encoder.manifest.branches[0].strangers
        if self.encoder.manifest.portable:
            self.threshold = strangers.threshold(chances, self._strictness, HOUSEHOLD)
        else:
            self.threshold = strangers.threshold(chances, self._strictness)

    def only_for(self, name: str) -> "Gallery":
        """As if it had been made with `only`. The two share their memory."""
        if name not in self.names:
            return Gallery([], self.encoder)
        other = copy.copy(self)
        other._accept_only(name)
        return other

    def keeping(self, kept: Collection[tuple[str, int]]) -> "Gallery":
        """With only the enrolments of those names and numbers."""
        enrolments = [(name, fitted) for name, fitted in self.enrolments if (name, fitted.number) in kept]
        if len(enrolments) == len(self.enrolments):
            return self
        return Gallery(enrolments, self.encoder, self._calibrations, self._strictness, self._only_name)

    def is_the_same_for(self, user: str, other: "Gallery") -> bool:
        """Whether both embed a step alike, and hold it against the same enrolments of that user."""
        ours, theirs = (
            [fit.number for name, fit in each.enrolments if name == user] for each in (self, other)
        )
        return (self.encoder, self._lone_feet, ours) == (other.encoder, other._lone_feet, theirs)

    def groups(self, foot: int | None) -> list[ScoringGroup]:
        return self._groups_for(foot).groups

    def measured(self, foot: int | None, user: str | None = None) -> bool:
        """Whether that user's threshold, or everybody's, was measured on such insoles and not estimated."""
        groups = self.groups(foot)
        flags = (
            flag
            for each in groups
            for owner, flag in zip(each.owners, each.measured, strict=True)
            if user in (None, owner)
        )
        return all(list(flags) or [False])

    def see(self, cycle: Cycle) -> EmbeddedStep:
        seen = {cycle.foot: self.encoder.embed(cycle)}
        for foot in self._lone_feet if cycle.foot is None else ():
            seen[foot] = self.encoder.embed(cycle.alone(foot))
        return seen

    def match(self, latest_first: Sequence[EmbeddedStep], *, exact: bool = False) -> Match | None:
        """The steps are all of the same feet. None if nobody is enrolled."""
        if not self.names:
            return None
        groups, owners = self._groups_for(next(iter(latest_first[0])))
        windows = {foot: Window([each[foot] for each in latest_first]) for foot in latest_first[0]}
        found = [group.scores(windows[group.foot], exact=exact) for group in groups]
        if owners is None and found[0] is not None:
            means = found[0]
        else:
            means = np.full((len(self.names), len(latest_first)), -1.0)
            start = 0
            for group, scores in zip(groups, found, strict=True):
                if scores is not None and owners is not None:
                    np.maximum.at(means, owners[start : start + len(scores)], scores)
                start += len(group.owners)
        return Match(int(means[:, 0].argmax()), means)

    def can_compare(self, cycle: Cycle) -> bool:
        """Whether any enrolment has a foot and a modality in common with this step."""
        seen = self.see(cycle)
        return any(group.shares(seen[group.foot].branches) for group in self.groups(cycle.foot))

    def walk_scores(self, cycles: Sequence[Cycle]) -> Floats:
        """(window, user): over each `WINDOW_STEPS` successive steps, or over all if they are fewer."""
        latest_first = [self.see(cycle) for cycle in reversed(cycles)]
        starts = range(max(len(cycles) - WINDOW_STEPS, 0) + 1)
        matches = (self.match(latest_first[start : start + WINDOW_STEPS]) for start in starts)
        return np.array([match.means[:, -1] for match in matches if match])

    def _groups_for(self, foot: int | None) -> _Groups:
        if foot not in self._by_foot:
            kinds: dict[tuple[object, ...], list[tuple[str, Fitted]]] = {}
            for name, fitted in self.enrolments:
                used = fitted.foot if foot is None else foot
                if parts := tuple(part for part in fitted.templates if part.foot == used):
                    # A portable model's templates carry all that tells their hardware apart.
                    hardware = None if self.encoder.manifest.portable else fitted.hardware
                    kinds.setdefault((used, parts, hardware), []).append((name, fitted))
            groups = [self._scoring_group(members, foot) for members in kinds.values()]
            owners = [name for group in groups for name in group.owners]
            plain = len(groups) == 1 and owners == self.names
            index_of = {name: index for index, name in enumerate(self.names)}
            indices = None if plain else np.array([index_of[name] for name in owners], dtype=np.intp)
            self._by_foot[foot] = _Groups(groups, indices)
        return self._by_foot[foot]

    def _scoring_group(self, members: list[tuple[str, Fitted]], foot: int | None) -> ScoringGroup:
        first = members[0][1]
        calibration = find_calibration(self._calibrations, first.hardware, first.foot)
        return ScoringGroup(members, first.foot if foot is None else foot, self.encoder, calibration)
