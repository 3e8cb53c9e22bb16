from pathlib import Path

import numpy as np
import pytest

from insole_device.sources import open_source
from insole_device.vocabulary.layouts import GAITPDB
from insole_edge.gateway.counting import StepCounter
from insole_edge.model.bundle import DEFAULT_BUNDLE, FIRST_BUNDLE, read_bundle
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.scoring.templates import TemplateKey
from insole_training.datasets import list_dataset
from insole_training.fitting.runs import Plan, Run
from insole_training.fitting.training import train
from insole_training.insoles import kinds
from insole_training.insoles.pair import Insoles
from insole_training.recipe import BUILT_IN, load_recipe
from tests.conftest import ROOT
from tests.walks import (
    SECOND_DAY_ONLY,
    STRANGERS,
    TWO_DAYS,
    WALKED_AGAIN,
    cycles_of,
    on_insoles,
    write_people,
)


def trained(lab, data, folder, *options):
    result = lab("train", data, "--out", folder, *options)
    assert result.code == 0, result.err
    assert lab("export", folder, "--out", folder / "model.bundle").code == 0
    return folder / "model.bundle", result


def test_the_papers_network_learns_from_all_three_modalities(lab, people, recipe, tmp_path):
    bundle, result = trained(lab, people, tmp_path / "run", "--recipe", recipe)
    assert result.events("trained")[0]["modalities"] == ["pressure", "acc", "gyro"]
    losses = np.array(
        [line.replace(",", "").split()[-4::3] for line in result.err.splitlines() if "loss" in line], float
    )
    assert (losses[-1] < 0.9 * losses[0]).all()
    (embeddings,) = Encoder.load(bundle).embed_by_branch(cycles_of())
    assert embeddings.shape[1] == 128
    np.testing.assert_allclose(np.linalg.norm(embeddings, axis=1), 1, atol=1e-5)


def test_the_papers_network_on_the_portable_input_is_centred_enrols_and_is_explained(
    lab, insole, people, recipe, tmp_path
):
    text = recipe.read_text().replace(
        "points = 20", 'points = 16\nalignment = "foot"\nmodalities = ["pressure"]'
    )
    recipe.write_text(text.replace("folds = 3", "folds = 2"))
    bundle, _ = trained(lab, people, tmp_path / "run", "--recipe", recipe)
    walks = list_dataset(str(people)).read(None, print).walks
    embeddings = Encoder.load(bundle).embed_by_branch([cycle for walk in walks for cycle in walk.cycles])[0]
    assert np.linalg.norm(embeddings.mean(axis=0)) < 0.1 * np.linalg.norm(embeddings, axis=1).mean()
    assert insole("enroll", "ana", "--from", "sim:ana", "--model", bundle).code == 0
    (found,) = lab(
        "explain", "sim:bo", "--user", "ana", "--model", bundle, "--out", tmp_path / "a.html"
    ).events()
    assert not found["accepted"]
    assert np.sum(found["relevance"]) + found["absorbed"] == pytest.approx(found["explained"], abs=1e-3)


def test_an_interrupted_run_resumes_to_the_same_model_and_the_seed_matters(lab, people, recipe, tmp_path):
    def stop_early(message):
        if message.startswith("epoch 5"):
            raise KeyboardInterrupt

    settings, dataset = load_recipe(str(recipe)), list_dataset(str(people)).read(None, print)
    Run(tmp_path / "a").begin(Plan(settings, dataset.digest))
    with pytest.raises(KeyboardInterrupt):
        train(settings, dataset, tmp_path / "a", stop_early)
    resumed, result = trained(lab, people, tmp_path / "a", "--recipe", recipe)
    assert "resuming after epoch 5" in result.err
    unbroken, _ = trained(lab, people, tmp_path / "b", "--recipe", recipe)
    reseeded, _ = trained(lab, people, tmp_path / "c", "--recipe", recipe, "--seed", 1)
    assert resumed.read_bytes() == unbroken.read_bytes() != reseeded.read_bytes()
    lab("train", people, "--out", tmp_path / "a").refused("recipe has changed")


def test_a_new_model_refits_everyone_from_their_stored_steps(lab, insole, people, tmp_path):
    for name in ("ana", "bo"):
        insole("enroll", name, "--from", f"sim:{name}", "--layout", "gaitpdb")
    bundle, _ = trained(lab, people, tmp_path / "run")
    walk = ("replay", "sim:bo,walk=2,seconds=15", "--layout", "gaitpdb")
    before, after = insole(*walk), insole(*walk, "--model", bundle)
    assert before.decisions == after.decisions == [("accepted", "bo")]
    assert before.events("step") != after.events("step")
    assert insole(*walk).out == before.out


