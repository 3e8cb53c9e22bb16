"""A primary and its standby, both real, with the standby first in the URL."""

import pytest

from tests.processes import run_insole, wait_until
from tools.rigs.line import Line
from tools.rigs.postgres import Postgres


@pytest.fixture
def server():
    with Postgres(fsync="off") as own:
        yield own


@pytest.fixture
def east(gateway):
    made = gateway("east")
    made.enrol("ana", walk=2)
    made.enrol("bo")
    return made


@pytest.fixture
def standby(server, east):
    with Postgres(fsync="off") as own:
        own.follow(server)
        yield own


def test_the_writable_host_is_preferred(gateway, east, server, standby, database):
    west = gateway("west", joined=False)
    west.point_over([standby.port, server.port], database)
    with west.daemon("--from", "sim:ana") as daemon:
        daemon.decides("accepted", "ana")
        assert west("users", "delete", "ana").code == 0
        daemon.decides("unknown")
        assert not daemon.logged("warning")
    assert east.people() == {"bo": 1}


def test_a_standby_alone_is_polled_and_the_role_is_not_blamed(gateway, east, standby, database):
    west = gateway("west", joined=False)
    west.point_over([standby.port], database)
    with west.daemon("--from", "sim:ana") as daemon:
        daemon.decides("accepted", "ana")
        east("users", "delete", "ana")
        assert daemon.decides("unknown")["reason"] == "enrolment changed"
        assert not daemon.logged("warning")
    west("users", "delete", "bo").refused("is a standby")


def test_a_daemon_follows_a_failover_from_a_primary_that_has_gone_silent(
    gateway, east, server, standby, database
):
    west = gateway("west", joined=False)
    with Line(server.port) as line:
        west.point_over([line.port, standby.port], database)
        with west.daemon("--from", "sim:ana") as daemon:
            daemon.decides("accepted", "ana")
            line.is_dead = True
            server.kill()
            wait_until(lambda: daemon.logged("has lost its primary"))
            assert daemon.logged("no answer within 2 s")
            standby.promote()
            assert west("users", "delete", "ana").code == 0
            daemon.decides("unknown")
            wait_until(lambda: daemon.logged("following the site again"))


def test_a_daemon_returns_to_the_primary_and_reports_what_it_erased_meanwhile(
    gateway, east, server, standby, database
):
    west = gateway("west", joined=False)
    with Line(server.port) as line:
        west.point_over([line.port, standby.port], database)
        with west.daemon("--from", "sim:ana") as daemon:
            line.is_dead = True
            wait_until(lambda: daemon.logged("following the site again"))
            east("users", "delete", "ana")
            wait_until(lambda: run_insole("status", "--home", west.home).events()[0]["users"] == 1)
            assert east.gateways()["west"]["yet_to_erase"]
            line.is_dead = False
            wait_until(lambda: not east.gateways()["west"]["yet_to_erase"], 30)  # before its regular report


def test_a_standby_that_is_cut_off_keeps_no_copy_young(gateway, east, server, standby, database):
    west = gateway("west", joined=False)
    west.point_over([standby.port], database, "max_age_s = 4")
    with west.daemon("--from", "sim:ana") as daemon:
        daemon.decides("accepted", "ana")
        server.kill()
        assert daemon.decides("unknown")["reason"] == "copy too old"
        run_insole("verify", "ana", "--from", "sim:ana", "--home", west.home).refused("lost its primary")


def test_a_standby_that_lags_is_not_taken_for_a_restored_database(east, standby, database):
    standby.run("SELECT pg_wal_replay_pause()")
    east("users", "rename", "bo", "cy")
    east.point_over([standby.port], database)
    assert "a standby that lags" in east("users", "list").err
    assert east.people() == {"ana": 1, "cy": 1}
