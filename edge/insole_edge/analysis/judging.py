"""Judges the labels of a study by how its walks resemble each other. No walk is trusted for being the first.

The walks of each label are joined into groups that are clearly one person (single linkage). A label with one
group is sound. In one with several, a group is wrong if another label's walks claim it, or if it is unlike
the rest and no majority. Groups that remain, and match across labels, show one person under two names.

Some people walk like many others, and a larger study has more likenesses by chance. So a match across labels
must stand out from the next nearest groups of both, as in adaptive score normalisation (AS-norm).
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.analysis.copies import DisjointSets
from insole_edge.analysis.signatures import Setup, Signature, Signatures
from insole_edge.events.commands import Verdict
from insole_edge.model.manifest import Manifest

UNLIKE_SCORE = 0.1  # about 19 in 20 strangers score less
_UNLIKE_IN_A_TIE = 0.0  # that flags a sound file too, so it takes more
LIKE_SCORE = 0.25  # 1 in 100 score more
_CLAIM_MARGIN = 0.25  # by which another label must fit better than a walk's own
_KEPT_NEIGHBOURS = 8  # for each group
_COHORT = 3  # of those, the nearest so many show how many people walk like it
_MOST_BY_CHANCE = 0.6  # or someone who has many names would hide among them
_MATCH_MARGIN = 0.175  # over the middle between a group's threshold and the score of its cohort


class Labelled(NamedTuple):
    label: str | None
    signature: Signature


class Finding(NamedTuple):
    """The verdict on one walk. A score is NaN if there was nothing to compare with."""

    verdict: Verdict
    reason: str | None
    score: float
    nearest: str | None
    nearest_score: float


@dataclass(eq=False)
class _Group:
    """Walks of one label that are clearly one person's.

    `lead` is how many more they are than the largest of its `others`, the label's further groups.
    `neighbours` are the nearest groups of other labels that are not outnumbered, the best first.
    """

    label: str | None
    members: list[int]
    threshold: float
    others: list["_Group"] = field(default_factory=list)
    lead: int = 0
    own_score: float = math.nan
    neighbours: list[tuple[float, "_Group"]] = field(default_factory=list)
    claimed_by: tuple[float, "_Group"] | None = None

    def matches(self) -> Iterator[tuple[float, "_Group"]]:
        """Yield the neighbours that seem to be the same person."""
        for score, other in self.neighbours:
            cohort_score = (self._cohort_score(without=other) + other._cohort_score(without=self)) / 2
            if score >= (self.threshold + cohort_score) / 2 + _MATCH_MARGIN:
                yield score, other

    def _cohort_score(self, without: "_Group") -> float:
        scores = [
            min(max(score, 0), _MOST_BY_CHANCE) for score, other in self.neighbours if other is not without
        ]
        return sum(scores[:_COHORT]) / _COHORT


class Judge:
    """Holds a `findings` entry for each walk, and the `same_people` as two labels with their score."""

    def __init__(self, walks: Sequence[Labelled], manifest: Manifest) -> None:
        self._signatures, self._manifest = [walk.signature for walk in walks], manifest
        self._best_of_label = np.full(len(walks), np.nan)
        comparable: dict[tuple[str | int, Setup], list[int]] = defaultdict(list)
        for place, (label, signature) in enumerate(walks):
            comparable[place if label is None else label, signature.setup].append(place)
        by_label = [self._grouped(walks[places[0]].label, places) for places in comparable.values()]
        groups = list(itertools.chain(*by_label))
        for own in by_label:
            self._weigh(own)
        self._find_neighbours(groups)
        for majorities in (False, True):  # a majority is only doubted for walks that nobody else claims
            self._settle_claims(by_label, majorities=majorities)
        found = {place: self._finding(group, place) for group in groups for place in group.members}
        self.findings = [found[place] for place in range(len(walks))]
        self.same_people = self._same_people(
            [each for each in groups if found[each.members[0]].verdict != "mismatch"]
        )

    def _scores(self, rows: Sequence[int], columns: Sequence[int]) -> Iterator[Floats]:
        against = Signatures([self._signatures[place] for place in columns], self._manifest)
        return against.scores([self._signatures[place] for place in rows])

    def _grouped(self, label: str | None, places: list[int]) -> list[_Group]:
        sets = DisjointSets(len(places))
        threshold = max(self._signatures[place].threshold for place in places)
        for row, scores in enumerate(self._scores(places, places) if len(places) > 1 else ()):
            for column in np.flatnonzero(scores[:row] >= threshold).tolist():
                sets.join(row, column)
        return [_Group(label, [places[row] for row in rows], threshold) for rows in sets.members()]

    def _weigh(self, groups: list[_Group]) -> None:
        """Compare one label's groups with each other."""
        places = _members(groups)
        owners = np.repeat(np.arange(len(groups)), [len(group.members) for group in groups])
        largest, second = sorted([0, 0, *(len(group.members) for group in groups)], reverse=True)[:2]
        for group in groups:
            size = len(group.members)
            group.others, group.own_score = groups, math.nan
            group.lead = size - (second if size == largest else largest)
        self._best_of_label[places] = np.nan
        for row, scores in enumerate(self._scores(places, places) if len(places) > 1 else ()):
            scores[row], group = np.nan, groups[owners[row]]
            self._best_of_label[places[row]] = np.fmax.reduce(scores)
            group.own_score = float(np.fmax.reduce(scores[owners != owners[row]], initial=group.own_score))

    def _find_neighbours(self, groups: list[_Group]) -> None:
        """Score every group against those of other labels, by the two walks that are most alike."""
        rivals = [group for group in groups if group.label is not None and group.lead >= 0]
        if not rivals:
            return
        labels = np.array([rival.label for rival in rivals], object)
        starts = np.cumsum([0, *(len(rival.members) for rival in rivals[:-1])])
        rows = self._scores(_members(groups), _members(rivals))
        for group in groups:
            by_walk = functools.reduce(np.fmax, itertools.islice(rows, len(group.members)))
            scores = np.fmax.reduceat(by_walk, starts)
            scores[labels == group.label] = np.nan
            nearest = np.argsort(-scores)[:_KEPT_NEIGHBOURS]
            group.neighbours = [(scores.item(at), rivals[at]) for at in nearest if not np.isnan(scores[at])]

    def _settle_claims(self, by_label: list[list[_Group]], *, majorities: bool) -> None:
        """Take out the groups that belong to other labels, and weigh what remains anew."""
        claims = {
            group: claim
            for own in by_label
            for group in own
            if not group.claimed_by and (group.lead > 0) == majorities and (claim := _claim_on(group))
        }
        for group, claim in claims.items():
            group.claimed_by = claim
        for own in by_label:
            if any(group in claims for group in own):
                self._weigh([group for group in own if not group.claimed_by])

    def _finding(self, group: _Group, place: int) -> Finding:
        verdict, reason = _verdict(group)
        score = group.own_score if verdict == "mismatch" else self._best_of_label.item(place)
        rival_score, rival = group.claimed_by or next(iter(group.neighbours), (math.nan, None))
        if verdict == "consistent" or (verdict == "unsure" and score > rival_score):
            return Finding(verdict, reason, score, group.label, score)
        return Finding(verdict, reason, score, rival.label if rival else None, rival_score)

    def _same_people(self, groups: list[_Group]) -> list[tuple[str, str, float]]:
        sound, best = set(groups), dict[tuple[str, str], float]()
        for group in groups:
            for score, other in group.matches():
                if group.label and other.label and other in sound:
                    one, another = sorted((group.label, other.label))
                    best[one, another] = max(score, best.get((one, another), score))
        return sorted(((*labels, score) for labels, score in best.items()), key=lambda each: -each[2])


