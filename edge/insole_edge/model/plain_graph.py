"""Running a graph of a few matrix products, such as the shipped model's, in numpy."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from insole_edge.model.bundle import Bundle
from insole_edge.model.onnx_file import Node, NotSimpleError, Tensor, read_graph
from insole_edge.model.preprocessing import Inputs

_OPSET = 17  # the exporter's; an operator may mean something else in another
# Each with the number of its inputs, and the only attributes that it is done with here.
_OPERATORS: dict[str, tuple[Callable[..., Any], int | None, dict[str, float]]] = {
    "Abs": (np.abs, 1, {}),
    "Sqrt": (np.sqrt, 1, {}),
    "Add": (np.add, 2, {}),
    "Mul": (np.multiply, 2, {}),
    "Div": (np.divide, 2, {}),
    "Pow": (np.power, 2, {}),
    "Flatten": (lambda steps: steps.reshape(len(steps), -1), 1, {"axis": 1}),
    "Concat": (lambda *parts: np.concatenate(parts, axis=1), None, {"axis": 1}),
    "Gemm": (lambda steps, weights, bias: steps @ weights.T + bias, 3, {"alpha": 1, "beta": 1, "transB": 1}),
}


class _Operation(NamedTuple):
    function: Callable[..., Any]
    inputs: Sequence[str]
    output: str


class PlainGraph:
    """A graph that computes each branch apart, and ends by joining and scaling them.

    Any other raises `NotSimpleError`.
    """

    def __init__(self, bundle: Bundle) -> None:
        graph = read_graph(bundle.onnx)
        stated = {
            each.output: each.attributes.get("value") for each in graph.nodes if each.operator == "Constant"
        }
        self._constants = graph.weights | {
            name: value for name, value in stated.items() if isinstance(value, np.ndarray)
        }
        nodes = [each for each in graph.nodes if each.output not in self._constants]
        if graph.opset != _OPSET or [each.operator for each in nodes[-2:]] != ["Concat", "Div"]:
            raise NotSimpleError
        self._operations, self._output = list(map(_operation, nodes)), graph.output
        join, scaling = nodes[-2:]
        self._parts, self._sizes = join.inputs, [each.size for each in bundle.manifest.branches]
        self._needed_for = functools.cache(self._operations_for)
        try:
            tried = self._values(bundle.manifest.preprocessing.blank(2), self._operations)
            shapes = [tried[name].shape for name in self._parts]
        except (ValueError, LookupError, TypeError):
            raise NotSimpleError from None
        joined, scale = scaling.inputs
        only_scales = (joined, scaling.output) == (join.output, graph.output) and scale in self._constants
        if not only_scales or shapes != [(2, size) for size in self._sizes]:
            raise NotSimpleError

    def __call__(self, inputs: Inputs, branches: tuple[int, ...] | None = None) -> Tensor:
        operations = self._operations if branches is None else self._needed_for(branches)
        return self._values(inputs, operations)[self._output]

    @np.errstate(all="ignore")  # as in onnxruntime, what is no number shows in the result
    def _values(self, inputs: Inputs, operations: list[_Operation]) -> dict[str, Tensor]:
        values = self._constants | inputs
        for function, names, output in operations:
            values[output] = function(*[values[name] for name in names])
        return values

    def _operations_for(self, branches: tuple[int, ...]) -> list[_Operation]:
        """With zeros in place of the other branches."""
        left_out = {
            name: _Operation(functools.partial(_zeros, size), ["timing"], name)
            for index, (name, size) in enumerate(zip(self._parts, self._sizes, strict=True))
            if index not in branches
        }
        operations, needed = [], {self._output}
        for each in reversed(self._operations):
            if each.output in needed:
                operations.append(left_out.get(each.output, each))
                needed.update(operations[-1].inputs)
        return operations[::-1]


def _operation(node: Node) -> _Operation:
    if node.operator in _OPERATORS and all(map(np.isscalar, node.attributes.values())):
        function, inputs, attributes = _OPERATORS[node.operator]
        if inputs in (None, len(node.inputs)) and node.attributes == attributes:
            return _Operation(function, node.inputs, node.output)
    raise NotSimpleError


def _zeros(size: int, steps: Tensor) -> Tensor:
    return np.zeros((len(steps), size), np.float32)
