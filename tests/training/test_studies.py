import json
import math

import numpy as np
import pytest
from sklearn import metrics as reference

from insole_training.studies import metrics
from insole_training.studies.confounds import confounds
from insole_training.studies.folds import stratified
from insole_training.studies.readers import read_waveforms
from insole_training.studies.relevance import finished
from insole_training.studies.study import Study
from insole_training.studies.views import View
from insole_training.studies.waveforms import families
from tests.waveforms import PLANTED, rows_of, studied, table

GROUP = ("--label", "group")


@pytest.fixture
def two_folds(monkeypatch):
    for module in ("study", "identity"):
        monkeypatch.setattr(f"insole_training.studies.{module}.FOLDS", 2)


def with_columns(rows, **columns):
    """Each is a function of the person's number."""
    header, *rows = rows
    yield [*columns, *header]
    for row in rows:
        yield [*(cell(int(row[0].split()[1])) for cell in columns.values()), *row]


def study_of(path):
    found = read_waveforms(str(path), [], None, print)
    classes, labels = np.unique(found.column("group"), return_inverse=True)
    return Study(found, labels, classes.tolist(), found.sessions(), "quick", 0)


def test_a_planted_difference_is_found_and_located(lab, tmp_path):
    rows = list(rows_of(effect=4))
    names = {"ankle": "$ankle_Y", "hip": "hip_X", "knee": "$ankle_X"}
    rows[0][3:] = [f"{names[name]}_{point}" for name, point in (cell.split("_") for cell in rows[0][3:])]
    found = studied(lab, "groups", table(tmp_path, rows), tmp_path, *GROUP)
    assert min(found["accuracy"], found["linear"]["rates"]["accuracy"]["value"]) > 0.85
    assert found["permutation"]["network_p"] == found["permutation"]["linear_p"] == 1 / 200
    assert (found["above_chance"], found["warnings"]) == (True, [])
    shares = found["channel_relevance"]
    assert found["joint_relevance"]["hip"] == pytest.approx(shares["hip_X"])
    assert found["plane_relevance"]["X"] == pytest.approx(shares["hip_X"] + shares["$ankle_X"])
    assert shares["hip_X"] > 0.5
    assert all(
        each["channel"] == "hip_X" and each["point"] - 1 in PLANTED for each in found["top_variables"][:5]
    )
    areas = {title: reference.auc(*curves["b"]) for title, curves in found["subset_roc"].items()}
    assert areas == pytest.approx(
        {title: each["auc"]["value"] for title, each in found["subsets"].items()}, abs=1e-3
    )
    assert areas["*_X"] > 0.9 > 0.75 > areas["$ankle_*"]


def test_with_none_planted_the_report_says_first_that_its_maps_mean_nothing(lab, tmp_path):
    data = table(tmp_path, with_columns(rows_of(people=80), sex=lambda n: "<f>" if n % 2 and n > 20 else "m"))
    found = studied(lab, "groups", data, tmp_path, *GROUP, "--channels", "knee")
    assert 0.35 < found["accuracy"] < 0.65  # although a person's trials are alike
    assert min(found["permutation"]["network_p"], found["permutation"]["linear_p"]) > 0.05
    top = (tmp_path / "out/report.html").read_text().partition("<p>")[0]
    assert "relevance maps mean nothing" in top
    assert "goes with group: sex (&lt;f&gt; in 75% of b, 0% of a)" in top
    found = studied(lab, "classify", data, tmp_path / "c", *GROUP, "--models", "rbf-svm")
    assert found["accuracy"] < 0.65
    assert "No model is clearly better" in found["warnings"][0]


def test_the_network_can_be_retrained_on_shuffles(lab, tmp_path, two_folds):
    options = ("--channels", "hip", "--shuffles", 19, "--epochs", 15)
    found = studied(lab, "groups", table(tmp_path, rows_of(40, 2, 6)), tmp_path, *GROUP, *options)
    assert (found["permutation"]["network_p"], found["above_chance"]) == (1 / 20, True)


