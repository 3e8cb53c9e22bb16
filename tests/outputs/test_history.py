import pytest

from insole_edge.daemon.outputs import Outputs
from insole_edge.outputs.base import Output
from tests.processes import Daemon, run_insole

WALK = ("run", "--from", "sim:ana,then=bo,walk=2,seconds=30")


@pytest.fixture(autouse=True)
def enrolled(insole):
    assert insole("enroll", "a-telling-name", "--from", "sim:ana").code == 0


def kept(insole, *options):
    return [(event["state"], event["user"]) for event in insole("history", *options).events()]


def test_it_is_off_until_asked_for_and_bounded(insole, home):
    decisions = run_insole(*WALK).decisions
    assert kept(insole) == []
    run_insole(*WALK, "--history")
    assert (kept(insole), kept(insole, "--limit", 1)) == (decisions, decisions[-1:])
    (home / "settings.toml").write_text("[history]\nkeep = 2")
    run_insole(*WALK)
    assert kept(insole) == decisions[-2:]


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


def test_a_failing_output_is_reported_once_and_the_others_go_on():
    log, told = [], []
    broken, sound = Output(), Output()
    outputs = Outputs([broken, sound], log.append)
    broken.flush, sound.flush = lambda: 1 / 0, lambda: told.append(sound)
    for _ in range(2):
        outputs.flush()
    assert (len(log), told) == (1, [sound, sound])
