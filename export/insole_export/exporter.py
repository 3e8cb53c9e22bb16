"""Writing a bundle, but only one that computes on the gateway what the module does in torch."""

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch

from insole_device.vocabulary.errors import InsoleError
from insole_edge.model.bundle import Bundle, write_bundle
from insole_edge.model.encoder import Encoder
from insole_edge.model.manifest import Manifest
from insole_edge.model.preprocessing import Inputs
from insole_edge.recognition.scoring import scorer_for

OPSET = 17  # onnx's own default can be newer than onnxruntime accepts
TOLERANCE = 1e-4


class _Positional(torch.nn.Module):
    def __init__(self, module: torch.nn.Module, names: list[str]) -> None:
        super().__init__()
        self.module, self.names = module, names

    def forward(self, *tensors: torch.Tensor) -> torch.Tensor:
        embeddings: torch.Tensor = self.module(dict(zip(self.names, tensors, strict=True)))
        return embeddings


def export_bundle(module: torch.nn.Module, manifest: Manifest, probe: Inputs, path: Path) -> float:
    """Write the bundle, and return the largest difference between it and torch."""
    bundle, difference = checked_bundle(module, manifest, probe)
    write_bundle(path, bundle)
    return difference


def checked_bundle(module: torch.nn.Module, manifest: Manifest, probe: Inputs) -> tuple[Bundle, float]:
    """Trace a module that maps a dict of inputs to embeddings, and return its bundle and largest error.

    The graph is traced on two steps of `probe` and checked on all of them, together and one by one.
    """
    wrapped = _Positional(module, list(probe)).eval()
    tensors = tuple(torch.from_numpy(values) for values in probe.values())
    with torch.no_grad():
        expected = wrapped(*tensors).numpy()
    if problem := scorer_for(manifest).embedding_problem(expected):
        raise InsoleError(f"the network's embeddings {problem}, so nothing was written; train it again")
    bundle = Bundle(manifest, _trace(wrapped, tensors))
    run = Encoder(bundle).run
    singly = [run({name: probe[name][[step]] for name in probe})[0] for step in range(len(expected))]
    difference = float(np.abs(np.array([run(probe), singly]) - expected).max())
    if not difference <= TOLERANCE:
        raise InsoleError(
            f"the bundle's embeddings differ from torch's by {difference:.2g}, over the limit of "
            f"{TOLERANCE:g}, so nothing was written; look for randomness or data-dependent branches in "
            "the network"
        )
    return bundle, difference


def weights_in(bundle: Bundle) -> dict[str, np.ndarray]:
    """By their names in the module that was exported."""
    graph = onnx.load_from_string(bundle.onnx).graph
    weights = {each.name: onnx.numpy_helper.to_array(each).copy() for each in graph.initializer}
    # The exporter keeps only one of several equal tensors.
    weights |= {
        node.output[0]: weights[node.input[0]]
        for node in graph.node
        if node.op_type == "Identity" and node.input[0] in weights
    }
    return {name.removeprefix("module."): values for name, values in weights.items()}


def _trace(module: _Positional, tensors: tuple[torch.Tensor, ...]) -> bytes:
    graph = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the comparison afterwards settles whatever the tracer doubts
        # The tracing exporter: the newer one writes no opset below 18, and puts source paths in the file.
        torch.onnx.export(
            module,
            tuple(tensor[:2] for tensor in tensors),
            graph,  # type: ignore[arg-type]
            input_names=module.names,
            output_names=["embedding"],
            dynamic_axes={name: {0: "step"} for name in [*module.names, "embedding"]},
            opset_version=OPSET,
            do_constant_folding=False,  # it would rename the weights
            dynamo=False,
        )
    onnx.checker.check_model(graph.getvalue())
    return graph.getvalue()
