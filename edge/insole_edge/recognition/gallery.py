"""The gallery: everyone who can be recognised on one layout, ready to be compared with a probe."""

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.encoder import Encoder
from insole_edge.model.estimator import DISTANCE_OFFSET
from insole_edge.recognition.decisions import DEFAULT_RULE, Match, Probe, View
from insole_edge.recognition.scoring import scorer_for
from insole_edge.recognition.scoring.fusion import ScoringGroup, Window
from insole_edge.recognition.scoring.templates import Calibration, Enrolled, EnrolmentTemplates
from insole_edge.settings.options import Strictness
from insole_edge.steps.masking import Mask, masked
from insole_edge.steps.types import Cycle


class _Group(NamedTuple):
    """Enrolments that are scored together in one view, and the places of their users in `Gallery.names`."""

    scoring: ScoringGroup
    view: View
    users: np.ndarray


class Likelihoods(NamedTuple):
    """What the steps of a wearing say about who made them.

    `llrs` is (user, n): each user's log-likelihood ratio against a stranger, over the last n steps.
    `spans` has those n: 1, 2... and last all of them.
    `splits` says how far the last 1, 2... steps lie from those before them, where 1 is as far as a walker
    who might as well be a stranger lies from an enrolment.
    """

    llrs: Floats
    spans: tuple[int, ...]
    splits: Floats


