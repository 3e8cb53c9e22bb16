"""The two ways to run a bundle's graph.

The shipped model is a few matrix products. numpy does those as quickly as onnxruntime, which would add 30 MB
to the daemon. Any other graph goes to onnxruntime, which also says what is wrong with a damaged one.
"""

from typing import Protocol

from insole_device.vocabulary.errors import InsoleError
from insole_edge.model.bundle import Bundle
from insole_edge.model.onnx_file import NotSimpleError, Tensor
from insole_edge.model.plain_graph import PlainGraph
from insole_edge.model.preprocessing import Inputs

_LOG_FATAL_ONLY = 4


class Runtime(Protocol):
    def __call__(self, inputs: Inputs, branches: tuple[int, ...] | None = None) -> Tensor:
        """(step, dimension). With `branches`, the parts of the others may mean nothing."""


def lightest_runtime(bundle: Bundle) -> Runtime:
    try:
        return PlainGraph(bundle)
    except NotSimpleError:
        return in_onnxruntime(bundle)


def in_onnxruntime(bundle: Bundle) -> Runtime:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # A step is too little work to share, and idle pool threads would spin on a Pi's few cores.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    options.log_severity_level = _LOG_FATAL_ONLY
    try:
        session = onnxruntime.InferenceSession(bundle.onnx, options, ["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise InsoleError(
            f"onnxruntime cannot load model {bundle.manifest.name!r} ({error}); export it again"
        ) from None
    input_names = [node.name for node in session.get_inputs()]
    output_names = [node.name for node in session.get_outputs()]

    def run(inputs: Inputs, branches: tuple[int, ...] | None = None) -> Tensor:
        embeddings: Tensor = session.run(output_names, {name: inputs[name] for name in input_names})[0]
        return embeddings

    return run
