"""An acceptance ends on time, and old samples make none, whatever holds up the recognising."""

import sqlite3
import time
from contextlib import closing

import pytest

import insole_edge
from insole_device.vocabulary.layouts import GAITPDB
from insole_edge.daemon.lease_keeper import keeping_leases
from insole_edge.gateway.lease import FRESH_S, HARD_LIMIT_S, Lease
from insole_edge.gateway.wearer_lease import WearerLease
from tests.processes import Daemon, wait_until
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer

ACCEPTED = {"event": "decision", "source": "", "t": 100.0, "state": "accepted", "user": "ana", "steps": 3}
KNOWN = {"event": "wearer", "source": "", "t": 100.0, "state": "known", "user": "ana", "confidence": 0.95}


def lease_at(now_s):
    return Lease("", "", lambda time_s: now_s - time_s)


def test_old_samples_accept_nobody():
    assert lease_at(101).vet(ACCEPTED) == ACCEPTED
    late = lease_at(100 + FRESH_S + 0.1)
    assert (late.vet(ACCEPTED), late.now()) == (None, ("unknown", None))
    assert late.vet({"event": "step", "end": 100.0, "accepted": True})["accepted"] is False


def test_old_samples_name_no_wearer():
    late = WearerLease(KNOWN | {"state": "off", "user": None}, lambda _: FRESH_S + 0.1)
    assert (late.vet(KNOWN)["state"], late.now()["user"]) == ("unsure", None)


@pytest.mark.parametrize(
    ("kind", "told", "end"),
    [("lease", ACCEPTED, ("unknown", "no fresh steps")), ("wearer", KNOWN, ("unsure", "no fresh samples"))],
)
def test_the_keeper_ends_what_no_loop_looks_after(kind, told, end):
    class Stalled:
        lease = lease_at(100 + FRESH_S)
        wearer = WearerLease(KNOWN | {"state": "off", "user": None}, lambda _: FRESH_S)

    ended, lease = [], getattr(Stalled, kind)
    lease.vet(told)
    with keeping_leases([Stalled], lambda watcher: ended.append(lease.expire())):
        wait_until(lambda: ended)
    assert [(each["state"], each["reason"], each["t"]) for each in ended] == [(*end, 100 + HARD_LIMIT_S)]


def test_a_locked_store_does_not_hold_up_a_change_of_walker(insole, home):
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    (home / "settings.toml").write_text("adapt = true\n[history]\nkeep = 100")
    with Daemon("--from", "sim:ana,then=bo") as daemon:
        daemon.decides("accepted", "ana")
        with closing(sqlite3.connect(home / "store.sqlite", isolation_level=None)) as other:
            other.execute("BEGIN EXCLUSIVE")
            daemon.decides("rejected")
    assert "no fresh steps" not in {each.get("reason") for each in daemon.decisions}


def test_a_deletion_behind_a_lock_ends_the_acceptance(insole, home):
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    with Daemon("--from", "sim:ana") as daemon, closing(sqlite3.connect(home / "store.sqlite")) as other:
        daemon.decides("accepted", "ana")
        with other:
            other.execute("PRAGMA locking_mode = EXCLUSIVE")
            other.execute("DELETE FROM users")
        assert daemon.decides("unknown")["reason"] == "enrolment changed"


def test_a_caller_who_falls_behind_gets_no_old_acceptance(insole, tmp_path):
    insole("enroll", "ana", "--from", "sim:ana,walk=2,device=text")
    wearer, states = Wearer(GAITPDB), []
    with (
        VirtualPort(tmp_path / "port", wearer, [0, 1], usual_line) as port,
        closing(insole_edge.watch(f"serial:{port.path}")) as events,
    ):
        next(events)
        time.sleep(6)
        wearer.walk("bo")
        time.sleep(HARD_LIMIT_S)
        while "rejected" not in states:
            states.append(next(events).get("state"))
    assert "accepted" not in states
