"""A server that is killed or frozen, and gateways that die in mid-write."""

import random
import signal
import subprocess
from contextlib import contextmanager, suppress

import psycopg
import pytest

from tests.outputs.requests import get
from tests.processes import INSOLE, killer, wait_until
from tools.rigs.postgres import Postgres

KILLS = 25
WRITERS = "SELECT 1 FROM pg_locks WHERE locktype = 'transactionid'"


@pytest.fixture
def server():
    with Postgres() as own:
        yield own


@pytest.fixture
def imports(gateway):
    """Two files with other steps for the same two names, and what each holds."""
    made = []
    for walk in (1, 2):
        maker = gateway("maker", joined=False)
        for name in ("ana", "bo"):
            maker.enrol(name, walk=walk)
        made.append((maker.home / "now.json", maker.steps()))
    return made


def test_recognition_goes_on_and_changes_are_refused(gateway, server, imports):
    east = gateway("east")
    east.enrol("ana")
    server.kill()
    assert "Going on with the copy, which is" in east("verify", "ana", "--from", "sim:ana,walk=2").err
    assert east.sees("ana") == "ana"
    for change in (
        ["enroll", "bo", "--from", "sim:bo"],
        ["users", "delete", "ana"],
        ["users", "rename", "ana", "bo"],
        ["users", "import", imports[0][0], "--replace"],
        ["calibrate", "--clear"],
    ):
        result = east(*change)
        result.refused("nothing was changed", "cannot reach the site at 127.0.0.1")
        assert not result.out  # nobody has walked in vain
    (check,) = [each for each in east("doctor").events() if each["check"] == "site"]
    assert not check["ok"]
    assert " s old" in check["detail"]
    assert east.people() == {"ana": 1}


def test_a_frozen_server_hangs_no_command_and_too_old_a_copy_accepts_nobody(gateway, server):
    east = gateway("east", settings="max_age_s = 5")
    east.enrol("ana", walk=2)
    with east.daemon("--from", "sim:ana", "--http", "0") as daemon:
        daemon.decides("accepted", "ana")
        server.signal(signal.SIGSTOP)
        assert daemon.decides("unknown")["reason"] == "copy too old"
        east("verify", "ana", "--from", "sim:ana,seconds=12").refused("site.max_age_s", "cannot reach")
        (status,) = east("status").events()
        assert status["site"]["age_s"] > 5
        assert "site.max_age_s" in status["problem"]
        assert get(daemon, "/health")[0] == 503
        assert "insole_site_copy_age_seconds" in get(daemon, "/metrics")[1]
        wait_until(lambda: daemon.logged("no answer within"))
        assert daemon.decisions[-1]["state"] == "unknown"
        server.signal(signal.SIGCONT)
        daemon.decides("accepted", "ana")


def test_a_daemon_that_starts_without_the_server_hears_what_it_has_missed(gateway, server):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana", walk=2)
    west.people()
    east("users", "delete", "ana")
    server.kill()
    with west.daemon("--from", "sim:ana") as daemon:
        daemon.decides("accepted", "ana")
        server.start()
        assert daemon.decides("unknown")["reason"] == "enrolment changed"


@contextmanager
def held_in_mid_write(gateway, file, server, database):
    """An import that has replaced everything, and waits to write its last row."""
    server.run(
        "CREATE OR REPLACE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NEW; END $$; "
        "CREATE OR REPLACE TRIGGER hold BEFORE INSERT ON insole.changes EXECUTE FUNCTION hold()",
        database,
    )
    with suppress(psycopg.OperationalError), psycopg.connect(server.url(database)) as holder:
        holder.execute("SELECT pg_advisory_xact_lock(1)")
        command = [*INSOLE, "users", "import", file, "--replace", "--home", gateway.home]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            wait_until(lambda: server.run("SELECT 1 FROM pg_locks WHERE NOT granted"))
            yield process


def test_a_kill_of_either_end_in_mid_write_leaves_nothing_half_done(gateway, server, database, imports):
    east, west = gateway("east"), gateway("west")
    (first, before), (second, after) = imports
    east("users", "import", first)
    with held_in_mid_write(east, second, server, database) as process:
        server.kill()
        assert "nothing was changed: lost the site" in process.stderr.read()
    server.start()
    assert east.steps() == west.steps() == before
    with held_in_mid_write(east, second, server, database) as process:
        process.kill()
    assert east.steps() == west.steps() == before
    assert west("users", "import", second, "--replace").code == 0
    server.kill()
    server.start()
    assert east.steps() == after


def test_gateways_that_are_killed_at_random_points_agree_afterwards(gateway, server, imports):
    east, west, rng, outcomes = gateway("east"), gateway("west"), random.Random(0), set()
    with killer() as run:

        def replace(delay_s, which):
            return run(delay_s, ["users", "import", imports[which][0], "--replace", "--home", east.home])

        east("users", "import", imports[1][0])
        held, (_, span_s) = 0, replace(None, 0)
        kills = 0
        while kills < KILLS or len(outcomes) < 2:
            code, took_s = replace(1e-5 + span_s * rng.random(), 1 - held)
            # The server may still be carrying out the killed gateway's COMMIT.
            wait_until(lambda: not server.run(WRITERS))
            now = [steps for _, steps in imports].index(west.steps())
            assert east.steps() == imports[now][1]
            if code:
                assert code == -signal.SIGALRM
                kills += 1
                outcomes.add(now == held)
            held, span_s = now, took_s or span_s * 1.05