def test_says_what_is_wrong(lab, people, recipe, tmp_path):
    out = ("--out", tmp_path / "run")
    lab("train", "gaitpdb", *out).refused("insole-lab fetch gaitpdb")
    lab("train", people / "p0", *out).refused("subfolder")
    lab("train", write_people(tmp_path / "two", 2), *out).refused("found 2 people")
    lab("export", tmp_path / "run", "--out", tmp_path / "x").refused("no finished run")
    recipe.write_text(recipe.read_text().replace("epochs", "epocs"))
    lab("train", people, "--recipe", recipe, *out).refused("epocs")


def test_the_shipped_model_was_trained_on_its_recipes_people_and_not_on_the_test_people(real_data):
    from insole_training.datasets.walks import file_digest

    walks = read_bundle(DEFAULT_BUNDLE).manifest.walks
    seen = {
        file.person
        for file in list_dataset(str(real_data("gaitpdb"))).files
        if file_digest(file.path) in walks
    }
    assert seen == set(load_recipe("default").people["gaitpdb"])
    assert not seen & {*WALKED_AGAIN, *STRANGERS}
    files, listed = list_dataset(str(real_data("felius"))).files, set(load_recipe("default").people["felius"])
    groups = {file.group for file in files}
    unseen = groups - {file.group for file in files if file.person in listed}
    assert len(unseen) >= len(groups) // 4
    assert unseen >= {*TWO_DAYS, *SECOND_DAY_ONLY}
    assert not any(file_digest(file.path) in walks for file in files if file.group in unseen)


def test_few_people_give_a_model_that_says_so_and_lets_no_stranger_in(lab, insole, gaitpdb, recipe, tmp_path):
    for person in load_recipe("default").people["gaitpdb"][-12:]:
        on_insoles(Insoles(), gaitpdb(f"{person}_01"), tmp_path / "walks" / person, 40)
    for name in (recipe, "default"):
        bundle, result = trained(
            lab, tmp_path / "walks", tmp_path / f"run-{Path(name).stem}", "--recipe", name
        )
        assert "errs toward rejecting" in result.err
        for person in WALKED_AGAIN[:3]:
            enrolled = insole("enroll", person, "--from", gaitpdb(f"{person}_01"), "--model", bundle)
            assert enrolled.events("enrolled")[0]["calibrated"] is False
        walks = [gaitpdb(f"{person}_01") for person in (*STRANGERS, *WALKED_AGAIN[3:])]
        assert "accepted" not in dict(insole("replay", *walks, "--model", bundle).decisions)
    own = insole("replay", *(gaitpdb(f"{person}_02") for person in WALKED_AGAIN[:3]), "--model", bundle)
    assert {user for _, user in own.decisions} >= set(WALKED_AGAIN[:3])


def test_from_twenty_people_on_the_pairs_centre_is_learnt(lab, insole, gaitpdb, tmp_path):
    for person in load_recipe("default").people["gaitpdb"][-24:]:
        on_insoles(Insoles(), gaitpdb(f"{person}_01"), tmp_path / "walks" / person, 40)
    quick = (BUILT_IN / "default.toml").read_text().replace("pairs_a_person = 12", "pairs_a_person = 3")
    (tmp_path / "quick.toml").write_text(quick.replace("folds = 4", "folds = 2"))
    bundle, _ = trained(lab, tmp_path / "walks", tmp_path / "run", "--recipe", tmp_path / "quick.toml")
    encoder = Encoder.load(bundle)
    insoles = kinds.four_sensors(GAITPDB, np.random.default_rng(1))
    walks = [on_insoles(insoles, gaitpdb(f"{person}_01"), tmp_path / "pair", 25) for person in WALKED_AGAIN]
    templates = []
    for walk in walks:
        with open_source(walk) as stream:
            cycles = StepCounter("", stream, encoder, lambda _: None).count()
        templates.append(fit_enrolments([cycles], encoder)[0].templates[TemplateKey(0)])
    centre = np.mean([each.mean for each in templates], axis=0)
    assert np.median(
        [np.linalg.norm(each.normaliser.centre - centre) for each in templates]
    ) < 0.8 * np.linalg.norm(centre)


@pytest.mark.parametrize("start", ["shipped", FIRST_BUNDLE])
def test_a_model_of_either_release_is_adapted(lab, insole, people, tmp_path, start):
    bundle, _ = trained(lab, people, tmp_path / "run", "--init", start)
    options = ("--layout", "gaitpdb", "--model", bundle)
    insole("enroll", "ana", "--from", "sim:ana", *options)
    assert [
        insole("verify", "ana", "--from", f"sim:{name},walk=2", *options).code for name in ("ana", "bo")
    ] == [0, 1]


def test_a_recipe_of_version_1_still_trains(lab, people, tmp_path):
    bundle, _ = trained(lab, people, tmp_path / "run", "--recipe", ROOT / "tests/formats/v1/recipe.toml")
    assert [each.name for each in read_bundle(bundle).manifest.branches] == ["pressure", "gyro"]
