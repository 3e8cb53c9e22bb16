import csv
import json

import numpy as np
import pytest
from sklearn import metrics as reference

from insole_device.vocabulary.errors import InsoleError
from insole_training.studies import classify, metrics, timegan
from insole_training.studies.folds import stratified
from insole_training.studies.readers import read_waveforms
from insole_training.studies.relevance import finished

CHANNELS, POINTS = ("ankle", "hip", "knee"), 40
PLANTED = range(12, 20)


def rows_of(people=40, trials=4, effect=0.0, sessions=1):
    """Each person's trials are alike. Group b's hip is raised for a fifth of the curve."""
    rng = np.random.default_rng(0)
    waves = np.cos(np.arange(8)[:, None] * np.linspace(0, np.pi, POINTS)) / 2
    yield ["subject", "session", "group", *(f"{name}_{n + 1}" for name in CHANNELS for n in range(POINTS))]
    for person in range(people):
        own = rng.normal(size=(3, 8)) @ waves
        own[1, PLANTED] += effect * (person % 2)
        for trial in range(trials):
            curves = (own + rng.normal(0, 0.1, own.shape)).round(3)
            yield [f"Zoë {person}", trial % sessions + 9, "ab"[person % 2], *curves.ravel().tolist()]


def table(folder, rows, name="table.csv", encoding="utf-8", **dialect):
    with (folder / name).open("w", newline="", encoding=encoding) as file:
        csv.writer(file, **dialect).writerows(rows)
    return folder / name


def studied(lab, name, data, folder, *options):
    result = lab("study", name, data, "--out", folder / "out", *options)
    assert result.code == 0, result.err
    assert result.events()[-1] == {
        "event": "studied",
        **json.loads((folder / "out/results.json").read_text()),
    }
    assert (folder / "out/report.html").read_text().count("<img") == len(list(folder.glob("out/*.png"))) > 1
    return result.events()[-1]


def test_a_planted_difference_is_found_and_located(lab, tmp_path):
    found = studied(lab, "groups", table(tmp_path, rows_of(effect=4)), tmp_path, "--label", "group")
    assert found["accuracy"] > 0.85
    assert found["channel_relevance"]["hip"] > 0.5
    assert all(
        each["channel"] == "hip" and each["point"] - 1 in PLANTED for each in found["top_variables"][:5]
    )
    assert found["subsets"]["hip"]["auc"]["value"] > 0.9 > 0.75 > found["subsets"]["knee"]["auc"]["value"]


def test_with_none_planted_accuracy_is_at_chance_although_a_persons_trials_are_alike(lab, tmp_path):
    data = table(tmp_path, rows_of(people=80))
    assert (
        0.35
        < studied(lab, "groups", data, tmp_path, "--label", "group", "--compare", "hip")["accuracy"]
        < 0.65
    )
    options = ("--label", "group", "--models", "rbf-svm", "--no-timegan")
    assert studied(lab, "classify", data, tmp_path / "c", *options)["accuracy"] < 0.65


@pytest.mark.parametrize(("sessions", "split"), [(1, "by trial"), (2, "by session")])
def test_identity_says_how_it_split(lab, tmp_path, sessions, split):
    data = table(tmp_path, rows_of(people=10, trials=6, sessions=sessions))
    found = studied(lab, "identity", data, tmp_path, "--own-statistics", "--channels", "HIP,k*")
    assert split in found["notes"][0]
    assert (found["accuracy"], found["channels"], found["hidden"]) == (1, ["hip", "knee"], [160])
    assert found["rates"]["accuracy_with_own_statistics"]["of"] == 60 // sessions
    assert found["accuracy_by_variables"]["1"] < 0.5 < found["accuracy_by_variables"]["80"]


def test_every_classifier_finds_a_planted_difference(lab, tmp_path, monkeypatch):
    monkeypatch.setattr("insole_training.studies.study.FOLDS", 2)
    data = table(tmp_path, rows_of(people=60, trials=1, effect=8))
    found = studied(lab, "classify", data, tmp_path, "--label", "group", "--channels", "hip", "--no-timegan")
    accuracies = {(row["model"], row["pca"]): row["rates"]["accuracy"]["value"] for row in found["models"]}
    assert accuracies.pop(("majority", False)) == 0.5
    assert len(accuracies) == 16
    assert min(accuracies.values()) > 0.7, accuracies


def test_nothing_is_fitted_to_the_test_fold(lab, tmp_path, monkeypatch):
    sizes = []
    for module, name in ((classify, "fit_scaling"), (classify, "fit_pca"), (timegan, "synthesise")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda x, *more, real=real: sizes.append(len(x)) or real(x, *more))
    monkeypatch.setattr("insole_training.studies.study.FOLDS", 2)
    found = studied(
        lab, "classify", table(tmp_path, rows_of(20, 1, 8)), tmp_path, "--label", "group", "--models", "fcn"
    )
    assert (sizes, len(found["models"])) == ([10] * 6, 5)


