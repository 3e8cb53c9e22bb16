"""Reading the graph of a simple ONNX file. The numbers are those of the fields in onnx.proto."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Tensor = NDArray[np.float32]

_VARINT, _BYTES, _FLOAT = 0, 2, 5  # protobuf's wire types
_LONGEST_VARINT = 10
_FLOAT32 = 1


class NotSimpleError(Exception):
    """The file is damaged, or holds more than this reader knows."""


class Node(NamedTuple):
    """One operation. Its `attributes` are numbers, or for a constant a tensor."""

    operator: str
    inputs: list[str]
    output: str
    attributes: dict[str, Any]


class Graph(NamedTuple):
    """The `nodes` are in an order in which they can be run."""

    opset: int
    nodes: list[Node]
    weights: dict[str, Tensor]
    output: str


def read_graph(onnx: bytes) -> Graph:
    try:
        model = _fields(onnx)
        (opset,), (graph,) = map(_fields, model[8]), map(_fields, model[7])
        (version,), (output,) = opset[2], map(_fields, graph[12])
        weights = {each[8][0].decode(): _tensor(each) for each in map(_fields, graph[5])}
        return Graph(version, [_node(_fields(each)) for each in graph[1]], weights, output[1][0].decode())
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise NotSimpleError(error) from None


def _node(fields: dict[int, list[Any]]) -> Node:
    inputs, (output,), (operator,), domain = fields[1], fields[2], fields[4], fields[7]
    if any(domain):
        raise ValueError("an operator from outside the standard")
    attributes = {}
    for attribute in map(_fields, fields[5]):
        (name,), floats, integers, tensors = attribute[1], attribute[2], attribute[3], attribute[5]
        values = floats + integers + [_tensor(_fields(each)) for each in tensors]
        (attributes[name.decode()],) = values
    return Node(operator.decode(), [each.decode() for each in inputs], output.decode(), attributes)


def _tensor(fields: dict[int, list[Any]]) -> Tensor:
    shape, kind, (content,) = fields[1], fields[2], fields[9]
    if kind != [_FLOAT32]:
        raise ValueError("a tensor of another type")
    return np.frombuffer(content, "<f4").reshape(shape)


def _fields(message: bytes) -> dict[int, list[Any]]:
    """The values of each of a protobuf message's fields. A field that is absent has none."""
    fields: dict[int, list[Any]] = defaultdict(list)
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        number, wire_type = divmod(key, 8)
        value: object
        if wire_type == _VARINT:
            value, at = _varint(message, at)
        elif wire_type == _BYTES:
            size, start = _varint(message, at)
            value, at = message[start : start + size], start + size
        elif wire_type == _FLOAT:
            value, at = np.frombuffer(message, "<f4", 1, at).item(), at + 4
        else:
            raise ValueError("another wire type")
        fields[number].append(value)
    if at > len(message):
        raise ValueError("it is cut short")
    return fields


def _varint(message: bytes, start: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = 0
    for index in range(_LONGEST_VARINT):
        byte = message[start + index]
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, start + index + 1
    raise ValueError("too long a number")