def test_columns_that_go_with_the_label_are_named_and_no_others(tmp_path):
    columns = {
        "speed": lambda n: "" if n == 3 else f"{1 + n % 2 * 0.3 + n / 100:.2f}".replace(".", ","),
        "Sex": lambda n: int(n % 2 and n > 10),
        "age": lambda n: 20 + n // 2,
        "lab": lambda n: "xyz"[n % 3],
        "shoe": lambda _: "",
        "remark": lambda n: f"no. {n}",
        "session_id": lambda n: n % 2 * 100 + n,
    }
    found = confounds(study_of(table(tmp_path, with_columns(rows_of(trials=30), **columns))), "GROUP")
    assert [each["column"] for each in found] == ["speed", "sex"]
    assert found[0]["example"] == "mean 1.509 in b, 1.19 in a"
    assert found[0]["p"] > 1e-8  # of 39 people, and not of their 1,170 trials


@pytest.mark.parametrize(("sessions", "split"), [(1, "by trial"), (2, "by session")])
def test_identity_says_how_it_split(lab, tmp_path, sessions, split):
    data = table(tmp_path, rows_of(people=10, trials=6, sessions=sessions))
    found = studied(lab, "identity", data, tmp_path, "--own-statistics", "--channels", "HIP,k*")
    assert split in found["notes"][0]
    assert (found["accuracy"], found["channels"], found["hidden"]) == (1, ["hip", "knee"], [160])
    assert found["rates"]["accuracy_with_own_statistics"]["of"] == 60 // sessions
    assert found["accuracy_by_variables"]["1"] < 0.5 < found["accuracy_by_variables"]["80"]
    assert found["warnings"] == []


def test_identity_gives_each_groups_accuracy_and_knows_chance(lab, tmp_path):
    rows = list(rows_of(people=12, trials=4, sessions=2))

    def accuracies(changed, folder):
        for row in rows[1:]:
            if row[1] == 10 and row[2] in changed:
                row[3:] = np.negative(row[3:])
        found = studied(lab, "identity", table(tmp_path, rows), tmp_path / folder)
        (by_group,) = found["accuracy_by_group"].values()
        return {name: each["value"] for name, each in by_group.items()}, " ".join(found["warnings"])

    assert accuracies("b", "half") == ({"a": 1, "b": 0}, "")
    assert "relevance maps mean nothing" in accuracies("a", "none")[1]


def test_every_classifier_finds_a_planted_difference(lab, tmp_path, two_folds):
    data = table(tmp_path, rows_of(people=60, trials=1, effect=8))
    found = studied(
        lab, "classify", data, tmp_path, *GROUP, "--channels", "hip", "--no-timegan", "--epochs", 50
    )
    accuracies = {(row["model"], row["pca"]): row["rates"]["accuracy"]["value"] for row in found["models"]}
    assert accuracies.pop(("majority", False)) == 0.5
    assert len(accuracies) == 16
    assert min(accuracies.values()) > 0.7, accuracies


def test_dropout_narrows_the_gap_between_training_and_test(lab, tmp_path, two_folds):
    options = ("--channels", "hip", "--models", "mlp", "--rates", "0.9,0")
    found = studied(lab, "dropout", table(tmp_path, rows_of(80, 1)), tmp_path, *GROUP, *options)
    rows = {(row["pca"], row["dropout"]): row for row in found["dropouts"]}
    assert list(rows) == [(False, 0), (False, 0.9), (True, 0), (True, 0.9)]
    for pca in (False, True):
        assert rows[pca, 0]["training_accuracy"] == 1 > 0.9 > rows[pca, 0.9]["training_accuracy"]
        curves = rows[pca, 0]["learning"]
        assert (len(curves["epochs"]), curves["epochs"][-1]) == (20, 200 * 32 / 40)
        assert curves["training"][0] < 0.9
        assert curves["test"][-1] == pytest.approx(rows[pca, 0]["rates"]["accuracy"]["value"])
        assert curves["test"][-1] < 0.7


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("identity", (), lambda found: found["hidden"] == [80]),
        ("groups", GROUP, lambda found: found["hidden"] == [80] * 10),
        ("classify", (*GROUP, "--models", "mlp"), lambda found: len(found["models"]) == 5),
        (
            "dropout",
            (*GROUP, "--rates", "0.5", "--models", "fcn,resnet-9,resnet-45"),
            lambda found: len(found["dropouts"]) == 6,
        ),
    ],
)
def test_the_published_preset_runs(lab, tmp_path, two_folds, name, options, expected):
    data, published = table(tmp_path, rows_of(12, 2, 8)), ("--preset", "published", "--epochs", 2)
    found = studied(lab, name, data, tmp_path, "--channels", "hip", *published, *options)
    assert expected(found)
    assert "NaN" not in json.dumps(found)


