"""An enrolment that cannot be fitted must cost its own user, and nobody else."""

import sqlite3
from contextlib import closing

import pytest

from insole_edge.store.database import sealed
from tests.outputs.requests import get
from tests.processes import Daemon, run_insole, wait_until


@pytest.fixture
def spoil(insole, home):
    for name in ("cy", "ana", "di"):
        insole("enroll", name, "--from", f"sim:{name},walk=2")

    def spoil(name):
        with closing(sqlite3.connect(home / "store.sqlite")) as store, store:
            store.execute("DELETE FROM templates")
            store.execute(
                "UPDATE enrolments SET record = ? WHERE user = (SELECT id FROM users WHERE name = ?)",
                (sealed({"steps": "none"}), name),
            )

    return spoil


def test_the_others_are_recognised_and_a_new_enrolment_mends_it(insole, spoil):
    spoil("cy")
    result = insole("replay", "sim:ana,seconds=20")
    assert result.decisions == [("accepted", "ana")]
    assert "'cy'" in result.err
    insole("verify", "cy", "--from", "sim:cy").refused("'cy'", "set aside", "enrol")
    assert insole("enroll", "cy", "--from", "sim:cy,walk=2").code == 0
    assert insole("verify", "cy", "--from", "sim:cy").code == 0


def test_the_daemon_names_it_and_is_unhealthy_once_nobody_is_left(spoil):
    spoil("cy")
    with Daemon("--from", "sim:ana", "--http", 0) as daemon:
        daemon.decides("accepted", "ana")
        (set_aside,) = run_insole("status").events()[0]["set_aside"]
        assert set_aside["user"] == "cy"
        doctor = run_insole("doctor")
        assert (doctor.code != 0, "'cy'" in doctor.out) == (True, True)
        metrics = get(daemon, "/metrics")[1]
        assert f'insole_enrolment_set_aside{{enrolment="{set_aside["enrolment"]}"}} 1' in metrics
        assert "insole_enrolments_set_aside 1" in metrics
        assert get(daemon, "/health")[0] == 200
        assert run_insole("users", "delete", "ana", "di").code == 0
        wait_until(lambda: get(daemon, "/health")[0] == 503)
