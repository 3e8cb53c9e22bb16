import fcntl
import json
import shutil
import socket
import subprocess
import threading
import time
from pathlib import Path

import pytest

from insole_device.transports.traffic_queue import MAX_QUEUED, TrafficQueue
from insole_device.vocabulary.traffic import Kind
from insole_edge.outputs.outbox import MAX_WAITING, Outbox
from tests.processes import INSOLE, Daemon, run_insole, wait_until

UNIT = Path(__file__).parents[2] / "edge" / "systemd" / "insole.service"


@pytest.fixture(autouse=True)
def enrolled(insole):
    assert insole("enroll", "ana", "--from", "sim:ana,walk=2").code == 0


def test_a_finite_source_gives_the_events_of_a_replay_and_ends(insole):
    source = "sim:ana,seconds=50"
    result = run_insole("run", "--from", source)
    assert (result.code, result.decisions) == (0, [("accepted", "ana")])
    assert result.out == insole("replay", source).out


def test_systemd_hears_of_start_life_and_stop(tmp_path, home):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(home / "notify"))
        systemd.settimeout(30)
        with Daemon("--from", "sim:ana", NOTIFY_SOCKET=str(home / "notify"), WATCHDOG_USEC="1000000"):
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        wait_until(lambda: systemd.recv(99) == b"STOPPING=1")


def test_the_unit_is_valid():
    result = subprocess.run(["systemd-analyze", "verify", UNIT], capture_output=True, text=True)
    assert (result.returncode, UNIT.name in result.stderr) == (0, False), result.stderr


def test_a_reader_that_is_stuck_stalls_neither_recognition_nor_the_stop(home):
    def state():
        status = run_insole("status").events()
        return status and status[0]["pairs"][0]["state"]

    with subprocess.Popen([*INSOLE, "run", "--from", "sim:ana", "--json"], stdout=subprocess.PIPE) as daemon:
        try:
            Path(f"/proc/{daemon.pid}/fd/1").write_bytes(
                bytes(fcntl.fcntl(daemon.stdout, fcntl.F_GETPIPE_SZ))
            )
            wait_until(lambda: state() == "accepted")
        finally:
            daemon.terminate()
        assert daemon.wait(30) == 0


def test_bad_requests_get_an_error_and_change_nothing(home):
    with Daemon("--from", "sim:ana") as daemon:
        for request in (b"\xff\n", b"[]\n", b"x" * 10_000, b'{"version":9,"request":"status"}\n'):
            with socket.socket(socket.AF_UNIX) as client:
                client.connect(str(home / "daemon.sock"))
                client.sendall(request)
                assert "error" in json.loads(client.recv(9999))
        daemon.decides("accepted", "ana")


def test_a_home_with_a_long_path_has_a_socket_too(tmp_path):
    home = ("--home", tmp_path / ("long" * 40))
    with Daemon("--from", "sim:ana", *home):
        assert run_insole("status", *home).events()[0]["users"] == 0
    run_insole("status", *home).refused("no daemon")


def test_a_store_that_is_removed_or_restored_is_followed(home, tmp_path):
    with Daemon("--from", "sim:ana") as daemon:
        daemon.decides("accepted", "ana")
        shutil.move(home / "store.sqlite", tmp_path / "backup")
        daemon.decides("unknown")
        shutil.move(tmp_path / "backup", home / "store.sqlite")
        daemon.decides("accepted", "ana")


def test_a_full_outbox_drops_the_oldest():
    delivered, unstuck = [], threading.Event()
    with Outbox(lambda item: unstuck.wait() and delivered.append(item)) as outbox:
        for item in range(3 * MAX_WAITING):
            outbox.put(item)
        unstuck.set()
        wait_until(lambda: 3 * MAX_WAITING - 1 in delivered)
    assert len(delivered) <= MAX_WAITING + 1
    assert len(delivered) + outbox.dropped == 3 * MAX_WAITING


def test_a_full_feed_drops_packets_but_not_the_loss_of_a_link():
    traffic = TrafficQueue()
    for _ in range(MAX_QUEUED + 7):
        traffic.emit(Kind.DATA, at=time.monotonic())
    traffic.emit(Kind.DOWN)
    assert (traffic.dropped, traffic.drain()[-1].kind) == (7, Kind.DOWN)
