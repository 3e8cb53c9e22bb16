"""Old backups of a gateway and old dumps of the site bring nobody back, and lose nobody."""

import subprocess
import sys

import pytest

from tests.processes import wait_until
from tools.rigs.line import Line

GONE = "a-telling-name"
NOBODY_LISTENS = [1]


@pytest.fixture
def backup(tmp_path):
    return tmp_path / "old.zip"


@pytest.fixture
def east(gateway, backup):
    """A gateway with a backup from before it joined. It does not know the site yet."""
    made = gateway("east", joined=False)
    (made.home / "settings.toml").write_text('# mine\nstrictness = "lenient"\n[history]\nkeep = 5\n')
    made.enrol(GONE, walker="ana")
    made.enrol("bo")
    made("backup", backup)
    return made


@pytest.mark.parametrize("is_down", [False, True])
def test_a_backup_from_before_joining_keeps_the_site_and_its_changes(
    gateway, east, backup, database, is_down
):
    west = gateway("west")
    east.point_at(west.url)
    east("users", "delete", GONE)
    east("users", "rename", "bo", "bob")
    east.enrol("cy")
    if is_down:
        east.point_over(NOBODY_LISTENS, database)
    result = east("restore", backup)
    assert result.events()[0]["users"] == ["bob", "cy"]
    assert "the present [site] stays" in result.err
    settings = (east.home / "settings.toml").read_text()
    assert all(each in settings for each in ("# mine", "lenient", "keep = 5", "[site]", 'id = "east"'))
    assert [east.sees(each) for each in ("ana", "bo", "cy")] == [None, "bob", "cy"]
    assert not east.holds(GONE)
    if is_down:
        east.point_at(west.url)
    west("users", "delete", "bob")
    assert not east("users", "list").err
    assert east.people() == west.people() == {"cy": 1}


@pytest.mark.parametrize("deleted_first", [True, False])
def test_steps_that_the_site_never_had_do_not_bring_a_person_back(gateway, east, backup, deleted_first):
    west = gateway("west")
    east.enrol(GONE, walker="ana", walk=2)
    east.point_at(west.url)
    if deleted_first:
        east("users", "delete", GONE)
    east.people()
    assert f"left out the backup's steps of '{GONE}'" in east("restore", backup).err
    west("users", "delete", GONE)
    assert east.people() == west.people() == {"bo": 1}


def test_someone_whom_the_site_cannot_have_deleted_comes_back_as_the_gateways_own(gateway, east, backup):
    west = gateway("west")
    east("users", "delete", "bo")
    east.point_at(west.url)
    east("users", "delete", GONE)
    assert "only this gateway knows 'bo'" in east("restore", backup).err
    assert (east.people(), west.people()) == ({"bo": 1}, {})


def test_a_gateway_that_has_left_its_site_still_keeps_the_deletions(gateway, east, backup):
    east.point_at(gateway("west").url)
    east("users", "delete", GONE)
    (east.home / "settings.toml").unlink()
    assert "the settings name none" in east("restore", backup).err
    assert east.people() == {"bo": 1}


@pytest.mark.parametrize("had_joined", [False, True])
def test_without_its_memory_a_restored_copy_accepts_nobody_until_it_has_caught_up(
    gateway, east, backup, server, database, had_joined
):
    with Line(server.port) as line:
        east.point_over([line.port], database)
        east.people()
        if had_joined:
            east("backup", backup)
        east("users", "delete", GONE)
        (east.home / "store.sqlite").write_bytes(b"worn out" * 999)
        line.is_dead = True
        assert "nobody is accepted until it has caught up" in east("restore", backup).err
        east("verify", GONE, "--from", "sim:ana,walk=2").refused("comes from a backup")
        with east.daemon("--from", "sim:bo,walk=2") as daemon:
            wait_until(lambda: daemon.usable_steps > 6)
            assert not daemon.decisions
            line.is_dead = False
            daemon.decides("accepted", "bo")
    assert (east.sees("ana"), east.sees("bo"), east.holds(GONE)) == (None, "bo", False)


def test_a_backup_from_another_site_takes_nobody_along(gateway, server, backup):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana")
    east("backup", backup)
    east.point_at(server.url(server.new_database()))
    east("site", "join", "--discard")
    east.enrol("bo")
    assert "[site] differs" in east("restore", backup).err
    east("site", "join")
    assert east.people() == west.people() == {"ana": 1}


def test_a_backup_gives_back_whom_the_site_has_lost(gateway, server, database, backup):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana")
    dump = server.dump(database)
    east.enrol("bo")
    east("backup", backup)
    server.restore(database, dump)
    assert east("site", "join", "--discard").events()[0]["discarded"] == ["bo"]
    assert "insole site join" in east("restore", backup).err
    east("site", "join")
    assert west.people() == {"ana": 1, "bo": 1}


@pytest.mark.parametrize("deleted_first", [False, True])
def test_discarding_keeps_someone_who_enrolled_anew_since_the_dump(gateway, server, database, deleted_first):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana", walker="bo")
    east.enrol("di")
    dump = server.dump(database)
    if deleted_first:
        east("users", "delete", "ana")
    east.enrol("ana")
    east("users", "delete", "di")
    west.people()
    east.enrol("cy")
    server.restore(database, dump)
    (joined,) = east("site", "join", "--discard").events()
    assert (joined["uploaded"], joined["discarded"]) == (["ana"], ["cy"])
    for each in (east, west, gateway("fresh")):
        assert (each.people(), each.sees("ana"), each.sees("bo")) == ({"ana": 1}, "ana", None)


@pytest.mark.parametrize("mending", ["import", "join"])
def test_a_name_without_steps_is_reported_and_blocks_nothing(gateway, server, database, mending):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana")
    east("users", "export", "--out", east.home / "ana.json")
    server.run("DELETE FROM insole.enrolments", database)
    assert "the site has no steps of 'ana'" in west("users", "list").err
    done = west("users", "import", east.home / "ana.json") if mending == "import" else east("site", "join")
    assert done.code == 0
    assert west.sees("ana") == "ana"


def test_a_new_card_is_restored_before_psycopg_is_installed(gateway, backup, tmp_path):
    east = gateway("east")
    east.enrol("ana")
    east("backup", backup)
    script = "import sys; sys.modules['psycopg'] = None; from insole_edge.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", script, "restore", backup, "--home", tmp_path / "new"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "people: 1" in done.stdout
    assert "[site] extra" in done.stderr
