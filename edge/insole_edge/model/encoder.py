"""Running a bundle's encoder in onnxruntime."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import onnxruntime

from insole_device.errors import InsoleError
from insole_device.samples import Channels, Floats
from insole_edge.model.bundle import DEFAULT_BUNDLE, Bundle, read_bundle
from insole_edge.model.preprocessing import Inputs
from insole_edge.steps.types import Cycle, Reason, Step

_LOG_FATAL_ONLY = 4


class Encoder:
    def __init__(self, bundle: Bundle) -> None:
        self.manifest = bundle.manifest
        self.preprocessing = bundle.manifest.preprocessing
        self.checksum = bundle.checksum
        ends = itertools.accumulate((branch.size for branch in bundle.manifest.branches), initial=0)
        self._parts = list(itertools.starmap(slice, itertools.pairwise(ends)))
        options = onnxruntime.SessionOptions()
        # A step is too little work to share, and idle pool threads would spin on a Pi's few cores.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False
        options.log_severity_level = _LOG_FATAL_ONLY
        try:
            self._session = onnxruntime.InferenceSession(bundle.onnx, options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise InsoleError(
                f"onnxruntime cannot load model {self.manifest.name!r} ({error}); export it again"
            ) from None
        self._input_names = [node.name for node in self._session.get_inputs()]
        self._output_names = [node.name for node in self._session.get_outputs()]

    @classmethod
    def load(cls, path: Path | None = None) -> Self:
        return cls(read_bundle(path or DEFAULT_BUNDLE))

    def require(self, channels: Channels, source: str) -> None:
        if not self.manifest.usable(channels.columns):
            needed = " or ".join(branch.name for branch in self.manifest.branches)
            raise InsoleError(
                f"{source} lacks the channels that model {self.manifest.name!r} needs ({needed}); use a "
                "model trained on such data"
            )

    def check(self, step: Step) -> Step:
        """A step can be cut by one modality and have holes in all that the model reads."""
        if step.cycle and not self.manifest.usable(step.cycle.alive):
            return Step(step.start, step.end, reason=Reason.GAP)
        return step

    def run(self, inputs: Inputs) -> Floats:
        (embeddings,) = self._session.run(
            self._output_names, {name: inputs[name] for name in self._input_names}
        )
        return np.asarray(embeddings, dtype=np.float64)

    def embed(self, cycles: Sequence[Cycle]) -> list[Floats]:
        return self.by_branch(self.preprocessing(cycles))

    def by_branch(self, inputs: Inputs) -> list[Floats]:
        """Each (step, dimension), of unit length."""
        joined = self.run(inputs) * math.sqrt(len(self._parts))
        return [joined[:, part] for part in self._parts]

    def step(self, cycle: Cycle) -> tuple[list[Floats], tuple[int, ...]]:
        """One step's embedding by branch, and the branches that it could feed."""
        return [part[0] for part in self.embed([cycle])], self.manifest.usable(cycle.alive)
