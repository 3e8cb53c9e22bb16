"""The files in v4/ are version 3 of bundle, recipe and run, of simulated walkers. Never write them anew."""

from pathlib import Path

import pytest

from insole_training.recipe import load_recipe

V4 = Path(__file__).parent / "v4"
V2 = V4.with_name("v2")


def test_the_recipe_opens_and_the_bundle_and_the_run_score_as_they_did(insole, lab, tmp_path):
    assert load_recipe(str(V4 / "recipe.toml")).network.load_power == 0.85
    assert lab("export", V4 / "run", "--out", tmp_path / "again.bundle").code == 0
    insole("users", "import", V2 / "users.json.gz")
    for model in (V4 / "model.bundle", tmp_path / "again.bundle"):
        result = insole("replay", V2 / "walk.cap", "--scores", "--model", model)
        assert result.decisions == [("accepted", "Zoë")]
        assert result.events("step")[2]["scores"] == pytest.approx(
            {"Zoë": 0.9519, "one-foot": -0.4746}, abs=1e-3
        )
