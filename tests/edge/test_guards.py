"""The guards against replays and against guessing."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

import insole_edge
from insole_device.vocabulary.layouts import BRILLIANT_SOLE
from tests.outputs.requests import get
from tests.processes import Daemon, on_a_full_disk, run_insole, wait_until
from tests.walks import WALKED_AGAIN, recorded, write_csv
from tools.replay_guard import disguised
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer


@pytest.fixture
def guard(home):
    def set_guard(line):
        home.mkdir(exist_ok=True)
        (home / "settings.toml").write_text(f"[guard]\n{line}\n")

    return set_guard


def change_store(home, statement):
    with closing(sqlite3.connect(home / "store.sqlite")) as store, store:
        return store.execute(statement).fetchall()


def accepted(result):
    return {user for _, user in result.decisions if user}


@pytest.mark.parametrize("person", WALKED_AGAIN[1:4])
def test_a_real_walk_is_accepted_once_and_never_again_in_disguise(insole, guard, gaitpdb, tmp_path, person):
    guard("replays = true")
    insole("enroll", person, "--from", gaitpdb(f"{person}_01"))
    assert accepted(insole("replay", gaitpdb(f"{person}_02"))) == {person}
    copies = []
    for walk in ("01", "02"):
        channels, values = recorded(gaitpdb(f"{person}_{walk}"))
        values = disguised(values[700:5000], np.random.default_rng(0))
        copies += [gaitpdb(f"{person}_{walk}"), write_csv(tmp_path / f"{walk}.csv", channels, values)]
    for copy in copies:
        result = insole("replay", copy)
        assert accepted(result) == set()
        assert "replayed steps" in {event.get("reason") for event in result.events("decision")}
    guard("")
    assert [accepted(insole("replay", copy)) for copy in copies] == [{person}] * 4


def test_the_daemon_remembers_over_a_restart(insole, guard, home):
    guard("replays = true")
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    remembered = change_store(home, "SELECT count(*) FROM seen_steps")
    with Daemon("--from", "sim:ana") as daemon:
        daemon.decides("accepted", "ana")
    assert change_store(home, "SELECT count(*) FROM seen_steps") > remembered
    with Daemon("--from", "sim:ana") as daemon:
        assert wait_until(lambda: daemon.decisions)[0]["reason"] == "replayed steps"
    assert run_insole("verify", "ana", "--from", "sim:ana,walk=3").code == 0


def test_the_memory_is_bounded_and_goes_with_its_user(insole, guard, home, monkeypatch):
    monkeypatch.setattr("insole_edge.store.seen_steps.MOST_REMEMBERED", 100)
    guard("replays = true")
    insole("enroll", "ana", "--from", "sim:ana,walk=2,seconds=60")
    for walk in (3, 4, 5):
        assert accepted(insole("replay", f"sim:ana,walk={walk},seconds=90")) == {"ana"}
    assert 50 < change_store(home, "SELECT sum(steps) FROM seen_steps")[0][0] <= 100
    ((record,), *_) = change_store(home, "SELECT record FROM seen_steps")
    insole("users", "delete", "ana")
    assert record[20:60] not in (home / "store.sqlite").read_bytes()


def test_a_file_is_not_accepted_unless_its_steps_can_be_remembered(insole, guard, home):
    guard("replays = true")
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    for room in (0, (home / "store.sqlite").stat().st_size):
        for command in (["replay"], ["verify", "ana", "--from"]):
            result = on_a_full_disk(room, *command, "sim:ana,seconds=20")
            result.refused("cannot remember steps", "disk")
            assert not result.decisions
        assert not accepted(on_a_full_disk(room, "run", "--from", "sim:ana,seconds=20"))
    assert [accepted(insole("replay", "sim:ana,seconds=20")) for _ in range(2)] == [{"ana"}, set()]


def test_a_daemon_whose_disk_fills_up_keeps_the_steps_and_accepts_nobody_meanwhile(
    insole, guard, home, tmp_path
):
    guard("replays = true")
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    wearer = Wearer(BRILLIANT_SOLE, "ana")
    with (
        VirtualPort(tmp_path / "port", wearer, [0, 1], usual_line) as port,
        Daemon("--from", f"serial:{port.path}", "--layout", "brilliant-sole", "--http", "0") as daemon,
    ):
        daemon.decides("accepted", "ana")
        daemon.limit_files_to(0)
        wearer.walk("bo")
        wait_until(lambda: get(daemon, "/health") == (503, '{"status": "store unwritable"}'))
        wearer.walk("ana", walk=3)
        steps = daemon.usable_steps
        wait_until(lambda: daemon.usable_steps > steps + 8)
        assert [each["user"] for each in daemon.decisions].count("ana") == 1
        daemon.limit_files_to(None)
        daemon.decides("accepted", "ana")
    assert not accepted(insole("replay", "sim:ana,seconds=12"))


def wait_of(insole, walker="ana"):
    result = insole("verify", "ana", "--from", f"sim:{walker}")
    (decision,) = result.events("decision")
    assert result.code == (decision["state"] != "accepted")
    return decision.get("wait_s", 0)


def test_failures_in_a_row_earn_a_growing_wait_that_other_processes_keep(insole, guard, home):
    guard("attempts = 2")
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    insole("enroll", "cy", "--from", "sim:cy,walk=2")
    assert [wait_of(insole, walker) for walker in ("bo", "ana", "bo", "bo")] == [0, 0, 0, 0]
    assert 20 < wait_of(insole) <= 30
    assert insole("verify", "cy", "--from", "sim:cy").code == 0
    change_store(home, "UPDATE attempts SET uptime = uptime - 30")
    assert wait_of(insole, "bo") == 0
    assert 30 < wait_of(run_insole) <= 60
    with pytest.warns(UserWarning, match="too many"):
        assert not insole_edge.verify("ana", "sim:ana")
    insole("users", "reset", "ana")
    assert insole_edge.verify("ana", "sim:ana")


def test_without_the_guard_nobody_waits(insole):
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    assert [wait_of(insole, "bo") for _ in range(7)] == [0] * 7
