import json
import re
import shutil
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from sklearn.metrics import roc_curve

from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle
from insole_edge.model.manifest import ImpostorDistribution
from insole_training.datasets import join, list_dataset
from insole_training.evaluation.adapting import adapting_protocol
from insole_training.evaluation.days import days_protocol
from insole_training.evaluation.field import MODEL
from insole_training.evaluation.metrics import Outcome, Trial, error_rates, rate
from insole_training.evaluation.networks import RIVAL, rival_recipe
from insole_training.evaluation.paper_protocol import repeats_of
from insole_training.evaluation.subjects import Split, fold_splits, held_out_split
from insole_training.pages import Page
from insole_training.recipe import load_recipe
from tests.walks import TWO_DAYS, simulated, write_csv, write_people
from tools import whole_site


def synthetic_trials(people, between=0.0):
    rng = np.random.default_rng(0)
    skill = rng.normal(2.5, between, people)
    return [
        Trial(
            "later" if one == other else "impostor",
            f"{one}",
            f"{other}",
            rng.normal(skill[one] * (one == other), 1, 200),
        )
        for one in range(people)
        for other in range(people)
    ]


def test_error_rates_agree_with_scikit_learns_curve():
    trials = synthetic_trials(12)
    labels = np.repeat([trial.kind == "later" for trial in trials], 200)
    false, found, _ = roc_curve(labels, np.concatenate([trial.scores for trial in trials]))
    rates = error_rates(trials, "later", 1)
    assert rates["eer"]["value"] == pytest.approx(false[np.abs(false + found - 1).argmin()], abs=0.002)
    assert rates["miss_at_1_percent"]["value"] == pytest.approx(1 - found[false <= 0.01][-1], abs=0.01)
    assert rates["miss_at_0.1_percent"]["value"] == pytest.approx(1 - found[false <= 0.001][-1], abs=0.02)
    assert error_rates(trials, "later", 5)["eer"]["value"] < 0.01
    assert error_rates(trials, "refit", 1) is None


def test_intervals_are_over_people_and_not_steps():
    alike, unlike = (error_rates(synthetic_trials(12, between), "later", 1)["eer"] for between in (0, 1))
    assert unlike["high"] - unlike["low"] > 3 * (alike["high"] - alike["low"])
    halves = rate([Outcome(person, person == "a") for person in "ab" * 100])
    assert (halves["value"], halves["low"], halves["high"]) == (0.5, 0, 1)


def test_a_walk_counts_once_however_often_it_is_tried():
    found = rate(
        [*[Outcome("a", True, "first")] * 9, Outcome("a", False, "second"), Outcome("b", False, "first")]
    )
    assert (found["value"], found["walks"], found["people"]) == (pytest.approx(1 / 3), 3, 2)


def test_a_converted_training_walk_is_not_tested_on(insole, gaitpdb, tmp_path):
    for person in ("GaCo02", "GaCo03", "GaCo04"):
        (tmp_path / person).mkdir()
        insole("convert", gaitpdb(f"{person}_01"), "--out", tmp_path / person / "walk.csv")
    split = held_out_split(read_bundle(DEFAULT_BUNDLE), list_dataset(str(tmp_path)).read(None, print))
    assert (split.training.people, split.test.people) == (["GaCo02"], ["GaCo03", "GaCo04"])


def test_no_test_person_is_trained_on(people):
    dataset = list_dataset(str(people)).read(None, print)
    splits = list(fold_splits(load_recipe("default"), dataset, 2, print))
    assert sorted(person for split in splits for person in split.test.people) == dataset.people
    for split in splits:
        assert not {walk.digest for walk in split.test.walks} & set(split.bundle.manifest.walks)


def test_the_papers_protocol_has_its_sizes_and_never_tests_an_enrolled_step(gaitpdb_folder):
    dataset = list_dataset(str(gaitpdb_folder))
    dataset = dataset.of(sorted({file.person for file in dataset.files if file.person.startswith("Si")})[:44])
    for repeat in repeats_of(dataset.read(None, print), (), 2):
        assert (len(repeat.training.people), [len(each) for each in repeat.enrolments]) == (20, [10] * 10)
        groups = [
            set(repeat.steps),
            *map(set, repeat.enrolments),
            *(set(walk.cycles) for walk in repeat.training.walks),
        ]
        assert len(set().union(*groups)) == sum(map(len, groups))


