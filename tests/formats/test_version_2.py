"""The files in v2/ were written by release 0.2, from simulated walkers. Never write them anew."""

import shutil
from pathlib import Path

import pytest

from insole_edge.settings.file import load_settings
from insole_training.recipe import load_recipe

V2 = Path(__file__).parent / "v2"
WALK = V2 / "walk.cap"


def assert_everyone_is_there(insole):
    assert insole("replay", WALK).decisions == [("accepted", "Zoë")]
    assert insole("replay", V2 / "one-foot.cap").decisions == [("accepted", "one-foot")]
    assert insole("users", "reset").events()[0]["walks"] == 1


def test_the_store_opens_with_its_calibration_and_what_the_guard_has_seen(insole, home):
    home.mkdir()
    shutil.copy(V2 / "store.sqlite", home)
    (decision,) = insole("replay", WALK, "--model", V2 / "model.bundle").events("decision")
    assert (decision["user"], decision["calibrated"]) == ("Zoë", True)
    assert_everyone_is_there(insole)
    (home / "settings.toml").write_text("[guard]\nreplays = true")
    assert insole("replay", WALK).events("decision")[0]["reason"] == "replayed steps"


def test_the_export_opens(insole):
    insole("users", "import", V2 / "users.json.gz")
    assert_everyone_is_there(insole)


def test_the_backup_opens_with_its_settings(insole, home):
    assert insole("restore", V2 / "backup.zip").events()[0]["calibrations"] == 1
    settings = load_settings(home)
    assert (settings.adapt, settings.guard.attempts, settings.pairs[0].driver) == (True, 1, "text")
    (home / "settings.toml").unlink()  # its guard has seen this walk
    assert_everyone_is_there(insole)


def test_the_recipe_opens_and_the_run_exports_the_model_that_it_did(insole, lab, tmp_path):
    assert load_recipe(str(V2 / "recipe.toml")).network.pairs_a_person == 2
    assert lab("export", V2 / "run", "--out", tmp_path / "again.bundle").code == 0
    insole("users", "import", V2 / "users.json.gz")
    then, now = (
        [step.get("score", 0) for step in insole("replay", WALK, "--model", model).events("step")]
        for model in (V2 / "model.bundle", tmp_path / "again.bundle")
    )
    assert now == pytest.approx(then, abs=1e-3)
    assert max(now) > 0.5


def test_a_binary_description_opens_in_settings_and_in_a_capture(insole):
    (pair,) = load_settings(V2, V2 / "binary-settings.toml").pairs
    assert (pair.binary.spelling().size, pair.boards) == (85, ("127.0.0.1:4210",))
    (link,) = insole("inspect", V2 / "binary.cap").events()[0]["links"]
    assert (link["feet"], link["packets"], link["malformed"]) == (["left", "right"], 300, 0)
