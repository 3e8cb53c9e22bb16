"""The gateway without the modules and calls that Windows or macOS lack."""

import socket
import sys

import pytest

from insole_device.transports.pairs import parse_source
from insole_device.vocabulary.layouts import GAITPDB
from tests import processes
from tests.conftest import ROOT
from tests.processes import Daemon, run_insole
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer

OTHER_SYSTEM = [sys.executable, "-m", "tools.rigs.other_system"]


@pytest.fixture(autouse=True)
def other_system(monkeypatch, tmp_path):
    monkeypatch.setenv(
        "TMPDIR", str(tmp_path)
    )  # its locks and those of the other tests do not see each other
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(processes, "INSOLE", OTHER_SYSTEM)


def test_files_and_the_simulator(tmp_path):
    assert run_insole("demo").decisions[0] == ("accepted", "ana")
    assert run_insole("record", "--from", "sim:ana", "--out", tmp_path / "a", "--seconds", 20).code == 0
    assert run_insole("enroll", "ana", "--from", tmp_path / "a").code == 0
    assert run_insole("backup", tmp_path / "b").code == run_insole("restore", tmp_path / "b").code == 0
    refused = run_insole("scan")
    refused.refused("dbus_fast")
    assert "[lab]" not in refused.err


def test_a_daemon_on_a_serial_port_serves_commands_and_nobody_else(insole, home, tmp_path):
    insole("enroll", "ana", "--from", "sim:ana,walk=2,device=text")
    with (
        VirtualPort(tmp_path / "port", Wearer(GAITPDB), [0, 1], usual_line) as port,
        Daemon("--from", f"serial:{port.path}") as daemon,
    ):
        assert run_insole("verify", "ana").decisions == [("accepted", "ana")]
        run_insole("run").refused("already running")
        content = (home / "daemon.sock").read_bytes()
        assert (home / "daemon.sock").stat().st_mode & 0o077 == 0
        with socket.create_connection(("127.0.0.1", int.from_bytes(content[-2:], "big"))) as stranger:
            stranger.sendall(bytes(32))
            assert stranger.recv(100) == b""
        daemon.decides("accepted", "ana")
    (home / "daemon.sock").write_bytes(content)  # as a killed daemon leaves it
    run_insole("status").refused("no daemon")


def test_bluetooth_through_bleak_alone(bluez, monkeypatch, tmp_path):
    monkeypatch.setattr(processes, "INSOLE", [*OTHER_SYSTEM, "--with-dbus"])
    bluez.add_pair("orphe")
    assert len(run_insole("scan", "--seconds", 0.3).events()) == 2
    assert run_insole("doctor").code == 0
    (recorded,) = run_insole("record", "--out", tmp_path / "a", "--seconds", 1).events()
    assert [link["feet"] for link in recorded["links"]] == [["left"], ["right"]]


def test_an_address_may_be_a_uuid_as_on_macos():
    address = "243e23ae-4a99-406c-b317-18f1bd7b4cbe"
    assert parse_source(f"ble:{address}") == ("ble", (address.upper(),))
