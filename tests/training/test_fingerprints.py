from pathlib import Path

import numpy as np
import pytest

from insole_device.sources import open_source
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import GAITPDB
from insole_device.vocabulary.samples import Channels
from insole_training.datasets import list_dataset
from insole_training.datasets.fingerprints import marks_of, was_trained_on
from insole_training.datasets.strides import strides_of
from insole_training.datasets.walks import Walk, WalkFile, read_walk
from tests.walks import STRANGERS, simulated, values_of, write_csv, write_people

CHANGES = {
    "another unit and offset": lambda values: 0.013 * values + 7,
    "rounded": lambda values: np.round(values / 5),
    "trimmed": lambda values: values[2537:-3811],
    "one foot": lambda values: values * [[np.nan], [1]],
    "at 25 Hz": lambda values: values[::4].repeat(4, axis=0),
    "another response": lambda values: values / (values + 500),
}


def walk_at(path, change=None):
    return read_walk(WalkFile(path, "a", "a", "first"), None, change)


@pytest.fixture(scope="module")
def trained(gaitpdb):
    return walk_at(gaitpdb("GaCo03_01"))


def test_a_converted_walk_is_known_but_not_by_its_digest(trained, insole, tmp_path):
    path = tmp_path / "a.csv"
    assert insole("convert", trained.file.path, "--out", path).code == 0
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert was_trained_on(walk_at(path), marks_of([trained]))
    assert not was_trained_on(walk_at(path), (trained.digest,))
    assert was_trained_on(trained, (trained.digest,))


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_walk_is_known(trained, tmp_path, change):
    with open_source(trained.file.path) as stream:
        path = write_csv(tmp_path / "a.csv", stream.channels, CHANGES[change](values_of(stream)))
    assert was_trained_on(walk_at(path), marks_of([trained]))


def test_a_walk_without_pressure_is_known(real_data, tmp_path):
    first, second = (walk_at(file.path) for file in list_dataset(str(real_data("movingreality"))).files[:2])
    with open_source(first.file.path) as stream:
        path = write_csv(tmp_path / "a.csv", stream.channels, values_of(stream)[300:].round(2))
    assert was_trained_on(walk_at(path), marks_of([first]))
    assert not was_trained_on(second, marks_of([first]))


def test_other_walks_are_not_known_and_marks_are_small(trained, gaitpdb):
    marks = marks_of([trained])
    assert len("".join(marks)) < 350
    for name in ("GaCo03_02", *(f"{person}_01" for person in STRANGERS[:4])):
        assert not was_trained_on(walk_at(gaitpdb(name)), marks)


def test_a_trimmed_copy_in_a_data_set_is_refused(tmp_path):
    listing = list_dataset(str(write_people(tmp_path, 2)))
    assert len(listing.read(None, print).walks) == 4
    channels, values = simulated("p0")
    write_csv(tmp_path / "p1" / "walk3.csv", channels, 2 * values[150:])
    with pytest.raises(
        InsoleError, match=r"p0.walk1.csv and .*walk3.csv are the same walk: find out whose it is"
    ):
        list_dataset(str(tmp_path)).read(None, print)


def test_the_marks_in_released_bundles_stay_valid():
    """If this fails, the scheme has changed: keep the old one for searching."""
    ticks = np.arange(4000)
    stance = np.maximum(np.sin(ticks / 17), 0)[:, None, None]
    values = stance * (2 + np.sin(ticks[:, None, None] ** 1.3 / 900 * np.arange(1, 17).reshape(2, 8) ** 0.5))
    channels = Channels(GAITPDB)
    walk = Walk(WalkFile(Path(), "a", "a", "first"), "", channels, 0, [], strides_of(channels, values))
    assert was_trained_on(walk, ["~325ECDoi9ay8"])
