import numpy as np
import pytest
import torch
from captum.attr import LRP, DeepLift, Saliency
from captum.attr._utils.lrp_rules import EpsilonRule
from torch import nn

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import GAITPDB
from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle
from insole_edge.model.preprocessing import Preprocessing
from insole_training.explanation.lrp import Lrp
from insole_training.explanation.maps import relevance_map, sensitivity
from insole_training.explanation.occlusion import fifths
from insole_training.networks import as_tensors, encoder_in
from insole_training.networks.classifiers import dense, fcn, resnet
from insole_training.networks.paper import PaperEncoder
from insole_training.recipe import PaperNetwork
from tests.walks import cycles_of


class Named(nn.Module):
    def __init__(self, *layers, function=None):
        super().__init__()
        self.layers, self.function = nn.Sequential(*layers), function

    def forward(self, inputs):
        return self.function(inputs["x"]) if self.function else self.layers(inputs["x"])


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def used(module):
    """Batch norm with statistics and biases of its own, as after training."""
    for layer in module.modules():
        if isinstance(layer, nn.BatchNorm1d):
            for tensor in (layer.running_mean, layer.running_var, layer.weight.data, layer.bias.data):
                tensor.uniform_(0.2, 1)
    return module.double().eval()


def network_and_inputs(name):
    if name in ("shipped", "paper"):
        bundle = read_bundle(DEFAULT_BUNDLE)
        if name == "shipped":
            return encoder_in(bundle), as_tensors(bundle.manifest.preprocessing(cycles_of()[:4]))
        preprocessing = Preprocessing(("pressure", "acc", "gyro"), GAITPDB.positions, 20, "cycle")
        encoder = PaperEncoder(PaperNetwork(filters=(4, 6), kernel=4, hidden=16), preprocessing)
        return used(encoder), as_tensors(preprocessing(cycles_of()[:4]))
    network = {
        "tanh": dense(60, [20] * 10, 4),
        "mlp": dense(60, [20, 20], 4, "relu", 0.5),
        "fcn": fcn(3, 6, 4, 0.2),
        "resnet-45": resnet(3, 6, 4, 0.2, 45, 2),
    }[name]
    return Named(used(network)), {"x": torch.randn(4, 3, 20)}


@pytest.mark.parametrize("name", ["shipped", "paper", "tanh", "mlp", "fcn", "resnet-45"])
@pytest.mark.parametrize("epsilon", [1e-9, 0.1])
@pytest.mark.parametrize("against_reference", [False, True])
def test_relevance_is_conserved(name, epsilon, against_reference):
    network, inputs = network_and_inputs(name)
    reference = {key: values.roll(1, 0) for key, values in inputs.items()} if against_reference else None
    found = Lrp(network, epsilon)(inputs, torch.square, reference)
    arrived = sum(each.flatten(1).sum(dim=1) for each in found.inputs.values())
    assert arrived.abs().min() > 0
    np.testing.assert_allclose(arrived + found.absorbed, found.explained, rtol=1e-6)
    if against_reference and epsilon < 1e-6:
        np.testing.assert_allclose(arrived, found.explained, rtol=0.01)


LAYERS = {
    "dense": lambda: nn.Linear(8, 5),
    "convolution": lambda: nn.Conv1d(2, 3, 3, stride=2, padding=1),
    "batch norm": lambda: nn.BatchNorm1d(2),
    "mean pooling": lambda: nn.AvgPool1d(2),
    "global pooling": lambda: nn.AdaptiveAvgPool1d(1),
}


@pytest.mark.parametrize("name", LAYERS)
def test_an_affine_layer_follows_the_matrix_formula(name):
    layer, x, epsilon = used(LAYERS[name]()), torch.randn(1, 2, 8).double(), 0.05
    bias = layer(0 * x).detach().flatten().numpy()
    weights = layer(torch.eye(16).double().reshape(16, 2, 8)).detach().flatten(1).numpy() - bias
    parts = x.flatten().numpy()[:, None] * weights
    z = parts.sum(axis=0) + bias
    stabiliser = epsilon * np.sign(z)
    found = Lrp(Named(layer), epsilon)({"x": x}, torch.square)
    np.testing.assert_allclose(found.inputs["x"].flatten(), parts @ (z**2 / (z + stabiliser)), atol=1e-12)
    np.testing.assert_allclose(found.absorbed, (bias + stabiliser) @ (z**2 / (z + stabiliser)))


