import csv

import numpy as np
import pytest

from insole_device.vocabulary.errors import InsoleError
from insole_training.studies.readers import read_waveforms
from tests.waveforms import POINTS, rows_of, table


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
