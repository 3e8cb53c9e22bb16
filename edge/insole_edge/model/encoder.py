"""Running a bundle's encoder in onnxruntime."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import onnxruntime

from insole_device.errors import InsoleError
from insole_device.samples import Channels, Floats
from insole_edge.model.bundle import DEFAULT_BUNDLE, Bundle, read_bundle
from insole_edge.model.preprocessing import Inputs
from insole_edge.steps.types import Cycle

_LOG_FATAL_ONLY = 4


class Encoder:
    def __init__(self, bundle: Bundle) -> None:
        self.manifest = bundle.manifest
        self.preprocessing = bundle.manifest.preprocessing
        self.checksum = bundle.checksum
        options = onnxruntime.SessionOptions()
        # A step is too little work to share, and idle pool threads would spin on a Pi's few cores.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _LOG_FATAL_ONLY
        try:
            self._session = onnxruntime.InferenceSession(bundle.onnx, options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise InsoleError(
                f"onnxruntime cannot load model {self.manifest.name!r} ({error}); export it again"
            ) from None
        self._input_names = [node.name for node in self._session.get_inputs()]

    @classmethod
    def load(cls, path: Path | None = None) -> Self:
        return cls(read_bundle(path or DEFAULT_BUNDLE))

    def lacks(self, channels: Channels) -> list[str]:
        """The modalities that this encoder needs and those insoles do not have."""
        return [name for name in self.preprocessing.modalities if name not in channels.columns]

    def require(self, channels: Channels, source: str) -> None:
        if lacking := self.lacks(channels):
            raise InsoleError(
                f"{source} has no {' or '.join(lacking)} channels, which model {self.manifest.name!r} "
                "needs; use a model trained on such data"
            )

    def run(self, inputs: Inputs) -> Floats:
        (embeddings,) = self._session.run(None, {name: inputs[name] for name in self._input_names})
        return np.asarray(embeddings, dtype=np.float64)

    def embed(self, cycles: Sequence[Cycle]) -> Floats:
        """(step, dimension), each of unit length."""
        return self.run(self.preprocessing(cycles))
