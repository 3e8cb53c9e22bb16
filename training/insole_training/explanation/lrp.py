"""Epsilon-LRP through a whole network, by walking its traced graph backwards."""

import copy
import functools
import operator
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, fx, nn

from insole_device.vocabulary.errors import InsoleError
from insole_training.explanation.rules import Layer, Rule, affine, normalisation, routed, unchanged
from insole_training.networks.paper import Convolution
from insole_training.networks.portable import LoadScale, MotionScale

EPSILON = 1e-6

Tensors = dict[str, Tensor]

# By exact type: a subclass may compute anything.
_RULES: dict[object, Rule] = {
    **dict.fromkeys((nn.Linear, nn.Conv1d, Convolution, nn.BatchNorm1d, operator.add, operator.sub), affine),
    **dict.fromkeys((nn.AvgPool1d, nn.AdaptiveAvgPool1d), affine),
    **dict.fromkeys((nn.ReLU, nn.Tanh, nn.Dropout, nn.Identity, "sqrt", "relu"), unchanged),
    **dict.fromkeys((LoadScale, MotionScale), unchanged),
    **dict.fromkeys((nn.Flatten, nn.ZeroPad1d, nn.MaxPool1d, torch.cat, "flatten"), routed),
    nn.functional.normalize: normalisation,
}


@dataclass(frozen=True)
class Relevance:
    """For each step, `explained` is the sum of the relevance of `inputs` plus `absorbed`."""

    inputs: Tensors
    explained: Tensor
    absorbed: Tensor


class _Tracer(fx.Tracer):
    def is_leaf_module(self, module: nn.Module, _: str) -> bool:
        return next(module.children(), None) is None


class Lrp:
    """`module` takes a dict of tensors. It is copied, and run in double precision."""

    def __init__(self, module: nn.Module, epsilon: float = EPSILON) -> None:
        self._module = copy.deepcopy(module).double().eval().requires_grad_(False)
        self._epsilon = epsilon
        try:
            self._graph = _Tracer().trace(self._module)
        except fx.proxy.TraceError as error:
            raise InsoleError(f"LRP cannot follow this network ({error}); use another") from None
        self._rules = {node: self._rule_for(node) for node in self._graph.nodes if _is_layer(node)}

    def __call__(
        self, inputs: Tensors, start: Callable[[Tensor], Tensor], reference: Tensors | None = None
    ) -> Relevance:
        """`start` gives the output's relevance from the output, less the reference's if there is one."""
        run, roots = self._run(inputs), self._run(reference).env if reference else None
        (last,) = self._graph.output_node().all_input_nodes
        first = start(run.env[last] - roots[last] if roots else run.env[last])
        waiting, absorbed = {last: first}, first.new_zeros(len(first))
        for node, rule in reversed(self._rules.items()):
            if node in waiting:
                sources = _sources(node)
                layer = Layer(
                    functools.partial(_call, run, node),
                    [run.env[each] for each in sources],
                    [roots[each] for each in sources] if roots else None,
                    self._epsilon,
                )
                shares, taken = rule(layer, waiting.pop(node))
                absorbed += taken
                for source, share in zip(sources, shares, strict=True):
                    waiting[source] = waiting.get(source, 0) + share
        found = {name: torch.zeros_like(values, dtype=torch.float64) for name, values in inputs.items()}
        for node, share in waiting.items():
            found[str(node.args[1])] += share
        return Relevance(found, first.flatten(1).sum(dim=1), absorbed)

    def _run(self, inputs: Tensors) -> fx.Interpreter:
        run = fx.Interpreter(self._module, garbage_collect_values=False, graph=self._graph)
        run.run({name: values.double() for name, values in inputs.items()})
        return run

    def _rule_for(self, node: fx.Node) -> Rule:
        kind = type(self._module.get_submodule(str(node.target))) if node.op == "call_module" else node.target
        varying = [each in _sources(node) for each in node.args]
        if (kind is operator.mul and sum(varying) == 1) or (kind is operator.truediv and not varying[1]):
            return unchanged
        if kind not in _RULES:
            name = getattr(kind, "__name__", kind)
            raise InsoleError(f"LRP has no rule for {name} (at {node.name}); use a network without it")
        return _RULES[kind]


def _is_layer(node: fx.Node) -> bool:
    is_input = node.target is operator.getitem and node.all_input_nodes[0].op == "placeholder"
    return node.op.startswith("call_") and not is_input


def _sources(node: fx.Node) -> list[fx.Node]:
    return [each for each in node.all_input_nodes if each.op != "get_attr"]


def _call(run: fx.Interpreter, node: fx.Node, *tensors: Tensor) -> Tensor:
    given = run.env | dict(zip(_sources(node), tensors, strict=True))
    arguments, options = (fx.node.map_arg(each, given.__getitem__) for each in (node.args, node.kwargs))
    output: Tensor = getattr(run, node.op)(node.target, arguments, options)
    return output