def test_all_protocols_on_a_folder_give_json_and_one_page(lab, people, recipe, tmp_path):
    options = ("--protocol", "all", "--folds", 2, "--repeats", 2, "--paper-recipe", recipe, "--epochs", 2)
    options += ("--pairs", 2, "--kind", "three levels", "--kind", "piezo")
    result = lab("evaluate", people, "--out", tmp_path / "out", *options)
    assert result.code == 0, result.err
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert result.events()[-1] == {"event": "evaluated", **results}
    assert {MODEL, "untrained template", "PCA with LDA", "the paper's network and rule"} <= results["field"][
        "systems"
    ].keys()
    assert results["field"]["systems"][MODEL]["later"]["1"]["eer"]["value"] < 0.1
    assert np.shape(results["paper"]["maps"]["1"]["acc"]) == (9, 10)
    assert {name: row["held_out"] for name, row in results["insoles"].items()} == {
        "three levels": False,
        "4 piezo discs": True,
    }
    assert results["days"]["home-built (modelled), the same fit"]["accepted"]["walks"] == 8
    shared = results["wearer"]["home-built, shared by three"]
    assert shared["own"]["all"]["called_other"]["people"] == 8
    assert shared["own"]["all"]["known_time"]["people"] == 7  # one person's wearings end within 40 s
    assert shared["own"]["all"]["known_time"]["value"] > 0.9
    assert shared["strangers"]["known"]["value"] < 0.1 < 0.9 < shared["strangers"]["called_other"]["value"]
    unlearnt, *learnt = (habit["named_soon"]["value"] for habit in results["month"].values())
    assert min(learnt) > unlearnt
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 4
    networks = results["networks"]
    assert networks["systems"][MODEL] == results["field"]["systems"][MODEL]
    assert networks["systems"][RIVAL] != networks["systems"][MODEL]
    assert max(eer(networks, name) for name in (RIVAL, f"{RIVAL}, by cosine", f"{MODEL}, by cosine")) < 0.2


def test_the_papers_network_is_given_the_models_input_augmentation_and_scoring():
    shipped, default = read_bundle(DEFAULT_BUNDLE), load_recipe("default")
    rival = rival_recipe(Split(shipped, None, None), default, load_recipe("paper"))
    assert (rival.input, rival.augmentation, rival.svm) == (default.input, default.augmentation, default.svm)
    assert (rival.network.filters, rival.network.kernel, rival.network.pairs_a_person) == (
        (32, 64, 128),
        4,
        12,
    )


def test_networks_cannot_be_compared_without_the_models_training_people(lab, people, tmp_path):
    lab("evaluate", people, "--model", "shipped", "--protocol", "networks", "--out", tmp_path).refused(
        "--recipe"
    )


def test_evaluate_names_all_doubtful_files_at_once(lab, people, tmp_path):
    folder = shutil.copytree(people, tmp_path / "walks")
    write_csv(folder / "p0" / "walk3.csv", *simulated("p1", walk=3))
    copies = [
        shutil.copy(folder / "p2" / "walk1.csv", folder / "p3" / "a.csv"),
        shutil.copy(folder / "p4" / "walk1.csv", folder / "p4" / "x.csv"),
    ]
    options = ("--model", "shipped", "--out", tmp_path / "out")
    result = lab("evaluate", folder, *options)
    assert result.code == 2
    assert re.findall(r"^  (\w+): .*?(p\d/\w+).csv", result.err, re.MULTILINE) == [
        ("mismatch", "p0/walk3"),
        ("duplicate", "p3/a"),
        ("duplicate", "p4/x"),
    ]
    assert "delete" not in result.err
    assert result.err.count("find out whose it is") == 1

    for copy in copies:
        copy.unlink()
    result = lab("evaluate", folder, *options)
    assert result.code == 0
    assert "p0/walk3.csv: it walks like p1" in result.err
    assert [each["source"] for each in result.events()[-1]["audit"]] == [str(folder / "p0" / "walk3.csv")]
    assert "p0/walk3.csv: it walks like p1" in (tmp_path / "out" / "report.html").read_text()


def test_adapting_is_judged_on_people_whom_neither_model_has_seen(lab, people, gaitpdb, recipe, tmp_path):
    folder = shutil.copytree(people, tmp_path / "walks")
    (folder / "known").mkdir()
    (folder / "known" / "walk.txt.gz").symlink_to(gaitpdb("GaCo01_01"))
    options = ("--init", "shipped", "--folds", 2, "--paper-recipe", recipe, "--epochs", 1, "--out", tmp_path)
    result = lab("evaluate", folder, *options)
    assert result.code == 0, result.err
    results = result.events()[-1]
    assert "Those whom it was trained on are left out, which is 1 of these people." in results["notes"]
    accepted, rates = results["adapting"]["accepted"], results["adapting"]["eer"]
    assert accepted["before"]["people"] == accepted["after"]["people"] == results["field"]["people"] == 8
    assert rates["after"] == results["field"]["systems"][MODEL]["later"]["5"]["eer"]
    assert accepted["change"]["value"] == pytest.approx(
        accepted["after"]["value"] - accepted["before"]["value"]
    )
    adapted = [read_bundle(path).manifest for path in (tmp_path / "cache").glob("*.bundle")]
    shipped = read_bundle(DEFAULT_BUNDLE).manifest
    assert [(each.name, each.people) for each in adapted] == [("default, adapted", shipped.people + 4)] * 2
    assert results["adapting"]["verdict"] in (tmp_path / "report.html").read_text()

    for name in ("p0", "p1", "p2"):
        shutil.rmtree(folder / name)
    lab("evaluate", folder, *options).refused("found 5 people", "at least 6")
    lab("evaluate", folder, "--model", "shipped", *options).refused("choose one")


