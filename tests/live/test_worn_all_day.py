"""A day in small, on a virtual serial board with the daemon and a real broker. The walkers are simulated."""

import re
import signal
import sqlite3
import time
from contextlib import closing

import pytest

import insole_edge
from insole_device.vocabulary.layouts import GAITPDB
from insole_edge.gateway.lease import HARD_LIMIT_S
from tests.conftest import ROOT
from tests.outputs.requests import get
from tests.processes import INSOLE, Daemon, wait_until
from tests.walks import simulated
from tools.rigs.mosquitto import Listener, Mosquitto
from tools.rigs.pam import authenticates
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer


@pytest.fixture
def wearer(insole, home, tmp_path):
    """Ana is enrolled, and walks on the pair that is called "hall"."""
    insole("enroll", "ana", "--from", "sim:ana,walk=2,device=text")
    wearer = Wearer(GAITPDB)
    with VirtualPort(tmp_path / "port", wearer, [0, 1], usual_line) as port:
        (home / "settings.toml").write_text(f'[[pairs]]\nname = "hall"\nsource = "serial:{port.path}"\n')
        yield wearer


def pair_status(insole):
    return insole("status").events()[0]["pairs"][0]


def test_every_output_names_a_seated_wearer_until_they_are_deleted(insole, wearer, tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Listener(broker) as listener,
        Daemon("--mqtt", broker.url, "--history", "--http", 0) as daemon,
    ):
        known = daemon.finds("known", "ana")
        wearer.sit()
        daemon.decides("unknown")
        time.sleep(HARD_LIMIT_S)  # longer than any lease lasts by itself
        assert daemon.wearers[-1] == known
        assert (pair_status(insole)["user"], pair_status(insole)["wearer"]["user"]) == (None, "ana")
        assert "known ana" in insole("status", as_json=False).out
        assert (listener.heard("/hall/wearer")[-1]["user"], listener.heard("/state")[-1]["user"]) == (
            "ana",
            None,
        )
        metrics = get(daemon, "/metrics")[1]
        assert ('insole_wearer{pair="1",state="known"} 1.0' in metrics, "ana" in metrics) == (True, False)
        assert insole("history", "ana").events("past_wearer")[-1]["state"] == "known"

        insole("users", "delete", "ana")
        daemon.finds("unsure")
        wait_until(lambda: listener.heard("/wearer")[-1]["user"] is None)
        assert pair_status(insole)["wearer"]["state"] == "unsure"
        assert "ana" not in insole("history").out
        with Listener(broker) as late:
            wait_until(lambda: late.heard("/wearer"))
        assert not any(each.retain for each in late.messages if each.topic.endswith("/wearer"))


def test_a_faulty_sensor_is_on_every_output(insole, wearer, tmp_path):
    values = simulated("ana", 30, 3)[1][:, :, :8]
    values[:, 0, 0] = 0
    wearer.follow(values)
    with (
        Mosquitto(tmp_path) as broker,
        Listener(broker) as listener,
        Daemon("--mqtt", broker.url, "--history", "--http", 0) as daemon,
    ):
        (fault,) = wait_until(
            lambda: listener.heard("/state") and listener.heard("/state")[-1]["sensor_faults"]
        )
        assert (fault["foot"], fault["sensor"], pair_status(insole)["sensor_faults"]) == (
            "left",
            "p1",
            [fault],
        )
        assert 'insole_sensor_faults{pair="1"} 1' in get(daemon, "/metrics")[1]
        daemon.finds("known", "ana")
        assert insole("history").events("past_wearer")[-1]["sensor_faults"] == [fault]
        assert "left p1" in insole("report").events()[0]["advice"][0]


def test_a_daemon_that_was_stopped_takes_its_wearer_back_first(wearer):
    with Daemon() as daemon:
        known = daemon.finds("known", "ana")
        daemon.process.send_signal(signal.SIGSTOP)
        wearer.walk("bo")
        time.sleep(HARD_LIMIT_S + 1)
        daemon.process.send_signal(signal.SIGCONT)
        daemon.finds("other")
    later = daemon.wearers[daemon.wearers.index(known) + 1 :]
    assert (later[0]["reason"], {each["user"] for each in later}) == ("no fresh samples", {None})


def test_pam_needs_no_walk_while_the_accepted_wearer_keeps_the_pair_on(insole, home, wearer, tmp_path):
    manual, script = (ROOT / "docs" / "wearer.md").read_text(), tmp_path / "insole-second-factor"
    rule = re.search("auth required pam_exec.*", manual)[0].replace("/usr/local/sbin", str(tmp_path))
    text = re.search("#!/bin/sh\n.*\n", manual)[0].replace("/opt/insole-id/bin/insole", " ".join(INSOLE))
    text = text.replace("/var/lib/insole-id", str(home)).replace("--timeout 30", "--timeout 1")

    def passes(user, within):
        script.write_text(text.replace("--within 10m", f"--within {within}"))
        script.chmod(0o700)
        return authenticates(tmp_path / "pam.d", rule, user)

    insole("enroll", "cy", "--from", "sim:cy,device=text")
    with Daemon() as daemon:
        daemon.finds("known", "ana")
        wait_until(lambda: "accepted_ago_s" in pair_status(insole))
        wearer.sit()
        daemon.decides("unknown")
        assert passes("ana", "10m")
        assert not any([passes("ana", "2s"), passes("cy", "10m"), passes("--help", "10m")])
        (standing,) = insole("verify", "ana", "--within", "10m", "--from", "hall").events()
        assert (standing["state"], standing["steps"], standing["accepted_ago_s"] > 2) == ("accepted", 0, True)
        assert insole_edge.verify("ana", "hall", within=600)
        assert insole("verify", "ana", "--within", "10m", "--strictness", "strict", "--timeout", 1).code == 1
        assert insole("verify", "ana", "--within", "10m", "--from", "sim:bo,seconds=9,device=text").code == 1

        wearer.walk("bo")
        daemon.finds("other")
        wearer.sit()
        assert not passes("ana", "10m")
    assert not passes("ana", "10m")


def test_that_was_me_makes_an_enrolment_with_no_new_walk(insole, home, wearer):
    insole("recent").refused("only a daemon")
    wearer.walk("bo")  # as ana walks in boots
    with Daemon("--history") as daemon:
        insole("enroll", "ana", "--add", "--from", "recent").refused("no unrecognised wearing")
        daemon.finds("other")
        (wearing,) = wait_until(lambda: insole("recent").events())
        wearer.sit()
        daemon.decides("unknown")
        assert (wearing["number"], wearing["pair"], wearing["nearest"]) == (1, "hall", "ana")
        with closing(sqlite3.connect(home / "store.sqlite")) as store:
            assert store.execute("SELECT count(*) FROM enrolments").fetchone() == (1,)
        insole("enroll", "ana", "--add", "--from", "recent:2").refused("only 1")

        added = insole("enroll", "ana", "--add", "--from", "recent:1", "--label", "boots")
        assert "does not resemble" in added.err
        daemon.finds("known", "ana")  # though she is still seated
        assert insole("recent").events() == []
        assert insole("verify", "ana", "--within", "10m", "--timeout", 1).code == 1  # no step was accepted
        assert insole("users", "delete", "ana", "--enrolment", "boots").code == 0
        daemon.finds("other")
