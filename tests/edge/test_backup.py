import json
import random
import shutil
import sqlite3
import zipfile
from contextlib import closing

import pytest

from insole_edge.store.backup_file import read_backup
from tests.processes import Daemon, run_insole, wait_until

SETTINGS = 'strictness = "lenient"\n[[pairs]]\nsource = "ble"\nlayout = "layouts/own.toml"\n'
LAYOUT = 'name = "own"\npositions = [[0.5, 0.1], [0.3, 0.7], [0.7, 0.7]]\n'


def names(insole, *options):
    return [event["user"] for event in insole("users", "list", *options).events()]


@pytest.fixture
def backup(insole, home, tmp_path):
    insole("enroll", "Zoë", "--from", "sim:ana,walk=2")
    (home / "layouts").mkdir()
    (home / "layouts" / "own.toml").write_text(LAYOUT)
    (home / "settings.toml").write_text(SETTINGS)
    assert insole("backup", tmp_path / "home.zip").code == 0
    return tmp_path / "home.zip"


def test_a_new_card_gets_the_people_calibrations_and_settings(insole, home, backup, tmp_path):
    assert insole("calibrate", *(f"sim:helper{number},seconds=30" for number in range(8))).code == 0
    insole("backup", backup)
    new = tmp_path / "new" / "home"
    (event,) = insole("restore", backup, "--home", new).events()
    assert (event["users"], event["calibrations"], "earlier" in event) == (["Zoë"], 1, False)
    assert (new / "settings.toml").read_text() == SETTINGS
    assert (new / "layouts" / "own.toml").read_text() == LAYOUT
    here, there = (insole("replay", "sim:ana,seconds=20", "--home", each) for each in (home, new))
    assert (there.out, there.decisions) == (here.out, [("accepted", "Zoë")])
    assert not any(path.stat().st_mode & 0o077 for path in (backup, new, *new.rglob("*")))


def test_what_a_restore_replaces_can_be_restored(insole, home, backup):
    insole("enroll", "bo", "--from", "sim:bo")
    (home / "settings.toml").write_text("not [settings")
    earlier = insole("restore", backup).events()[0]["earlier"]
    assert (names(insole), (home / "settings.toml").read_text()) == (["Zoë"], SETTINGS)
    assert b"bo\x00" not in (home / "store.sqlite").read_bytes()
    assert insole("restore", earlier, "--replace").code == 0
    assert (home / "settings.toml").read_text() == "not [settings"
    (home / "settings.toml").unlink()
    assert sorted(names(insole)) == ["Zoë", "bo"]


def test_a_damaged_store_is_replaced_and_kept(insole, home, backup):
    (home / "store.sqlite").write_bytes(b"worn out" * 999)
    assert insole("restore", backup).code == 0
    assert names(insole) == ["Zoë"]
    assert backup.with_name("home.zip.damaged-store").read_bytes() == b"worn out" * 999


