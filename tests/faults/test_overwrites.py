"""No command writes over the store, the settings or its own input, under any name."""

import os
import shutil
from pathlib import Path

import pytest

from insole_edge.model.bundle import DEFAULT_BUNDLE
from tests.walks import simulated, write_csv

V1 = Path(__file__).parents[1] / "formats" / "v1"
WRITERS = {
    "export": lambda walk, out: ("users", "export", "--out", out),
    "convert": lambda walk, out: ("convert", walk, "--out", out),
    "backup": lambda walk, out: ("backup", out),
    "record": lambda walk, out: ("record", "--from", "sim:ana", "--seconds", 2, "--out", out),
    "plot": lambda walk, out: ("steps", walk, "--plot", out),
}


def symbolic_link(path, alias):
    alias.symlink_to(path)
    return alias


def hard_link(path, alias):
    alias.hardlink_to(path)
    return alias


def linked_folder(path, alias):
    alias.symlink_to(path.parent)
    return alias / ".." / path.parent.name / path.name


NAMES = [lambda path, _: path, lambda path, _: os.path.relpath(path), symbolic_link, hard_link, linked_folder]


@pytest.fixture
def walk(insole, home, tmp_path):
    walk = write_csv(tmp_path / "walks" / "walk.csv", *simulated())
    insole("enroll", "ana", "--from", walk)
    (home / "password").write_text("secret")
    (home / "settings.toml").write_text('[mqtt]\nurl = "mqtt://127.0.0.1:1"\npassword_file = "password"\n')
    return walk


def assert_kept(path, run, folder, names=NAMES):
    before = path.read_bytes()
    for number, name_of in enumerate(names):
        run(name_of(path, folder / f"{path.name}{number}.png")).refused()
        assert path.read_bytes() == before


@pytest.mark.parametrize("writer", WRITERS)
def test_the_homes_files_are_kept(insole, home, walk, tmp_path, writer):
    for name in ("store.sqlite", "settings.toml", "password"):
        assert_kept(home / name, lambda out: insole(*WRITERS[writer](walk, out)), tmp_path)
    insole(*WRITERS[writer](walk, home / "store.sqlite-journal")).refused("store")
    assert insole(*WRITERS[writer](walk, tmp_path / "new.png")).code == 0


@pytest.mark.parametrize("writer", ["convert", "plot"])
def test_the_input_is_kept(insole, walk, tmp_path, writer):
    assert_kept(walk, lambda out: insole(*WRITERS[writer](walk, out)), tmp_path)


def test_a_layout_other_settings_and_another_homes_store_are_kept(insole, home, walk, tmp_path):
    layout = Path(shutil.copy(V1 / "layout.toml", tmp_path))
    assert_kept(layout, lambda out: insole("convert", "sim:ana", "--layout", layout, "--out", out), tmp_path)
    settings = Path(shutil.copy(home / "settings.toml", tmp_path / "other.toml"))
    assert_kept(settings, lambda out: insole("backup", out, "--settings", settings), tmp_path)
    store = Path(shutil.copy(home / "store.sqlite", tmp_path / "copy"))
    assert_kept(store, lambda out: insole("convert", walk, "--out", out), tmp_path)


def test_the_lab_keeps_the_store_its_walk_its_model_and_its_run(lab, home, walk, tmp_path):
    names = [hard_link]  # each try takes seconds, and the other tests try all names
    run, model = shutil.copytree(V1 / "run", tmp_path / "run"), Path(shutil.copy(DEFAULT_BUNDLE, tmp_path))
    for path in (home / "store.sqlite", run / "weights.npz"):
        assert_kept(path, lambda out: lab("export", run, "--out", out), tmp_path, names)
    for path in (home / "settings.toml", walk, model):
        assert_kept(
            path,
            lambda out: lab("explain", walk, "--user", "ana", "--model", model, "--out", out),
            tmp_path,
            names,
        )


def test_an_input_that_fails_halfway_leaves_the_earlier_output(insole, walk, tmp_path):
    (out := tmp_path / "out.csv").write_text("earlier")
    walk.write_bytes(walk.read_bytes() + b"20.5,oops" + b",1" * 27 + b"\n")
    insole("convert", walk, "--out", out).refused("walk.csv")
    assert (out.read_text(), {each.name for each in tmp_path.iterdir()}) == ("earlier", {"walks", "out.csv"})
