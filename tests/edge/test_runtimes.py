"""numpy must give what onnxruntime gives, or leave the graph to it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from insole_device.vocabulary.errors import InsoleError
from insole_edge.model.bundle import DEFAULT_BUNDLE, FIRST_BUNDLE, read_bundle
from insole_edge.model.encoder import Encoder
from insole_edge.model.onnx_file import NotSimpleError
from insole_edge.model.plain_graph import PlainGraph
from insole_edge.model.runtimes import in_onnxruntime, lightest_runtime
from tests.walks import cycles_of

SHIPPED = read_bundle(DEFAULT_BUNDLE)
CYCLES = cycles_of(seconds=10)
INPUTS = SHIPPED.manifest.preprocessing(CYCLES)
EXPECTED = in_onnxruntime(SHIPPED)(INPUTS)


def test_the_shipped_model_runs_in_numpy_with_onnxruntimes_result():
    runtime = lightest_runtime(SHIPPED)
    assert isinstance(runtime, PlainGraph)
    assert runtime(INPUTS).dtype == EXPECTED.dtype
    np.testing.assert_allclose(runtime(INPUTS), EXPECTED, atol=1e-5)


@pytest.mark.parametrize("branches", [(0,), (1, 3, 5), (0, 2, 4), (5,)])
def test_only_the_branches_that_are_asked_for_are_computed(branches):
    found = PlainGraph(SHIPPED)(INPUTS, branches)
    for index, part in enumerate(Encoder(SHIPPED).parts):
        np.testing.assert_allclose(found[:, part], EXPECTED[:, part] * (index in branches), atol=1e-5)


def test_steps_of_one_foot_and_of_two_can_be_embedded_together():
    encoder, cycles = Encoder(SHIPPED), [CYCLES[0], CYCLES[1].alone(0)]
    for together, cycle in zip(encoder.steps(cycles), cycles, strict=True):
        part = encoder.parts[together.branches[0]]
        np.testing.assert_allclose(together.vector[part], encoder.step(cycle).vector[part], atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_what_is_no_number_passes_without_a_warning():
    assert np.isnan(PlainGraph(SHIPPED)(INPUTS | {"acc": INPUTS["acc"] + np.inf})).any()


def first(model, operator):
    return next(node for node in model.graph.node if node.op_type == operator)


def other_operator(model):
    first(model, "Add").op_type = "Max"


def other_attribute(model):
    first(model, "Gemm").attribute[0].f = 2


def no_bias(model):
    del first(model, "Gemm").input[2]


def other_opset(model):
    model.opset_import[0].version = 16


def weights_as_a_list(model):
    bias = model.graph.initializer[1]
    bias.float_data.extend(onnx.numpy_helper.to_array(bias).tolist())
    bias.ClearField("raw_data")


def other_order(model):
    model.graph.node[-3].input.reverse()


def other_ending(model):
    model.graph.node[-1].input.reverse()


@pytest.mark.parametrize(
    "change",
    [other_operator, other_attribute, no_bias, other_opset, weights_as_a_list, other_order, other_ending],
)
def test_any_other_graph_is_left_to_onnxruntime(change):
    model = onnx.load_from_string(SHIPPED.onnx)
    change(model)
    bundle = replace(SHIPPED, onnx=model.SerializeToString())
    np.testing.assert_array_equal(lightest_runtime(bundle)(INPUTS), in_onnxruntime(bundle)(INPUTS))
    assert not isinstance(lightest_runtime(bundle), PlainGraph)


def test_so_is_the_first_releases():
    assert not isinstance(lightest_runtime(read_bundle(FIRST_BUNDLE)), PlainGraph)


@pytest.mark.parametrize("size", [0, 1, 100, 5000, len(SHIPPED.onnx) - 1])
def test_a_graph_that_is_cut_short_is_refused(size):
    with pytest.raises(InsoleError, match="export it again"):
        lightest_runtime(replace(SHIPPED, onnx=SHIPPED.onnx[:size]))


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(-400, 6000), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_damaged_graph_is_refused_or_gives_vectors(changes):
    """The weights lie between these two ends."""
    content = bytearray(SHIPPED.onnx)
    for at, byte in changes:
        content[at] = byte
    with suppress(NotSimpleError):
        assert PlainGraph(replace(SHIPPED, onnx=bytes(content)))(INPUTS, (0,)).shape == EXPECTED.shape
