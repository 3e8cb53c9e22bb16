import random

import pytest

from insole_edge.store.backup_file import Backup, read_backup, write_backup
from tests.processes import Daemon, run_insole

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
    write_backup(backup, Backup(read_backup(backup).store, {name: b""}))
    insole("restore", backup).refused(name)


def test_other_files_and_an_empty_home_are_refused(insole, backup, tmp_path):
    insole("users", "export", "--out", tmp_path / "users.json.gz")
    insole("restore", tmp_path / "users.json.gz").refused("users import")
    whole = backup.read_bytes()
    insole("backup", backup, "--home", tmp_path / "typo").refused("--home")
    assert backup.read_bytes() == whole


def test_a_running_daemon_is_backed_up_and_follows_a_restore(insole, tmp_path):
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    with Daemon("--from", "sim:ana") as daemon:
        daemon.decides("accepted", "ana")
        assert run_insole("backup", tmp_path / "home.zip").code == 0
        run_insole("users", "delete", "ana")
        daemon.decides("unknown")
        assert run_insole("restore", tmp_path / "home.zip").code == 0
        daemon.decides("accepted", "ana")