def test_timegan_makes_two_trials_for_each_that_vary_like_their_class():
    rng, labels = np.random.default_rng(0), np.arange(80) % 2
    curves = (rng.normal(size=(80, 2, 1)) * np.linspace(0.2, 1, 41) + 2 * labels[:, None, None]).astype("f4")
    made, made_labels = timegan.synthesise(curves, labels, timegan.SIZES["quick"], 0)
    assert made.shape == (160, 2, 41)
    for label in (0, 1):
        real, synthetic = curves[labels == label], made[made_labels == label]
        assert np.abs(synthetic.mean(axis=0) - real.mean(axis=0)).mean() < 0.3
        assert 0.5 < synthetic.std(axis=0).mean() / real.std(axis=0).mean() < 1.5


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


def test_a_pattern_is_rectified_smoothed_three_times_and_rescaled():
    assert (20 * finished(-np.eye(9)[[4]])).round(6).tolist() == [[0, 1, 6, 15, 20, 15, 6, 1, 0]]


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_table_as_people_save_it_reads_the_same(tmp_path):
    rows = list(rows_of(3, 2))
    clean = read_waveforms(str(table(tmp_path, rows)), [], None, print)
    commas = [[str(cell).replace(".", ",") for cell in row] for row in rows]
    for path in (
        table(tmp_path, commas, "a.csv", "cp1252", delimiter=";"),
        table(
            tmp_path, [["Gait lab"], [], *(row[::-1] for row in rows), []], "b.csv", "utf-16", delimiter="\t"
        ),
        table(
            tmp_path,
            [[cell.upper() for cell in rows[0]], *rows[1:]],
            "c.csv",
            "utf-8-sig",
            quoting=csv.QUOTE_ALL,
        ),
    ):
        found = read_waveforms(str(path), [], None, print)
        np.testing.assert_array_equal(found.curves, clean.curves)
        np.testing.assert_equal(found.columns, clean.columns)
    assert (clean.people[0], clean.curves.shape) == ("Zoë 0", (6, 3, POINTS))


def test_holes_are_mended_aloud_and_a_missing_column_is_refused(tmp_path):
    rows = list(rows_of(3, 1))
    rows[1][0], rows[1][5], rows[2][3:20] = "#1", "", [""] * 17
    with pytest.warns(match="in 1 curves.*left out 1 trials"):
        found = read_waveforms(str(table(tmp_path, rows)), [], None, print)
    assert found.people.tolist() == ["#1", "Zoë 2"]
    assert found.curves[0, 0, 2] == pytest.approx((rows[1][4] + rows[1][6]) / 2)
    with pytest.raises(InsoleError, match="no column ankle_3"):
        read_waveforms(str(table(tmp_path, (row[:5] + row[6:] for row in rows))), [], None, print)


@pytest.mark.parametrize(("name", "cause"), [("Total", "sums up the trials"), ("a\nb", "line break")])
def test_a_row_that_is_no_trial_is_refused(tmp_path, name, cause):
    rows = list(rows_of(3, 1))
    rows[-1][0] = name
    with pytest.raises(InsoleError, match=f"line 4: .*{cause}"):
        read_waveforms(str(table(tmp_path, rows)), [], None, print)


@pytest.mark.parametrize("first", [[], ["DATASET_ID"]])
def test_reads_gaitrec_and_gutenberg_as_downloaded(tmp_path, first):
    ones = [1] * len(first)
    sessions = [
        [*first, "SUBJECT_ID", "SESSION_ID", "CLASS_LABEL"],
        [*ones, 8, 71, "K"],
        [*ones, 7, 70, "HC"],
    ]
    table(tmp_path, sessions, "GRF_metadata.csv")
    trials = [[*ones, 7, 70, 1, *[1] * 101], [*ones, 8, 71, 1, *[2] * 101]]
    header = [*first, "SUBJECT_ID", "SESSION_ID", "TRIAL_ID", *(f"any{n}" for n in range(101))]
    for name, order in (("F_V_PRO_left", 1), ("F_V_PRO_right", 1), ("COP_AP_PRO_right", -1)):
        table(tmp_path, [header, *trials[::order]], f"GRF_{name}.csv")
    found = read_waveforms(str(tmp_path), ["*_right"], None, print)
    assert (found.channels, found.curves.shape) == (["COP_AP_right", "F_V_right"], (2, 2, 101))
    assert dict(zip(found.column("CLASS_LABEL"), found.curves.mean(axis=(1, 2)), strict=True)) == {
        "HC": 1,
        "K": 2,
    }


def test_walks_become_stance_curves_with_their_labels(people, tmp_path):
    for name in ("p0", "p1"):
        (tmp_path / name).symlink_to(people / name)
    table(tmp_path, [["subject", "shoe"], ["p1", "boot"]], "labels.csv")
    found = read_waveforms(str(tmp_path), ["*_p?"], None, print)
    assert found.curves.shape[1:] == (16, 100)
    assert set(zip(*map(found.column, ("subject", "session", "shoe")), strict=True)) == {
        ("p0", "1", ""), ("p0", "2", ""), ("p1", "1", "boot"), ("p1", "2", "boot"),
    }  # fmt: skip


def test_says_what_is_wrong(lab, tmp_path):
    start = ("study", "groups", table(tmp_path, rows_of(3)), "--out", tmp_path / "out", "--label")
    lab(*start, "colour").refused("no label column", "group")
    lab(*start, "group").refused("only one person is labelled b")
    lab(*start, "group", "--positive", "c").refused("choose from a, b")
    lab(*start, "group", "--channels", "toe").refused("no channel 'toe'")
    lab(*start, "group", "--exclude", "group=b").refused("fewer than two")