class Gallery:
    """Embeds a step, and scores it against every enrolled user.

    With `only`, that user alone can be accepted, and the others are there as rivals.
    A gallery with an `unavailable_reason` cannot tell who is enrolled, and so rejects nobody either.
    """

    unavailable_reason: str | None = None

    def __init__(
        self,
        enrolments: Sequence[Enrolled],
        encoder: Encoder,
        calibrations: Sequence[Calibration] = (),
        strictness: Strictness = "normal",
        only: str | None = None,
    ) -> None:
        self.encoder, self.scorer = encoder, scorer_for(encoder.manifest)
        self.enrolments = sorted((each for each in enrolments if each[1].templates), key=lambda each: each[0])
        if only is not None and all(name != only for name, _ in self.enrolments):
            self.enrolments = []  # or a rival could be accepted
        self.names = sorted({name for name, _ in self.enrolments})
        self._calibrations, self.strictness = calibrations, strictness
        self._lone_feet = sorted({each.foot for _, each in self.enrolments if each.foot is not None})
        self._masks = sorted({(), *(each.mask for _, each in self.enrolments)})
        # Galleries that agree in this embed a step alike.
        self.embedding = encoder, self._lone_feet, self._masks
        self._groups_by_foot: dict[int | None, list[_Group]] = {}
        self._accept_only(only)

    def embed(self, cycle: Cycle) -> Probe:
        """Embed a step as it is, with each enrolment's mask, and by each foot that was enrolled alone."""
        probe = {}
        for mask in self._masks:
            step = masked(cycle, mask) if mask else cycle
            probe[View(cycle.foot, mask)] = self.encoder.embed(step)
            for foot in self._lone_feet if cycle.foot is None else ():
                probe[View(foot, mask)] = self.encoder.embed(step.alone(foot))
        return probe

    def match(self, latest_first: Sequence[Probe], *, exact: bool = False) -> Match | None:
        """Score the last 1, 2... of some steps of the same feet, or return None if nobody is enrolled.

        A user scores -1 if none of their enrolments shares a branch with the last step.
        """
        if not self.names:
            return None
        windows = {view: Window([probe[view] for probe in latest_first]) for view in latest_first[0]}
        by_group, users = [], []
        for group in self._groups(next(iter(windows)).foot):
            if (found := group.scoring.scores(windows[group.view], exact=exact)) is not None:
                by_group.append(found)
                users.append(group.users)
        if by_group:
            scores = self.scorer.user_scores(np.concatenate(by_group), np.concatenate(users), len(self.names))
        else:
            scores = np.full((len(self.names), len(latest_first)), -1.0)
        step_threshold = self.threshold - self.scorer.step_allowance
        return Match(self.names, scores, self.threshold, step_threshold, self.claimed)

    def likelihoods(self, latest_first: Sequence[Probe], splits: int = 0) -> Likelihoods | None:
        """Weigh steps of the same feet and branches, or return None if no enrolment can be compared.

        A user is a mixture of their enrolments. One who has none that can be compared gets an LLR of 0.
        """
        steps = len(latest_first)
        spans = (*range(1, min(splits + 1, steps)), steps)
        windows = {
            view: Window([probe[view] for probe in latest_first], spans, steps) for view in latest_first[0]
        }
        ratios, counts = np.zeros((len(spans), len(self.names))), np.zeros(len(self.names))
        best: tuple[float, ScoringGroup, Window, int] | None = None
        for scoring, view, users in self._groups(next(iter(windows)).foot):
            window = windows[view]
            if (scores := scoring.scores(window, exact=False)) is None:
                continue
            llrs = scoring.evidence(scoring.terms(window.branches)).llr(1 - scores)
            ratios += [np.bincount(users, of_span, len(counts)) for of_span in np.exp(llrs.T)]
            counts += np.bincount(users, minlength=len(counts))
            member = int(llrs[:, -1].argmax())
            if best is None or llrs[member, -1] > best[0]:
                best = llrs[member, -1], scoring, window, member
        if best is None:
            return None
        _, scoring, window, member = best
        even = scoring.evidence(scoring.terms(window.branches)).even
        distances = scoring.split_distances(window, member, len(spans) - 1)
        ratios[:, counts == 0] = 1
        return Likelihoods(
            np.log(ratios / np.maximum(counts, 1)).T,
            spans,
            (distances + DISTANCE_OFFSET) / (even + DISTANCE_OFFSET),
        )

    def walk_scores(self, cycles: Sequence[Cycle]) -> Floats:
        """Return the (window, user) scores of each full window of a walk, or of a shorter walk whole."""
        latest_first, size = [self.embed(cycle) for cycle in reversed(cycles)], DEFAULT_RULE.window_steps
        starts = range(max(len(cycles) - size, 0) + 1)
        matches = (self.match(latest_first[start : start + size]) for start in starts)
        return np.array([match.scores[:, -1] for match in matches if match])

    def can_compare(self, cycle: Cycle) -> bool:
        """Say whether any enrolment has a foot and a modality in common with this step."""
        probe = self.embed(cycle)
        return any(group.scoring.terms(probe[group.view].branches) for group in self._groups(cycle.foot))

    def measured(self, foot: int | None, user: str | None = None) -> bool:
        """Say whether that user's scale, or everybody's, was measured on such insoles and not estimated."""
        flags = [
            flag
            for group in self.groups(foot)
            for owner, flag in zip(group.owners, group.measured, strict=True)
            if user in (None, owner)
        ]
        return bool(flags) and all(flags)

    def groups(self, foot: int | None) -> list[ScoringGroup]:
        """Return the groups that a step of that foot, or of both, is scored against."""
        return [group.scoring for group in self._groups(foot)]

    def only_for(self, name: str) -> "Gallery":
        """Return this gallery as if it had been made with `only`. The two share their memory."""
        if name not in self.names:
            return Gallery([], self.encoder)
        other = copy.copy(self)
        other._accept_only(name)
        return other

    def keeping(self, kept: Collection[tuple[str, int]]) -> "Gallery":
        """Return a gallery of just the enrolments with those names and numbers."""
        enrolments = [(name, each) for name, each in self.enrolments if (name, each.number) in kept]
        if len(enrolments) == len(self.enrolments):
            return self
        return Gallery(enrolments, self.encoder, self._calibrations, self.strictness, self._only)

    def replacing(self, others: Mapping[EnrolmentTemplates, EnrolmentTemplates]) -> "Gallery":
        """Return a gallery in which some enrolments have other templates."""
        if not others:
            return self
        enrolments = [(name, others.get(each, each)) for name, each in self.enrolments]
        return Gallery(enrolments, self.encoder, self._calibrations, self.strictness, self._only)

    def mask_of(self, user: str | None) -> Mask:
        """Return the sensors that are left out for any of that user's enrolments."""
        if not any(self._masks):
            return ()
        return tuple(
            sorted({sensor for name, each in self.enrolments if name == user for sensor in each.mask})
        )

    def is_the_same_for(self, user: str, other: "Gallery") -> bool:
        """Say whether both embed a step alike, and compare it with the same enrolments of that user."""
        ours = [each.number for name, each in self.enrolments if name == user]
        theirs = [each.number for name, each in other.enrolments if name == user]
        return (self.encoder, self._lone_feet, ours) == (other.encoder, other._lone_feet, theirs)

    def _accept_only(self, only: str | None) -> None:
        self._only = only
        self.claimed = self.names.index(only) if only in self.names else None
        accepting = [(name, each) for name, each in self.enrolments if only in (None, name)]
        self.threshold = self.scorer.threshold(accepting, self.strictness)

    def _groups(self, foot: int | None) -> list[_Group]:
        if foot not in self._groups_by_foot:
            alike: dict[tuple[View, tuple[int, ...]], list[Enrolled]] = {}
            for name, enrolment in self.enrolments:
                compared_foot = enrolment.foot if foot is None else foot
                if branches := tuple(key.branch for key in enrolment.templates if key.foot == compared_foot):
                    view = View(compared_foot, enrolment.mask)
                    alike.setdefault((view, branches), []).append((name, enrolment))
            place_of = {name: place for place, name in enumerate(self.names)}
            self._groups_by_foot[foot] = [
                _Group(group, view, np.array([place_of[name] for name in group.owners]))
                for (view, _), members in alike.items()
                for group in self.scorer.groups(members, view.foot, self._calibrations)
            ]
        return self._groups_by_foot[foot]