def test_a_damaged_backup_restores_all_or_nothing(insole, home, backup, tmp_path):
    whole, rng = backup.read_bytes(), random.Random(0)
    insole("enroll", "bo", "--from", "sim:bo")
    before = (home / "store.sqlite").read_bytes()
    places = [*range(0, 160, 3), *rng.sample(range(len(whole)), 10), *range(len(whole) - 300, len(whole), 2)]
    for place in places:
        backup.write_bytes(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
        (home / "store.sqlite").write_bytes(before)
        result = insole("restore", backup, "--replace")
        if result.code:
            result.refused("home.zip")
            assert (home / "store.sqlite").read_bytes() == before
        else:
            (event,) = result.events()
            assert (event["users"], event["files"]) == (["Zoë"], ["settings.toml", "layouts/own.toml"])


@pytest.mark.parametrize("name", ["../outside", "/outside", "store.sqlite-journal"])
def test_a_backup_writes_nothing_but_settings(insole, backup, name):
    store = read_backup(backup).store
    with zipfile.ZipFile(backup, "w") as archive:
        archive.writestr(
            "backup.json", json.dumps({"format": "insole-id backup", "version": 1, "files": [name]})
        )
        archive.writestr("store.sqlite", store)
        archive.writestr(f"files/{name}", "")
    insole("restore", backup).refused(name)


def test_other_files_and_an_empty_home_are_refused(insole, backup, tmp_path):
    insole("users", "export", "--out", tmp_path / "users.json.gz")
    insole("restore", tmp_path / "users.json.gz").refused("users import")
    whole = backup.read_bytes()
    insole("backup", backup, "--home", tmp_path / "typo").refused("--home")
    assert backup.read_bytes() == whole


def test_a_running_daemon_is_backed_up_and_follows_a_restore(insole, tmp_path):
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    with Daemon("--from", "sim:ana", "--history") as daemon:
        daemon.decides("accepted", "ana")
        daemon.finds("known", "ana")
        assert run_insole("backup", tmp_path / "home.zip").code == 0
        insole("restore", tmp_path / "home.zip", "--home", tmp_path / "new")
        assert "ana" in insole("history", "--home", tmp_path / "new").out
        run_insole("users", "delete", "ana")
        daemon.decides("unknown")
        assert run_insole("restore", tmp_path / "home.zip").code == 0
        daemon.decides("accepted", "ana")


@pytest.mark.parametrize("name", ["ca 12:30.pem", "back\\slash", "store.sqlite.token", "ключи/a:b"])
def test_any_file_that_the_settings_can_name_comes_back(insole, home, backup, tmp_path, name):
    (home / name).parent.mkdir(exist_ok=True)
    (home / name).write_text("secret")
    (home / "settings.toml").write_text(f"[http]\ntoken_file = '{name}'\n")
    assert insole("backup", backup).code == 0
    assert insole("restore", backup, "--home", tmp_path / "new").code == 0
    assert (tmp_path / "new" / name).read_text() == "secret"


@pytest.mark.parametrize("name", ["store.sqlite", "settings.toml"])
def test_a_named_file_never_takes_the_place_of_the_store_or_the_settings(insole, home, backup, name):
    (home / "other.toml").write_text(f"[http]\ntoken_file = '{name}'\n")
    assert "one of the gateway's own files" in insole("backup", backup, "--settings", home / "other.toml").err
    assert read_backup(backup).files == {"settings.toml": (home / "other.toml").read_bytes()}


def test_a_backup_that_could_not_be_restored_replaces_no_earlier_one(insole, backup, monkeypatch):
    earlier = backup.read_bytes()
    monkeypatch.setattr("insole_edge.store.backup_file.MAX_BACKUP_BYTES", 1000)
    insole("backup", backup).refused("could not be restored", "unpacks to over")
    assert backup.read_bytes() == earlier


def test_a_store_that_another_program_has_given_a_write_ahead_log_is_backed_up(insole, home, backup):
    with closing(sqlite3.connect(home / "store.sqlite")) as other:
        other.execute("PRAGMA journal_mode = WAL")
        insole("enroll", "bo", "--from", "sim:bo")
        assert insole("backup", backup).code == 0
    assert insole("restore", backup, "--home", home / "new").events()[0]["users"] == ["Zoë", "bo"]


def test_a_file_that_has_no_room_stops_a_restore_before_it_changes_anything(insole, home, backup):
    insole("enroll", "bo", "--from", "sim:bo")
    shutil.rmtree(home / "layouts")
    (home / "layouts").touch()
    insole("restore", backup).refused("own.toml", "nothing was restored")
    assert names(insole) == ["Zoë", "bo"]


def test_a_history_that_a_restore_would_lose_is_saved(insole, backup):
    assert "earlier" not in insole("restore", backup).events()[0]
    insole("run", "--from", "sim:ana,seconds=12", "--history")
    history = insole("history").events()
    earlier = insole("restore", backup).events()[0]["earlier"]
    assert (bool(history), insole("history").events()) == (True, [])
    assert "earlier" not in insole("restore", earlier).events()[0]
    assert insole("history").events() == history


@pytest.mark.parametrize("was_deleted", [False, True])
def test_nobody_is_rejected_while_the_restored_people_are_being_fitted(insole, tmp_path, was_deleted):
    """The fitting process is held at its start for as long as that file exists."""
    hold = tmp_path / "hold"
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys, time\n"
        f"while sys.orig_argv[-1].endswith('svm_fit') and os.path.exists({str(hold)!r}): time.sleep(0.1)\n"
    )
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    insole("backup", tmp_path / "home.zip")
    with Daemon("--from", "sim:ana", PYTHONPATH=str(tmp_path)) as daemon:
        daemon.decides("accepted", "ana")
        if was_deleted:
            insole("users", "delete", "ana")
            daemon.decides("rejected")
        hold.touch()
        insole("restore", tmp_path / "home.zip")
        daemon.decides("unknown")
        told, steps = len(daemon.decisions), daemon.usable_steps
        wait_until(lambda: daemon.usable_steps > steps + 6)
        hold.unlink()
        daemon.decides("accepted", "ana")
        assert [each["state"] for each in daemon.decisions[told:]] == ["accepted"]


def test_nobody_is_rejected_while_the_store_cannot_be_read(insole, home):
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    with Daemon("--from", "sim:ana") as daemon:
        daemon.decides("accepted", "ana")
        (home / "store.sqlite").write_bytes(b"worn out" * 999)
        daemon.decides("unknown")
        steps = daemon.usable_steps
        wait_until(lambda: daemon.usable_steps > steps + 6)
        assert daemon.decisions[-1]["state"] == "unknown"
