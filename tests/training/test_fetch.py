import functools
import hashlib
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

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
