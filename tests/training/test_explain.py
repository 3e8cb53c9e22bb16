import json

import numpy as np
import pytest

from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle
from insole_training.datasets import list_dataset
from insole_training.evaluation.paper_protocol import repeats_of
from insole_training.evaluation.subjects import held_out_split
from insole_training.explanation.occlusion import model_experiments, paper_experiments
from insole_training.recipe import load_recipe
from tests.walks import recorded, simulated, write_csv


def explained(lab, walk, tmp_path, *options):
    result = lab("explain", walk, "--user", "<ana>", "--out", tmp_path / "why.html", *options)
    assert result.code == 0, result.err
    found = result.events()[-1]
    assert np.sum(found["relevance"]) + found["absorbed"] == pytest.approx(found["explained"], abs=1e-4)
    return found


def worst(found):
    return found["channels"][np.sum(found["relevance"], axis=1).argmin()]


@pytest.mark.parametrize(("foot", "sensor", "gain"), [(0, 0, 0.0), (1, 6, 0.1), (0, 3, 4.0), (1, 7, 5.0)])
def test_a_planted_fault_is_what_the_explanation_points_to(
    insole, lab, gaitpdb, tmp_path, foot, sensor, gain
):
    insole("enroll", "<ana>", "--from", gaitpdb("GaCo03_01"))
    channels, values = recorded(gaitpdb("GaCo03_02"))
    values = values[:4000].copy()
    values[:, foot, sensor] *= gain
    found = explained(lab, write_csv(tmp_path / "a.csv", channels, values), tmp_path)
    assert worst(found) == f"{('left', 'right')[foot]}_p{sensor + 1}"
    assert f"(p{sensor + 1})" in found["sentences"][1]
    assert ("more" if gain > 1 else "less") + " load" in found["sentences"][1]
    assert found["masked_sensors"] == ["left p1"] * (gain == 0)


def test_it_explains_the_gateways_own_score_on_other_insoles_too(insole, lab, tmp_path):
    insole("enroll", "bo", "--from", "sim:bo")
    for walk in (1, 2):
        insole("enroll", "<ana>", "--add", "--from", f"sim:ana,walk={walk}")
    for calibrated in (False, True):
        if calibrated:
            insole("calibrate", *(f"sim:p{number},seconds=20" for number in range(4)))
        for walker in ("ana", "cy"):
            walk = f"sim:{walker},walk=3,seconds=10"
            found, steps = explained(lab, walk, tmp_path), insole("replay", walk, "--scores").events("step")
            score = np.mean([step["scores"]["<ana>"] for step in steps if step["usable"]])
            assert (found["score"], found["accepted"]) == (pytest.approx(score, abs=1e-3), walker == "ana")
            assert {name: ratio > 0 for name, ratio in found["evidence"].items()} == dict.fromkeys(
                ["pressure", "acc+gyro"], walker == "ana"
            )
    assert np.shape(found["relevance"]) == (2 * (8 + 3 + 4) + 1, 100)
    page = tmp_path / "why.html"
    assert "<ana>" not in page.read_text()
    assert page.stat().st_mode & 0o077 == 0


def test_the_papers_network_is_explained_too(insole, lab, people, recipe, tmp_path):
    lab("train", people, "--out", tmp_path / "run", "--recipe", recipe)
    model = ("--model", tmp_path / "paper.bundle")
    lab("export", tmp_path / "run", "--out", model[1])
    insole("enroll", "<ana>", "--from", people / "p0" / "walk1.csv")
    channels, values = simulated("p0", walk=2)
    values[:, 1, 5] = 0
    assert (
        worst(explained(lab, write_csv(tmp_path / "a.csv", channels, values), tmp_path, *model)) == "right_p6"
    )


def test_says_what_is_wrong(insole, lab):
    insole("enroll", "ana", "--from", "sim:ana")
    lab("explain", "sim:ana").refused("--user")
    lab("explain", "sim:ana", "--user", "bo").refused("not enrolled")
    lab("explain", "sim:ana,seconds=2", "--user", "ana").refused("no usable steps")
    lab("explain", "sim:ana,device=orphe", "--user", "ana").refused("other insoles")


def test_occlusion_runs_for_both_networks(lab, people, recipe, tmp_path):
    result = lab("explain", people, "--out", tmp_path, "--paper", "--paper-recipe", recipe, "--repeats", 2)
    assert result.code == 0, result.err
    shipped, paper = json.loads((tmp_path / "occlusion.json").read_text())["networks"].values()
    assert shipped["whole"]["tpr"]["value"] > 0.9 > shipped["fifths"]["LRP"][0]["tpr"]["value"]
    assert np.shape(paper["maps"]["sensitivity"]) == (28, 20)
    assert (tmp_path / "occlusion.html").read_text().count("<img") == 8
    for each in (shipped, paper):
        sizes, masks = np.abs(each["maps"]["LRP"]), np.array(each["masks"]["LRP"])
        assert sizes[masks == 0].min() >= sizes[masks == 1].max()
        shown = each["prototypes"][0]["pressure"]
        np.testing.assert_allclose(shown["prototype"], np.mean(shown["steps"], axis=0), rtol=0.15)


def test_hiding_any_pressure_is_a_change_for_both_networks(real_data, recipe, tmp_path):
    names = ["GaCo03", "GaCo04", *(f"SiCo0{number}" for number in range(3, 9))]
    dataset = list_dataset(str(real_data("gaitpdb"))).of(names).read(None, print)
    split, repeats = held_out_split(read_bundle(DEFAULT_BUNDLE), dataset), list(repeats_of(dataset, (), 1))
    paper = load_recipe(str(recipe))
    for each in (
        *model_experiments(split, repeats, print),
        *paper_experiments(paper, repeats, tmp_path, print),
    ):
        assert (each.steps["pressure"] == np.float32(0.01)).mean() > 0.05
        assert each.steps["pressure"].all()


@pytest.mark.parametrize("foot", [0, 1])
def test_a_walk_on_one_foot_is_explained_on_that_foot(insole, lab, gaitpdb, tmp_path, foot):
    insole("enroll", "<ana>", "--from", gaitpdb("GaCo03_01"))
    channels, values = recorded(gaitpdb("GaCo03_02"))
    values = values[:3000].copy()
    values[:, 1 - foot], values[:, foot, 0] = np.nan, 0
    found = explained(lab, write_csv(tmp_path / "a.csv", channels, values), tmp_path)
    assert worst(found) == f"{('left', 'right')[foot]}_p1"
