import numpy as np
import pytest

from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle
from insole_edge.model.encoder import Encoder
from insole_training.datasets import list_dataset
from insole_training.recipe import load_recipe
from insole_training.runs import Plan, Run
from insole_training.training import train
from tests.walks import STRANGERS, WALKED_AGAIN, cycles_of, write_people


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
    (embeddings,) = Encoder.load(bundle).embed(cycles_of())
    assert embeddings.shape[1] == 128
    np.testing.assert_allclose(np.linalg.norm(embeddings, axis=1), 1, atol=1e-5)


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
