"""All that a gateway must know of an encoder beside its graph."""

import itertools
import math
from collections.abc import Collection
from statistics import NormalDist
from typing import Annotated, Any, Literal

import msgspec

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.samples import Modality
from insole_edge.model.estimator import Estimator, Evidence
from insole_edge.model.hardware import Hardware
from insole_edge.model.preprocessing import Preprocessing
from insole_edge.settings.options import FALSE_ACCEPTS_A_WALK, Strictness

ENOUGH_FOR_THRESHOLDS = 20  # people
HOUSEHOLD = 3  # thresholds are measured in homes of so many, and fewer people get no laxer one

Spread = Annotated[float, msgspec.Meta(ge=0, le=2)]


def allowed_fmr(strictness: Strictness, enrolments: int = HOUSEHOLD) -> float:
    """Return the allowed chance that one impostor's walk matches one enrolment.

    Each enrolment is one more chance for an impostor, so it gets an equal share (Bonferroni).
    """
    return FALSE_ACCEPTS_A_WALK[strictness] / enrolments


class SvmSettings(Strict, frozen=True):
    """The parameters of every user's OneClassSVM. The defaults are those of Moon et al. 2022, section 5.2."""

    gamma: Annotated[float, msgspec.Meta(gt=0, le=100)] = 2.2
    nu: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.06


class ImpostorDistribution(Strict, frozen=True):
    """A normal distribution of atanh(x), for an impostor walk's peak evidence against one enrolment."""

    mean: Annotated[float, msgspec.Meta(ge=-10, le=10)]
    spread: Annotated[float, msgspec.Meta(gt=0, le=10)]

    def threshold(self, enrolments: int, strictness: Strictness = "normal") -> float:
        """Return the threshold that keeps false accepts to what `strictness` allows."""
        fmr = allowed_fmr(strictness, enrolments)
        return math.tanh(NormalDist(self.mean, self.spread).inv_cdf(1 - fmr))


# The stored names, their order and their defaults feed a bundle's checksum, under which calibrations are
# kept. Defaults are left out, so that a bundle of version 1 keeps its checksum.
class Branch(Strict, frozen=True, omit_defaults=True):
    """A run of `size` values of the embedding, which is scored apart and needs all of its `modalities`.

    `impostors` was measured on so many `people`, who were new to it; version 1 did not count them.
    The portable scorer reads the `estimator` and the `evidence`. A `centred` branch has its origin at the
    mean of enough people to serve on any device. The legacy scorer reads the spreads instead: those of the
    tightest and of the median enrolment in training. `weight` counts only while some branch lacks `evidence`.
    """

    modalities: Annotated[tuple[Modality, ...], msgspec.Meta(min_length=1)]
    size: Annotated[int, msgspec.Meta(ge=2)]
    weight: Annotated[float, msgspec.Meta(gt=0, le=100)]
    impostors: ImpostorDistribution = msgspec.field(name="strangers")
    min_spread: Spread
    usual_spread: Spread
    people: Annotated[int, msgspec.Meta(ge=0)] = 0
    one_foot: bool = False
    estimator: Estimator | None = None
    evidence: Evidence | None = None
    centred: bool = False

    @property
    def name(self) -> str:
        return branch_name(self.modalities, self.one_foot)


def branch_name(modalities: Collection[Modality], one_foot: bool) -> str:
    return "+".join(modalities) + (" of one foot" if one_foot else "")


class Manifest(Strict, frozen=True):
    """A bundle's description of its encoder.

    The first branch sets the scale of all scores, on the `hardware` that most training walks had.

    `walks` are digests of the training files: they keep those people out of tests without naming them.
    `network` lets the lab rebuild the torch module; the gateway does not read it.
    """

    name: str
    credit: str
    people: Annotated[int, msgspec.Meta(ge=0)]
    walks: tuple[str, ...]
    hardware: Hardware
    preprocessing: Preprocessing
    svm: SvmSettings
    branches: Annotated[tuple[Branch, ...], msgspec.Meta(min_length=1)]
    network: dict[str, Any]
    version: Literal[1, 2, 3] = 3

    def __post_init__(self) -> None:
        if len({each.estimator is None for each in self.branches}) > 1:
            raise ValueError("only some branches have an estimator")

    @property
    def portable(self) -> bool:
        return self.branches[0].estimator is not None

    @property
    def has_evidence(self) -> bool:
        return self.portable and all(each.evidence for each in self.branches)

    @property
    def columns(self) -> list[slice]:
        """Where each branch's embedding lies in the encoder's output."""
        ends = itertools.accumulate((branch.size for branch in self.branches), initial=0)
        return [slice(start, end) for start, end in itertools.pairwise(ends)]

    def usable(self, modalities: Collection[Modality], foot: int | None = None) -> tuple[int, ...]:
        """Return the branches that can work with these modalities, of both feet or of that `foot` alone."""
        has_all = frozenset(modalities).issuperset
        return tuple(
            index
            for index, each in enumerate(self.branches)
            if has_all(each.modalities) and each.one_foot == (foot is not None)
        )

    def weights(self, branches: Collection[int]) -> dict[int, float]:
        """Return these branches' shares in a fused score, leaving out any whose modalities another covers."""
        reads = {index: set(self.branches[index].modalities) for index in branches}
        fused = [index for index, own in reads.items() if not any(own < other for other in reads.values())]
        weights = [
            each.evidence.slope if each.evidence and self.has_evidence else each.weight
            for each in self.branches
        ]
        total = sum(weights[index] for index in fused)
        return {index: weights[index] / total for index in fused}

    def well_measured(self, branch: int) -> bool:
        """Say whether enough people stand behind a branch's threshold to vouch for its FMR."""
        return (self.branches[branch].people or self.people) >= ENOUGH_FOR_THRESHOLDS