def test_the_other_rules_follow_their_formulas():
    x = torch.tensor([[[3.0, -4.0, 1.0, 2.0]]]).double()

    def relevance(*layers, function=None):
        return Lrp(Named(*layers, function=function), 1e-12)({"x": x}, torch.clone).inputs["x"].flatten()

    np.testing.assert_allclose(relevance(nn.Tanh()), x.tanh().flatten())
    np.testing.assert_allclose(relevance(nn.MaxPool1d(2)), [3, 0, 0, 2])
    np.testing.assert_allclose(relevance(function=lambda x: x + 2 * x.relu()), [9, -4, 3, 6])
    np.testing.assert_allclose(relevance(function=lambda x: torch.cat([x, x.relu()], 1)), [6, -4, 2, 4])
    np.testing.assert_allclose(
        relevance(function=lambda x: nn.functional.normalize(x.flatten(1))), (x / x.norm()).flatten()
    )


class Doubled(nn.Linear):
    def forward(self, input):
        return super().forward(input) ** 2


@pytest.mark.parametrize(
    "network",
    [
        Named(nn.GELU()),
        Named(Doubled(2, 2)),
        Named(function=lambda x: x * x),
        Named(function=lambda x: 1 / x),
    ],
)
def test_an_unknown_layer_is_an_error(network):
    with pytest.raises(InsoleError, match="no rule for"):
        Lrp(network)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["tanh", "mlp", "fcn"])
def test_agrees_with_captum(name):
    network, inputs = network_and_inputs(name)
    x, third = inputs["x"].double(), torch.eye(4).double()[2]
    flat = nn.Sequential(*(each for each in network.layers[0] if not isinstance(each, nn.Dropout))).eval()
    saliency = torch.stack([Saliency(flat).attribute(x, target) for target in range(4)]).mean(dim=0)
    np.testing.assert_allclose(sensitivity(network, {"x": x})["x"], saliency.detach(), atol=1e-12)
    ours = Lrp(network, 1e-12)({"x": x}, third.mul, {"x": x.roll(1, 0)}).inputs["x"]
    np.testing.assert_allclose(ours, DeepLift(flat).attribute(x, x.roll(1, 0), 2).detach(), atol=1e-6)
    for layer in flat:
        if not isinstance(layer, nn.ReLU | nn.Tanh):
            layer.rule = EpsilonRule()
    theirs = LRP(flat).attribute(x, 2).detach()
    np.testing.assert_allclose(Lrp(network, 1e-9)({"x": x}, third.mul).inputs["x"], theirs, atol=1e-5)


def test_the_common_map_is_the_mean_over_dimensions_and_steps():
    network, inputs = network_and_inputs("paper")
    lrp = Lrp(network, 0.01)
    each = torch.stack([lrp(inputs, one.mul).inputs["acc"] for one in torch.eye(128)])
    common = relevance_map(network, {name: values.numpy() for name, values in inputs.items()})
    np.testing.assert_allclose(common["acc"], each.mean(dim=(0, 1)), atol=1e-12)


def test_a_change_of_length_is_blamed_on_the_input_that_changed():
    """The first output falls from 1 to 0.6, although only the second input has moved."""
    lrp = Lrp(Named(function=nn.functional.normalize), 1e-12)
    found = lrp({"x": torch.tensor([[3.0, 4]])}, torch.tensor([1, 0]).mul, {"x": torch.tensor([[3.0, 0]])})
    np.testing.assert_allclose(found.inputs["x"], [[0, -0.4]], atol=1e-9)


def test_fifths_go_by_magnitude():
    assert fifths({"a": np.array([[1, -9, 3, 0, 5]])}).tolist() == [[3, 0, 2, 4, 1]]
