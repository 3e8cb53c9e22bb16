import numpy as np
import pytest

from insole_edge import watch
from tests.processes import run_insole
from tests.walks import recorded, simulated, write_csv


@pytest.fixture
def adapting(insole, home, gaitpdb):
    insole("enroll", "a", "--from", gaitpdb("GaCo04_01"))
    (home / "settings.toml").write_text("adapt = true")


def kept(insole):
    (user,) = insole("users", "list").events()
    return [each["adapted"] for each in user["enrolments"]]


@pytest.fixture
def drifted(gaitpdb, tmp_path):
    """A later walk whose sensors' gains have moved that far, always in the same direction."""
    channels, values = recorded(gaitpdb("GaCo04_02"))
    direction = np.random.default_rng(0).normal(size=(2, 8))

    def walk(amount, start_s=0):
        changed = values[100 * start_s :][:4000] * np.exp(amount * direction)
        return write_csv(tmp_path / f"{amount}-{start_s}.csv", channels, changed)

    return walk


def usual_score(insole, walk):
    return np.median([step["score"] for step in insole("replay", walk).events("step") if step["usable"]])


def test_nothing_is_kept_by_default(insole, gaitpdb):
    insole("enroll", "a", "--from", gaitpdb("GaCo04_01"))
    insole("replay", gaitpdb("GaCo04_02"))
    assert kept(insole) == [False]


@pytest.mark.usefixtures("adapting")
def test_a_kept_walk_helps_and_can_be_undone(insole, home, drifted):
    before = usual_score(insole, drifted(0.9, 50))
    assert insole("replay", drifted(0.3)).decisions == [("accepted", "a")]
    assert kept(insole) == [False, True]
    assert "adapted" in insole("users", "list", as_json=False).out
    assert usual_score(insole, drifted(0.9, 50)) > before + 0.03
    (home / "settings.toml").write_text("adapt = false")
    assert usual_score(insole, drifted(0.9, 50)) == pytest.approx(before, abs=1e-3)
    assert insole("users", "reset", "a").events()[0]["walks"] == 1
    assert kept(insole) == [False]


@pytest.mark.usefixtures("adapting")
def test_the_daemon_keeps_a_walk_without_losing_the_walker(insole, drifted):
    states = [state for state, _ in run_insole("run", "--from", drifted(0.3)).decisions]
    assert states in (["accepted"], ["accepted", "unknown"])
    assert kept(insole) == [False, True]


@pytest.mark.usefixtures("adapting")
def test_the_kept_walks_are_bounded_and_the_enrolment_stays(insole, drifted, tmp_path):
    for _ in range(2):
        list(watch(drifted(0)))
    assert kept(insole) == [False, True]
    insole("replay", *(drifted(0, start_s) for start_s in range(10, 70, 10)))
    insole("users", "export", "--out", tmp_path / "a.json")
    insole("users", "import", tmp_path / "a.json", "--replace")
    assert kept(insole) == [False, True, True, True]


@pytest.mark.usefixtures("adapting")
def test_a_walker_cannot_drift_in_by_small_steps(insole, drifted):
    for amount in np.arange(0, 2.01, 0.1).round(1).tolist():
        result = insole("replay", drifted(amount))
    assert "accepted" not in dict(result.decisions)


@pytest.mark.usefixtures("adapting")
def test_a_kept_walk_vouches_for_no_other(insole, drifted):
    assert insole("replay", drifted(0.8)).decisions == [("rejected", None)]
    insole("replay", drifted(0.3))
    assert insole("replay", drifted(0.5)).decisions == [("accepted", "a")]
    assert insole("replay", drifted(0.8)).decisions == [("accepted", "a")]  # by the kept walk alone
    assert kept(insole) == [False, True]


@pytest.mark.usefixtures("adapting")
def test_a_stranger_is_never_kept(insole, gaitpdb):
    insole("replay", *[gaitpdb("GaCo03_01")] * 3)
    assert kept(insole) == [False]


@pytest.mark.usefixtures("adapting")
def test_kept_walks_go_with_an_enrolment_that_may_have_vouched_for_them(insole, gaitpdb):
    insole("enroll", "a", "--add", "--from", gaitpdb("GaCo03_01"), "--label", "a mistake")
    insole("replay", gaitpdb("GaCo03_01"))
    assert kept(insole) == [False, False, True]
    insole("users", "delete", "a", "--enrolment", "a mistake")
    assert "accepted" not in dict(insole("replay", gaitpdb("GaCo03_01")).decisions)


def test_the_imu_vouches_for_a_new_fit_of_the_pressure_sensors(insole, home, tmp_path):
    """No data set has both kinds of sensor on two days, so this walker is simulated."""

    def refitted(walk, columns):
        channels, values = simulated("ana", 40, walk)
        values[..., :8] *= np.exp(0.9 * np.random.default_rng(0).normal(size=(2, 8)))
        values[..., 11:] *= 1.45  # so that the IMU cannot carry the fused score by itself
        values[..., columns] = 1
        return write_csv(tmp_path / f"{walk}-{columns.stop}.csv", channels, values)

    insole("enroll", "a", "--from", "sim:ana", "--layout", "gaitpdb")
    (home / "settings.toml").write_text("adapt = true")
    without_imu = refitted(3, slice(8, 14))
    assert "accepted" not in dict(insole("replay", without_imu).decisions)
    assert kept(insole) == [False]
    insole("replay", refitted(2, slice(0)))
    assert insole("replay", without_imu).decisions == [("accepted", "a")]
