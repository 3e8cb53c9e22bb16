"""Turns steps into embeddings by running a bundle's ONNX graph in onnxruntime."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import LEFT, Channels, Floats
from insole_edge.model.bundle import DEFAULT_BUNDLE, Bundle, read_bundle
from insole_edge.model.preprocessing import Inputs
from insole_edge.steps.types import Cycle, Reason, Step

_LOG_FATAL_ONLY = 4


class Embedded(NamedTuple):
    """One step's embeddings, end to end in `vector`. Only those of the `branches` that it fed are valid."""

    vector: NDArray[np.float32]
    branches: tuple[int, ...]


class Encoder:
    """Maps a step to one embedding for each branch of a bundle."""

    def __init__(self, bundle: Bundle, path: Path | None = None) -> None:
        self.manifest, self.path = bundle.manifest, path
        self.preprocessing = bundle.manifest.preprocessing
        self.checksum = bundle.checksum
        self._scale = math.sqrt(len(self.manifest.branches))  # the graph divides by it
        self._usable = functools.cache(self.manifest.usable)
        self._session = _open_session(bundle)
        self._input_names = [node.name for node in self._session.get_inputs()]

    @classmethod
    def load(cls, path: Path | None = None) -> Self:
        """Load the bundle at `path`, or the shipped one."""
        return cls(read_bundle(path or DEFAULT_BUNDLE), path)

    def require(self, channels: Channels, source: str) -> None:
        """Raise unless some branch can work with these channels."""
        if not any(self.manifest.usable(channels.columns, foot) for foot in (None, LEFT)):
            needed = " or ".join(each.name for each in self.manifest.branches if not each.one_foot)
            raise InsoleError(
                f"{source} lacks the channels that model {self.manifest.name!r} needs ({needed}); use a "
                "model trained on such data"
            )

    def check(self, step: Step) -> Step:
        """Mark a step as a gap if it was cut by one modality and has holes in all that the model reads."""
        if step.cycle and not self.branches_of(step.cycle):
            return Step(step.start, step.end, reason=Reason.GAP, foot=step.foot)
        return step

    def branches_of(self, cycle: Cycle) -> tuple[int, ...]:
        """Return the branches that this step can feed."""
        return self._usable(cycle.alive, cycle.foot)

    def run(self, inputs: Inputs) -> NDArray[np.float32]:
        """Return the graph's own (step, dimension) output."""
        feed = {name: inputs[name] for name in self._input_names}
        output: NDArray[np.float32] = self._session.run(None, feed)[0]
        return output

    def embed_by_branch(self, cycles: Sequence[Cycle], inputs: Inputs | None = None) -> list[Floats]:
        """Return a (step, dimension) array for each branch. `inputs` stand in for the preprocessed cycles."""
        joined = self.run(inputs or self.preprocessing(cycles)).astype(np.float64) * self._scale
        return [joined[:, columns] for columns in self.manifest.columns]

    def embed_steps(self, cycles: Sequence[Cycle], inputs: Inputs | None = None) -> list[Embedded]:
        """Embed each step. `inputs` stand in for the preprocessed cycles."""
        vectors = self.run(inputs or self.preprocessing(cycles)) * self._scale
        return [Embedded(vectors[index], self.branches_of(cycle)) for index, cycle in enumerate(cycles)]

    def embed(self, cycle: Cycle) -> Embedded:
        return self.embed_steps([cycle])[0]


def _open_session(bundle: Bundle) -> Any:
    import onnxruntime  # commands that embed nothing start faster without it

    options = onnxruntime.SessionOptions()
    # A step is too little work to share, and idle pool threads would spin on a Pi's few cores.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    options.log_severity_level = _LOG_FATAL_ONLY
    try:
        return onnxruntime.InferenceSession(bundle.onnx, options, ["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise InsoleError(
            f"onnxruntime cannot load model {bundle.manifest.name!r} ({error}); export it again"
        ) from None
