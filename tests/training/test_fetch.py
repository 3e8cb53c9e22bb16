import functools
import hashlib
import io
import threading
import zipfile
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from insole_training.datasets import list_dataset

FILES = {"GaCo01_01.txt": b"one", "SiPt02_01.txt": b"two", "format.txt": b"about"}


@pytest.fixture
def mirror(tmp_path):
    folder = tmp_path / "mirror"
    folder.mkdir()
    listed = FILES | {"../GaCo09_01.txt": b"outside"}
    for name, content in FILES.items():
        (folder / name).write_bytes(content)
    sums = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in listed.items())
    (folder / "SHA256SUMS.txt").write_text(sums)
    handler = functools.partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield folder, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def fetch(lab, mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return lambda: lab("fetch", "gaitpdb", "--url", mirror[1], "--out", tmp_path / "data")


def test_downloads_the_listed_files_and_says_that_they_are_not_the_known_set(fetch, tmp_path):
    result = fetch()
    assert result.events("fetched")[0]["walks"] == 2
    assert "not exactly those of gaitpdb 1.0.0" in result.err
    assert {name: (tmp_path / "data" / name).read_bytes() for name in FILES} == FILES


def test_a_second_run_fetches_only_what_is_damaged(fetch, mirror, tmp_path):
    fetch()
    (mirror[0] / "GaCo01_01.txt").unlink()
    (tmp_path / "data" / "SiPt02_01.txt").write_text("damaged")
    assert fetch().code == 0
    assert (tmp_path / "data" / "SiPt02_01.txt").read_bytes() == b"two"


def test_a_wrong_file_is_not_kept(fetch, mirror, tmp_path):
    (mirror[0] / "SiPt02_01.txt").write_text("wrong")
    fetch().refused("SiPt02_01.txt", "checksum")
    assert not (tmp_path / "data" / "SiPt02_01.txt").exists()


def test_a_missing_file_is_named(fetch, mirror):
    (mirror[0] / "SiPt02_01.txt").unlink()
    fetch().refused("SiPt02_01.txt", "404")


@pytest.fixture
def fetch_felius(lab, mirror, monkeypatch):
    """Serves an archive of these files under the authors' folders, and fetches it into the cache."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def run(names, damage=lambda content: content):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name in names:
                archive.writestr(f"VAE-8073887/Raw_data/{name}", "" if "H9_" in name else "samples\n" * 200)
        (mirror[0] / "set.zip").write_bytes(damage(content.getvalue()))
        return lab("fetch", "felius", "--url", f"{mirror[1]}/set.zip")

    return run


def test_felius_is_unpacked_and_listed_by_person_and_day_without_its_copies(fetch_felius):
    walks = [
        "Data_Healthy/H1_Healthy_TestRetest_Hertest_No",
        "Data_Healthy/H1_Healthy_TestRetest_Test_No",
        "Data_Healthy/H9_Healthy_TestRetest_Test_No",  # empty
        "Data_Healthy/H38_Healthy_TestRetest_Test_No",  # also filed as another's
        "Data_Healthy/S001P_Stroke_TestRetest_Hertest_No",  # among the healthy
        "Data_long/S6669P_Stroke_Longitudinal_T2_Ja",
        "Data_long/S6669P_Stroke_Longitudinal_T2_Nee",
        "Data_long/S6669P_Stroke_Longitudinal_T5_Ja",
        "Data_long/../../../H2_Healthy_TestRetest_Test_No",
    ]
    result = fetch_felius(
        [f"{walk}_{place}.csv" for walk in walks for place in ("leftfoot", "rightfoot", "lowback")]
    )
    (event,) = result.events("fetched")
    assert (event["walks"], "Felius" in event["credit"]) == (5, True)
    assert len(list(Path(event["folder"]).parents[1].rglob("*.*"))) == 2 * (len(walks) - 1)
    assert [
        (each.group, each.occasion, each.wearing, each.population) for each in list_dataset("felius").files
    ] == [
        ("H1", "first", 0, "healthy"),
        ("H1", "refit", 1, "healthy"),
        ("S5223P", "first", 0, "in rehabilitation"),
        ("S5223P", "later", 0, "in rehabilitation"),
        ("S5223P", "refit", 1, "in rehabilitation"),
    ]


def test_a_damaged_or_wrong_archive_is_refused_and_not_kept(fetch_felius):
    walk = ["Data_Healthy/H1_Healthy_TestRetest_Test_No_leftfoot.csv"]
    fetch_felius(walk, lambda content: content.replace(b"samples", b"simples", 1)).refused("damaged")
    fetch_felius(["README.md"]).refused("no walks")
    assert fetch_felius(walk).code == 0
