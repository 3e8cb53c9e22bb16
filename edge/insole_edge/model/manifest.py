"""All that a gateway must know of an encoder beside its graph."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

import msgspec

from insole_device.samples import Modality
from insole_device.tomlfile import Strict
from insole_edge.model.preprocessing import Preprocessing
from insole_edge.recognition.hardware import Hardware
from insole_edge.recognition.svm import SvmSettings
from insole_edge.recognition.thresholds import StrangerScores

Spread = Annotated[float, msgspec.Meta(ge=0, le=2)]


class Branch(Strict, frozen=True):
    """A run of `size` values of the embedding, which is scored apart and needs all of its `modalities`.

    The spreads are those of the tightest and of the usual enrolment among people it had not seen.
    """

    modalities: Annotated[tuple[Modality, ...], msgspec.Meta(min_length=1)]
    size: Annotated[int, msgspec.Meta(ge=2)]
    weight: Annotated[float, msgspec.Meta(gt=0, le=100)]
    strangers: StrangerScores
    min_spread: Spread
    usual_spread: Spread

    @property
    def name(self) -> str:
        return "+".join(self.modalities)


class Manifest(Strict, frozen=True):
    """The first branch sets the scale of all scores, on the `hardware` that most training walks had.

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
    version: Literal[1] = 1

    def usable(self, modalities: Collection[Modality]) -> tuple[int, ...]:
        """The branches that can work with these."""
        has_all = frozenset(modalities).issuperset
        return tuple([index for index, each in enumerate(self.branches) if has_all(each.modalities)])
