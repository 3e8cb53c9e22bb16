"""The files in v1/ were written by the first release, from simulated walkers. Never write them anew."""

import shutil
from pathlib import Path

import pytest

from insole_device.files.layouts import load_layout
from insole_edge.settings.file import load_settings
from insole_training.recipe import load_recipe

V1 = Path(__file__).parent / "v1"
ACCEPTED = [("accepted", "Zoë")]


def test_the_store_opens_with_its_enrolment_calibration_and_history(insole, home):
    home.mkdir()
    shutil.copy(V1 / "store.sqlite", home)
    assert insole("replay", V1 / "walk.cap").decisions == ACCEPTED
    (decision,) = insole("replay", V1 / "walk.cap", "--model", V1 / "model.bundle").events("decision")
    assert (decision["user"], decision["calibrated"]) == ("Zoë", True)
    assert [event["user"] for event in insole("history").events()] == ["Zoë"]


def test_the_export_opens(insole):
    insole("users", "import", V1 / "users.json.gz")
    assert insole("replay", V1 / "walk.cap").decisions == ACCEPTED


def test_the_settings_layout_and_recipe_open():
    settings = load_settings(V1)
    assert (settings.id, settings.strictness, settings.history.keep) == ("hall", "strict", 500)
    assert settings.pairs[1].layout == load_layout(str(V1 / "layout.toml"))
    assert load_recipe(str(V1 / "recipe.toml")).network.dimension == 12


def test_the_run_exports_the_model_that_it_did(insole, lab, tmp_path):
    assert lab("export", V1 / "run", "--out", tmp_path / "again.bundle").code == 0
    insole("users", "import", V1 / "users.json.gz")
    then, now = (
        [step.get("score", 0) for step in insole("replay", V1 / "walk.cap", "--model", model).events("step")]
        for model in (V1 / "model.bundle", tmp_path / "again.bundle")
    )
    assert now == pytest.approx(then, abs=1e-3)
    assert max(now) > 0.5
