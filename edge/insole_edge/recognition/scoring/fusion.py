"""Fuses the branches' distances into one score for each enrolment."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import Floats
from insole_edge.model.encoder import Embedded
from insole_edge.model.estimator import Evidence
from insole_edge.model.manifest import HOUSEHOLD, Manifest
from insole_edge.recognition.scoring.normalising import Embeddings
from insole_edge.recognition.scoring.svm import SvmBank
from insole_edge.recognition.scoring.templates import Enrolled, Template, TemplateKey

EXACT_ENROLMENTS = 48  # up to here, a shortlist costs more than it saves
_SHORTLIST = 12
MAX_DISTANCE = 2  # which gives the lowest score, -1
_ASSUMED_SLOPE, _ASSUMED_EVEN = 7, 1.4  # the latter in distances that the threshold allows

Shortlist = NDArray[np.intp] | None
"""The enrolments to score, by their places in a group. None is all of them."""


class Window:
    """The embeddings of a walker's last steps, the latest first. `branches` are those that the latest fed.

    It is scored over the last n steps for each n in `spans`, which by default is every n.
    Among many enrolments, the nearest are picked by the mean of the last `shortlisting` steps.
    """

    def __init__(
        self, latest_first: Sequence[Embedded], spans: tuple[int, ...] = (), shortlisting: int = 1
    ) -> None:
        self._embedded, self.shortlisting = latest_first, shortlisting
        self.spans = spans or tuple(range(1, len(latest_first) + 1))
        self.branches = latest_first[0].branches
        self.steps = np.array([each.vector for each in latest_first])

    def averaging(self, branch: int) -> NDArray[np.float32]:
        """Return the (n, step) weights that average those of the last n steps which fed that branch."""
        return _averaging(tuple([branch in each.branches for each in self._embedded]), self.spans)


@functools.lru_cache(maxsize=128)
def _averaging(fed: tuple[bool, ...], spans: tuple[int, ...]) -> NDArray[np.float32]:
    counted = np.where(fed, np.tri(len(fed))[np.array(spans) - 1], 0)
    return np.asarray(counted / counted.sum(axis=1, keepdims=True), dtype=np.float32)


class Term(NamedTuple):
    """One branch's part in the fusion. `factors` are each template's scale times the `weight`."""

    branch: int
    columns: slice
    bank: SvmBank
    weight: float
    factors: Floats

    def distances(self, probes: Embeddings, shortlist: Shortlist = None) -> Floats:
        """Return what this branch takes off a perfect score, as (template, probe)."""
        factors = self.factors if shortlist is None else self.factors[shortlist]
        scaled = self.bank.distances(probes, shortlist) * factors
        return np.minimum(np.maximum(scaled, 0), self.weight * MAX_DISTANCE)


def best_scores(scores: Floats, users: np.ndarray, user_count: int) -> Floats:
    """Give each user the best of their (enrolment, n) scores, or -1 if they have none."""
    best = np.full((user_count, scores.shape[1]), -1.0)
    np.maximum.at(best, users, scores)
    return best


class ScoringGroup(ABC):
    """Enrolments that have the same branches for the same feet, and so are scored together.

    Each scorer says how the distances are scaled and fused, and how the steps of a window are combined.
    """

    def __init__(self, manifest: Manifest, enrolments: Sequence[Enrolled], foot: int | None) -> None:
        self.manifest, self.foot = manifest, foot
        self.owners = [name for name, _ in enrolments]
        self.members = [enrolment for _, enrolment in enrolments]
        self.branches = [key.branch for key in self.members[0].templates if key.foot == foot]
        self.measured = [each.measured for each in self.templates(self.branches[0])]
        self._banks: dict[int, tuple[SvmBank, Floats]] = {}
        self._terms: dict[tuple[int, ...], list[Term]] = {}

    @abstractmethod
    def template_scales(self, branch: int) -> Floats:
        """Return the factor on each template's distances in that branch."""

    def fusion_scale(self, weights: dict[int, float]) -> float:
        """Return a further factor for the sum of the branches that have these weights."""
        return 1

    @abstractmethod
    def window_distances(self, term: Term, window: Window, shortlist: Shortlist) -> Floats:
        """Return one term's (enrolment, n) distances over the last n steps."""

    def fuse(self, terms: list[Term], distances: list[Floats]) -> Floats:
        """Return one distance for those of the terms. By default that is their sum."""
        return np.asarray(sum(distances))

    def shortfalls(self, terms: list[Term], distances: list[float]) -> list[float]:
        """Return how much each term's distance takes off a perfect match, in any common unit."""
        return distances

    def evidence(self, terms: list[Term]) -> Evidence:
        """Return the log-likelihood ratio of the fused distance. By default it is assumed, not measured."""
        limit = 1 - self.manifest.branches[0].impostors.threshold(HOUSEHOLD)
        return Evidence(_ASSUMED_SLOPE, _ASSUMED_EVEN * limit)

    def templates(self, branch: int) -> list[Template]:
        return [each.templates[TemplateKey(branch, self.foot)] for each in self.members]

    def terms(self, branches: tuple[int, ...]) -> list[Term]:
        """Return the terms for a probe that feeds these branches. There are none if it shares no branch."""
        if branches not in self._terms:
            weights = self.manifest.weights([index for index in branches if index in self.branches])
            scale = self.fusion_scale(weights) if weights else 1
            self._terms[branches] = [self._term(index, weight * scale) for index, weight in weights.items()]
        return self._terms[branches]

    def scores(self, window: Window, *, exact: bool) -> Floats | None:
        """Return the (enrolment, n) scores over the last n steps, or None if no branch is shared.

        Among many enrolments, only the nearest are scored in full, unless `exact` is set.
        """
        terms = self.terms(window.branches)
        if not terms:
            return None
        if exact or len(self.members) <= EXACT_ENROLMENTS:
            return self._fused(terms, window, None)
        latest = window.steps[: window.shortlisting].mean(axis=0)
        rough = self.fuse(
            terms, [term.factors[:, 0] * term.bank.centroid_distances(latest[term.columns]) for term in terms]
        )
        shortlist = np.argpartition(rough, _SHORTLIST)[:_SHORTLIST]
        of_shortlist = self._fused(terms, window, shortlist)
        scores = np.empty((len(self.members), len(window.spans)))
        scores[:] = np.maximum(np.minimum(1 - rough, of_shortlist.min()), -1)[:, None]  # no estimate may win
        scores[shortlist] = of_shortlist
        return scores

    def probe_distances(self, probes: Embeddings, branches: tuple[int, ...]) -> Floats | None:
        """Return the (enrolment, probe) distances of embeddings that fed these branches, if any is shared."""
        terms = self.terms(branches)
        if not terms:
            return None
        return self.fuse(terms, [term.distances(probes[:, term.columns]) for term in terms])

    def split_distances(self, window: Window, member: int, most: int) -> Floats:
        """Return how far the mean of the last 1 to `most` steps lies from the mean of the steps before them.

        That enrolment lends its centre and scale. All the steps must have fed the same branches.
        """
        counts = np.arange(1, most + 1)[:, None]
        later = np.cumsum(window.steps[:most], axis=0)
        earlier = window.steps.sum(axis=0) - later
        means = np.concatenate([later / counts, earlier / (len(window.steps) - counts)])
        terms, distances = self.terms(window.branches), []
        for term in terms:
            normaliser = self.members[member].templates[TemplateKey(term.branch, self.foot)].normaliser
            units = normaliser(means[:, term.columns])
            distances.append(term.factors[member] * (1 - np.vecdot(units[:most], units[most:])))
        return self.fuse(terms, distances)

    def _fused(self, terms: list[Term], window: Window, shortlist: Shortlist) -> Floats:
        distances = self.fuse(terms, [self.window_distances(term, window, shortlist) for term in terms])
        return np.asarray(np.maximum(1 - distances, -1))

    def _term(self, branch: int, weight: float) -> Term:
        if branch not in self._banks:  # built when first needed, as most never are
            bank = SvmBank(self.templates(branch), self.manifest.svm.gamma)
            self._banks[branch] = bank, self.template_scales(branch)
        bank, scales = self._banks[branch]
        return Term(branch, self.manifest.columns[branch], bank, weight, weight * scales[:, None])
