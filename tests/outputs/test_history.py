import pytest

from insole_edge.daemon.outputs import Outputs
from insole_edge.gateway.report import report
from insole_edge.outputs.base import Output
from insole_edge.store.history import PastEvent
from tests.processes import Daemon, run_insole

WALK = ("run", "--from", "sim:ana,then=bo,walk=2,seconds=30")


@pytest.fixture(autouse=True)
def enrolled(insole):
    assert insole("enroll", "a-telling-name", "--from", "sim:ana").code == 0


def kept(insole, *options):
    return [(event["state"], event["user"]) for event in insole("history", *options).events("history")]


def test_it_is_off_until_asked_for_and_bounded(insole, home):
    decisions = run_insole(*WALK).decisions
    assert kept(insole) == []
    run_insole(*WALK, "--history")
    assert (kept(insole), kept(insole, "--limit", 1)) == (decisions, decisions[-1:])
    (home / "settings.toml").write_text("[history]\nkeep = 2")
    run_insole(*WALK)
    assert kept(insole) == decisions[-2:]
    assert len(insole("history").events("past_wearer")) == 2


def test_it_follows_a_user_and_goes_with_them(insole, home):
    run_insole(*WALK, "--history")
    insole("enroll", "a-telling-name", "--from", "sim:ana,walk=3")
    insole("users", "rename", "a-telling-name", "another-name")
    assert kept(insole, "another-name") == [("accepted", "another-name")]
    insole("users", "delete", "another-name")
    assert {state for state, _ in kept(insole)} <= {"unknown", "rejected"}
    assert not any(b"-name" in path.read_bytes() for path in home.iterdir())


def test_the_daemon_writes_only_when_asked_and_never_for_a_deleted_user(insole, home):
    with Daemon("--from", "sim:ana,walk=2", "--history") as daemon:
        before = (home / "store.sqlite").read_bytes()
        daemon.decides("accepted", "a-telling-name")
        assert (home / "store.sqlite").read_bytes() == before
        insole("users", "delete", "a-telling-name")
        daemon.decides("unknown")
        insole("enroll", "a-telling-name", "--from", "sim:bo")
        assert kept(insole)[0] == ("unknown", None)


def test_a_rejection_keeps_its_score_and_is_in_the_history_of_its_pairs_owner(insole, home):
    insole("enroll", "cy", "--from", "sim:cy")
    (home / "settings.toml").write_text(
        '[[pairs]]\nname = "hall"\nsource = "sim:bo"\nowner = "a-telling-name"'
    )
    with Daemon("--history") as daemon:
        told = daemon.decides("rejected")
    (rejection,) = [
        each for each in insole("history", "a-telling-name").events() if each["state"] == "rejected"
    ]
    assert (rejection["score"], rejection["nearest"]) == (told["score"], "a-telling-name")
    assert "nearest to a-telling-name" in insole("history", as_json=False).out
    assert kept(insole, "cy") == []
    insole("users", "delete", "a-telling-name")
    assert "telling" not in insole("history").out
    assert ("rejected", None) in kept(insole)


def test_the_report_counts_wearings_and_says_what_would_help(insole):
    assert "no wearings yet" in insole("report", as_json=False).err
    run_insole("run", "--history", "--from", "sim:ana,then=bo,then=ana,walk=2,seconds=60")
    own, guests = insole("report").events()
    assert (own["user"], own["wearings"], own["named_share"], own["advice"]) == ("a-telling-name", 2, 1, [])
    assert 3 < own["named_after_s"] < 10
    assert (guests["user"], guests["wearings"], guests["named"], guests["other"]) == (None, 1, 0, 1)
    assert "--from recent" in guests["advice"][0]
    assert "a-telling-name: 2 of 2 wearings named (100%)" in insole("report", as_json=False).out


def test_the_report_blames_the_cause_of_most_missed_wearings():
    def wearing(began, *causes):
        wearer = {"event": "past_wearer", "pair": "hall", "began": began, "state": "other", "user": None}
        misses = (
            {"event": "history", "pair": "hall", "state": "rejected", "score": 0, "cause": each}
            for each in causes
        )
        return [PastEvent(each, "ana") for each in (wearer | {"walked_s": 12}, *misses)]

    (row,) = report([*wearing("1", *["pair"] * 9), *wearing("2", "pace"), *wearing("3", "pace")])
    assert (row["user"], row["wearings"], row["other"], row["named_after_s"]) == ("ana", 3, 3, None)
    assert row["advice"][0].startswith("the pace")


def test_a_failing_output_is_reported_once_and_the_others_go_on():
    log, told = [], []
    broken, sound = Output(), Output()
    outputs = Outputs([broken, sound], log.append)
    broken.flush, sound.flush = lambda: 1 / 0, lambda: told.append(sound)
    for _ in range(2):
        outputs.flush()
    assert (len(log), told) == (1, [sound, sound])