@pytest.mark.parametrize("whiten", [False, True])
def test_nothing_is_fitted_to_the_test_fold_and_pca_whitens_only_when_asked(tmp_path, whiten):
    study = study_of(table(tmp_path, rows_of(30, 2)))
    fold = study.folds_by_person()[0]
    before = View(study, fold, whiten=whiten).trials
    study.table.curves[fold.test] *= 5
    after = View(study, fold, whiten=whiten).trials
    for pca in (False, True):
        np.testing.assert_array_equal(before[pca].curves[fold.training], after[pca].curves[fold.training])
    lengths = [np.linalg.norm(before[pca].curves[fold.training]) for pca in (False, True)]
    assert math.isclose(*lengths, rel_tol=1e-3) != whiten


def test_channels_are_sorted_by_joint_and_plane_only_where_their_names_allow():
    assert families(["Hip_X", "Hip_Y", "Knee_X"]) == ({"Hip": [0, 1], "Knee": [2]}, {"X": [0, 2], "Y": [1]})
    assert families(["hip", "knee"]) == families(["F_V", "F_AP"]) == ({}, {})


def test_folds_are_stratified_and_never_split_a_person():
    people, labels = np.arange(100).repeat(3).astype(str), (np.arange(100) < 20).repeat(3).astype(int)
    folds = stratified(people, labels, 5, 0)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(300))
    for training, test in folds:
        assert not set(people[training]) & set(people[test])
        assert np.bincount(labels[test]).tolist() == [48, 12]


@pytest.mark.parametrize("classes", [2, 4])
def test_rates_agree_with_scikit_learn(classes):
    truth, noise = np.random.default_rng(0).integers(classes, size=(2, 200))
    called = np.where(np.arange(200) % 3, truth, noise)
    rates = metrics.classification(truth, called, (np.arange(200) % 20).astype(str), classes)["rates"]
    theirs = reference.precision_recall_fscore_support(
        truth, called, average="binary" if classes == 2 else "macro"
    )
    ours = [rates[name]["value"] for name in ("precision", "sensitivity", "f1", "mcc")]
    assert ours == pytest.approx([*theirs[:3], reference.matthews_corrcoef(truth, called)])


@pytest.mark.parametrize("classes", [2, 4])
def test_the_auc_agrees_with_scikit_learn_on_ties_and_weights(classes):
    rng = np.random.default_rng(0)
    truth, weights = rng.integers(classes, size=200), rng.integers(3, size=200).astype(float)
    scores = (np.eye(classes)[truth] + rng.normal(size=(200, classes))).round()
    areas = [reference.roc_auc_score(truth == n, scores[:, n], sample_weight=weights) for n in range(classes)]
    assert metrics.auc(truth, scores, weights) == pytest.approx(areas[1] if classes == 2 else np.mean(areas))


def test_a_pattern_is_rectified_smoothed_three_times_and_rescaled():
    assert (20 * finished(-np.eye(9)[[4]])).round(6).tolist() == [[0, 1, 6, 15, 20, 15, 6, 1, 0]]


def test_says_what_is_wrong(lab, tmp_path):
    start = ("study", "groups", table(tmp_path, rows_of(3)), "--out", tmp_path / "out", "--label")
    lab(*start, "colour").refused("no label column", "group")
    lab(*start, "group").refused("only one person is labelled b")
    lab(*start, "group", "--positive", "c").refused("choose from a, b")
    lab(*start, "group", "--channels", "toe").refused("no channel 'toe'")
    lab(*start, "group", "--exclude", "group=b").refused("fewer than two")
    lab("study", "dropout", *start[2:], "group", "--models", "som").refused("no model 'som'", "resnet-9")
    lab("study", "identity", *start[2:-1], "--group", "colour").refused("no label column")
