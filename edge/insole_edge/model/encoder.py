"""From steps to their embeddings, with a bundle's encoder."""

import functools
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import LEFT, Channels, Floats
from insole_edge.model.bundle import DEFAULT_BUNDLE, Bundle, read_bundle
from insole_edge.model.preprocessing import Inputs
from insole_edge.model.runtimes import lightest_runtime
from insole_edge.steps.types import Cycle, Reason, Step


class Embedded(NamedTuple):
    """One step. Of `vector`, only the `Encoder.parts` of the `branches` that it could feed mean anything."""

    vector: NDArray[np.float32]
    branches: tuple[int, ...]


class Encoder:
    """Turns steps into vectors, one for each branch."""

    def __init__(self, bundle: Bundle, path: Path | None = None) -> None:
        self.manifest, self.path = bundle.manifest, path
        self.preprocessing = bundle.manifest.preprocessing
        self.checksum = bundle.checksum
        ends = itertools.accumulate((branch.size for branch in bundle.manifest.branches), initial=0)
        self.parts = list(itertools.starmap(slice, itertools.pairwise(ends)))
        self._scale = math.sqrt(len(self.parts))  # the graph divides by it
        self._usable = functools.cache(self.manifest.usable)
        self.run = lightest_runtime(bundle)

    @classmethod
    def load(cls, path: Path | None = None) -> Self:
        return cls(read_bundle(path or DEFAULT_BUNDLE), path)

    def require(self, channels: Channels, source: str) -> None:
        if not any(self.manifest.usable(channels.columns, foot) for foot in (None, LEFT)):
            needed = " or ".join(each.name for each in self.manifest.branches if not each.one_foot)
            raise InsoleError(
                f"{source} lacks the channels that model {self.manifest.name!r} needs ({needed}); use a "
                "model trained on such data"
            )

    def check(self, step: Step) -> Step:
        """A step can be cut by one modality and have holes in all that the model reads."""
        if step.cycle and not self.branches_of(step.cycle):
            return Step(step.start, step.end, reason=Reason.GAP, foot=step.foot)
        return step

    def branches_of(self, cycle: Cycle) -> tuple[int, ...]:
        return self._usable(cycle.alive, cycle.foot)

    def embed(self, cycles: Sequence[Cycle]) -> list[Floats]:
        return self.by_branch(self.preprocessing(cycles))

    def by_branch(self, inputs: Inputs) -> list[Floats]:
        """Each (step, dimension)."""
        joined = self.run(inputs).astype(np.float64) * self._scale
        return [joined[:, part] for part in self.parts]

    def steps(self, cycles: Sequence[Cycle], inputs: Inputs | None = None) -> list[Embedded]:
        """`inputs` stand in for the cycles' own."""
        fed = [self.branches_of(cycle) for cycle in cycles]
        only = fed[0] if len(set(fed)) == 1 else None
        vectors = self.run(inputs or self.preprocessing(cycles), only) * self._scale
        return [Embedded(vectors[index], branches) for index, branches in enumerate(fed)]

    def step(self, cycle: Cycle) -> Embedded:
        return self.steps([cycle])[0]