@pytest.mark.parametrize(("order", "words"), [(1, "helps"), (-1, "does harm")])
def test_the_verdict_on_adapting_follows_the_better_model(people, order, words):
    test, shipped = list_dataset(str(people)).read(None, print), read_bundle(DEFAULT_BUNDLE)
    shut = [
        msgspec.structs.replace(each, impostors=ImpostorDistribution(9, 0.1))
        for each in shipped.manifest.branches
    ]
    accepts_nobody = replace(
        shipped, manifest=msgspec.structs.replace(shipped.manifest, branches=tuple(shut))
    )
    start, adapted = [accepts_nobody, shipped][::order]
    assert words in adapting_protocol([Split(adapted, test.only([]), test)], start, print)["verdict"]
    assert (
        "no clear difference"
        in adapting_protocol([Split(start, test.only([]), test)], start, print)["verdict"]
    )


def test_a_page_keeps_text_as_text(tmp_path):
    page = Page("<script>")
    page.table(["<b>"], [["a & <i>"]])
    page.save(tmp_path / "a.html")
    assert not any(tag in (tmp_path / "a.html").read_text() for tag in ("<script>", "<b>", "<i>"))


def shipped_on(lab, data, recipe, folder):
    result = lab(
        "evaluate", data, "--model", "shipped", "--out", folder, "--paper-recipe", recipe, "--epochs", 1
    )
    return result.events()[-1]["field"]


def eer(field, system, kind="later", steps=1):
    return field["systems"][system][kind][str(steps)]["eer"]["value"]


def test_the_shipped_model_meets_its_targets_on_unseen_people(lab, gaitpdb_folder, recipe, tmp_path):
    field = shipped_on(lab, gaitpdb_folder, recipe, tmp_path)
    assert (field["people"], field["unusable_share"] <= 0.2) == (25, True)
    assert eer(field, MODEL) <= 0.015
    assert eer(field, MODEL, steps=5) <= 0.005
    assert eer(field, MODEL, "refit", 5) <= min(
        0.04, *(eer(field, name, "refit", 5) for name in field["systems"])
    )
    normal = field["strictness"]["normal"]
    assert normal["later_accepted"]["value"] >= 0.9
    assert normal["refit_accepted"]["value"] >= 0.5
    assert normal["mistaken"]["value"] <= 0.02
    assert field["handover"]["longest_s"] <= 8


def healthy(real_data, folder, people):
    (folder / "Data_Healthy").mkdir(parents=True)
    for person in people:
        for path in real_data("felius").glob(f"Data_Healthy/{person}_*"):
            (folder / "Data_Healthy" / path.name).symlink_to(path)
    return folder


def test_the_days_protocol_knows_unseen_people_on_another_day_however_mounted(lab, real_data, tmp_path):
    data = healthy(real_data, tmp_path / "data", (*TWO_DAYS, "H9", "H16", "H5"))  # the model has seen H5
    options = ("--model", "shipped", "--protocol", "days", "--pairs", 1, "--out", tmp_path)
    days = lab("evaluate", data, *options).events()[-1]["days"]
    assert len(days) == 3  # as recorded, on other IMUs, and by one foot
    for row in days.values():
        assert (row["accepted"]["value"], row["accepted"]["people"], row["mistaken"]["value"]) == (1, 3, 0)
        assert row["by_person"].keys() == {*TWO_DAYS, "H9", "H16"}
    assert "H13" in (tmp_path / "report.html").read_text()


def test_the_other_protocols_test_only_the_first_of_several_data_sets(lab, real_data, tmp_path):
    sets = write_people(tmp_path / "walks", 3), healthy(real_data, tmp_path / "data", ["H9"])
    options = ("--model", "shipped", "--protocol", "insoles", "--kind", "three levels", "--pairs", 1)
    (row,) = lab("evaluate", *sets, *options, "--out", tmp_path).events()[-1]["insoles"].values()
    assert row["people"] == 3


def test_a_made_up_person_has_their_own_imu_on_both_days(real_data):
    sets = {"gaitpdb": ["JuPt11", "JuCo11", "SiCo27"], "felius": ["H1", "H9", "H16"]}
    listing = join([list_dataset(str(real_data(name))).of(people) for name, people in sets.items()])
    files = [
        file for file in listing.files if file.path.name < "JuPt11_03" or not file.person.startswith("JuPt")
    ]
    dataset = replace(listing, files=files).read(None, print)
    split = Split(read_bundle(DEFAULT_BUNDLE), None, dataset)
    (row,) = days_protocol([split], ["made-up"], 1, print).values()
    assert (row["accepted"]["value"], row["accepted"]["walks"], row["enrolled"]["people"]) == (1, 1, 3)


def test_the_tool_for_a_whole_site_measures_free_and_tied_pairs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["whole_site", str(write_people(tmp_path, 3))])
    whole_site.main()
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "3 enrolled"
    accepted = [line.split("later_accepted") for line in lines if "later_accepted" in line]
    assert {row.strip(): float(rates.split()[0]) for row, rates in accepted} == {
        "any pair": 100,
        "tied to its owner": 100,
    }
