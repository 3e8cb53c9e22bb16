"""All that a gateway must know of an encoder beside its graph."""

import itertools
from collections.abc import Collection
from typing import Annotated, Any, Literal

import msgspec

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.samples import Modality
from insole_edge.model.estimator import Estimator
from insole_edge.model.hardware import Hardware
from insole_edge.model.preprocessing import Preprocessing
from insole_edge.model.thresholds import StrangerScores

ENOUGH_FOR_THRESHOLDS = 20

Spread = Annotated[float, msgspec.Meta(ge=0, le=2)]


class SvmSettings(Strict, frozen=True):
    """The parameters of every user's OneClassSVM. The defaults are those of Moon et al. 2022, section 5.2."""

    gamma: Annotated[float, msgspec.Meta(gt=0, le=100)] = 2.2
    nu: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.06


# Defaults are left out, so that a bundle of version 1 keeps its checksum.
class Branch(Strict, frozen=True, omit_defaults=True):
    """A run of `size` values of the embedding, which is scored apart and needs all of its `modalities`.

    `strangers` was measured on so many `people`, who were new to it; version 1 did not count them. A branch
    with an `estimator` suits any insoles. One without gives unit vectors, and has the spreads of the
    tightest and of the usual enrolment instead.
    """

    modalities: Annotated[tuple[Modality, ...], msgspec.Meta(min_length=1)]
    size: Annotated[int, msgspec.Meta(ge=2)]
    weight: Annotated[float, msgspec.Meta(gt=0, le=100)]
    strangers: StrangerScores
    min_spread: Spread
    usual_spread: Spread
    people: Annotated[int, msgspec.Meta(ge=0)] = 0
    one_foot: bool = False
    estimator: Estimator | None = None

    @property
    def name(self) -> str:
        return "+".join(self.modalities) + " of one foot" * self.one_foot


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
    version: Literal[1, 2] = 2

    def __post_init__(self) -> None:
        if len({each.estimator is None for each in self.branches}) > 1:
            raise ValueError("only some branches have an estimator")

    @property
    def portable(self) -> bool:
        return self.branches[0].estimator is not None

    @property
    def columns(self) -> list[slice]:
        """Where each branch's embedding lies in the encoder's output."""
        ends = itertools.accumulate((branch.size for branch in self.branches), initial=0)
        return [slice(start, end) for start, end in itertools.pairwise(ends)]

    def usable(self, modalities: Collection[Modality], foot: int | None = None) -> tuple[int, ...]:
        """The branches that can work with these, of both feet or of that `foot` alone."""
        has_all = frozenset(modalities).issuperset
        return tuple(
            index
            for index, each in enumerate(self.branches)
            if has_all(each.modalities) and each.one_foot == (foot is not None)
        )

    def best_of(self, branches: Collection[int]) -> list[int]:
        """Without those that another of them makes needless, by reading the same modalities and more."""
        reads = {index: set(self.branches[index].modalities) for index in branches}
        return [index for index, own in reads.items() if not any(own < other for other in reads.values())]

    def well_measured(self, branch: int) -> bool:
        """Whether enough people stand behind its threshold to vouch for the rate of false accepts."""
        return (self.branches[branch].people or self.people) >= ENOUGH_FOR_THRESHOLDS
