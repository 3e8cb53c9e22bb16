from dataclasses import replace

import numpy as np
import onnx
import pytest
from onnx.reference import ReferenceEvaluator

from insole_device.vocabulary.errors import InsoleError
from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle
from insole_edge.model.encoder import Encoder
from tests.walks import cycles_of

SHIPPED = read_bundle(DEFAULT_BUNDLE)
CYCLES = cycles_of(seconds=10)


def test_steps_of_one_foot_and_of_two_can_be_embedded_together():
    encoder, cycles = Encoder(SHIPPED), [CYCLES[0], CYCLES[1].alone(0)]
    for together, cycle in zip(encoder.embed_steps(cycles), cycles, strict=True):
        columns = SHIPPED.manifest.columns[together.branches[0]]
        np.testing.assert_allclose(together.vector[columns], encoder.embed(cycle).vector[columns], atol=1e-4)


def test_a_branch_may_read_another():
    model = onnx.load_from_string(SHIPPED.onnx)
    branches, joining = SHIPPED.manifest.branches, model.graph.node[-3]
    weights = {"mixing": np.eye(branches[0].size, branches[1].size), "bias": np.zeros(branches[0].size)}
    for name, values in weights.items():
        model.graph.initializer.append(onnx.numpy_helper.from_array(values.astype(np.float32), name))
    reading = onnx.helper.make_node("Gemm", [joining.input[1], "mixing", "bias"], ["read"], transB=1)
    adding = onnx.helper.make_node("Add", [joining.input[0], "read"], ["mixed"])
    joining.input[0] = "mixed"
    for node in (reading, adding):
        model.graph.node.insert(len(model.graph.node) - 3, node)

    encoder = Encoder(replace(SHIPPED, onnx=model.SerializeToString()))
    inputs = encoder.preprocessing(CYCLES[:1])
    expected = ReferenceEvaluator(model).run(None, inputs)[0][0] * np.sqrt(len(branches))
    np.testing.assert_allclose(encoder.embed(CYCLES[0]).vector, expected, atol=1e-4)


@pytest.mark.parametrize("size", [0, 1, 100, 5000, len(SHIPPED.onnx) - 1])
def test_a_graph_that_is_cut_short_is_refused(size):
    with pytest.raises(InsoleError, match="export it again"):
        Encoder(replace(SHIPPED, onnx=SHIPPED.onnx[:size]))