def _members(groups: list[_Group]) -> list[int]:
    return [place for group in groups for place in group.members]


def _claim_on(group: _Group) -> tuple[float, _Group] | None:
    """Return the other label's group that these walks belong to, if there is one."""
    if group.lead > 0 and not group.own_score < UNLIKE_SCORE:
        return None
    for score, other in group.matches():
        fits_better = score >= group.own_score + _CLAIM_MARGIN
        if fits_better and not other.claimed_by and (group.lead <= 0 or len(other.others) == 1):
            return score, other
    return None


def _verdict(group: _Group) -> tuple[Verdict, str | None]:
    label = group.label
    if label is None:
        return "unsure", "it has no label"
    if group.claimed_by:
        _, other = group.claimed_by
        reason = f"it walks like {other.label}, and not like the others of {label}"
        if other.claimed_by:
            reason += f"; {label} and {other.label} seem mixed up, and no majority shows which files moved"
        return "mismatch", reason
    if group.lead == 0 and group.own_score < _UNLIKE_IN_A_TIE:
        return "mismatch", f"{label} seems to hold several people, and no majority shows who is right"
    if group.lead < 0 and group.own_score < UNLIKE_SCORE:
        return "mismatch", f"it does not walk like the others of {label}"
    if len(group.members) > 1 or group.own_score >= LIKE_SCORE:
        return "consistent", None
    if math.isnan(group.own_score):
        return "unsure", f"{label} has no other sound recording of these insoles and feet to compare it with"
    return "unsure", f"it is only a little like the others of {label}"
