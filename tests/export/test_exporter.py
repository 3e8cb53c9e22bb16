import numpy as np
import pytest
import torch

from insole_device.vocabulary.errors import InsoleError
from insole_edge.model.bundle import FIRST_BUNDLE
from insole_edge.model.encoder import Encoder
from insole_export.exporter import export_bundle
from tests.walks import cycles_of


class Timing(torch.nn.Module):
    def __init__(self, change):
        super().__init__()
        self.change = change

    def forward(self, inputs):
        return self.change(torch.nn.functional.normalize(inputs["timing"]))


def export(change, path, model=FIRST_BUNDLE):
    shipped = Encoder.load(model)
    probe = shipped.preprocessing(cycles_of())
    export_bundle(Timing(change), shipped.manifest, probe, path)
    return probe


def test_the_bundle_computes_what_the_module_does(tmp_path):
    probe = export(torch.neg, tmp_path / "a")
    expected = -probe["timing"] / np.linalg.norm(probe["timing"], axis=1, keepdims=True)
    np.testing.assert_allclose(Encoder.load(tmp_path / "a").run(probe), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda unit: -unit if len(unit) > 2 else unit, "differ from torch's"),
        (lambda unit: unit.flip(0), "differ from torch's"),
        (lambda unit: 2 * unit, "unit length"),
        (lambda unit: unit * np.nan, "unit length"),
    ],
)
def test_refuses_a_module_that_would_behave_otherwise_on_the_gateway(tmp_path, change, cause):
    with pytest.raises(InsoleError, match=cause):
        export(change, tmp_path / "a")
    assert not (tmp_path / "a").exists()


def test_a_portable_model_may_have_any_length_but_must_give_numbers(tmp_path):
    export(lambda unit: 2 * unit, tmp_path / "a", None)
    with pytest.raises(InsoleError, match="not all numbers"):
        export(lambda unit: unit * np.nan, tmp_path / "b", None)
