"""Unpatched bleak against the virtual BlueZ."""

import dataclasses
import itertools
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import MappingProxyType

import pytest

from insole_device.captures.native import HEADER, Decoder
from insole_device.receiving.receiver import GRACE_S
from insole_device.simulator.firmware import BrilliantSoleFirmware, OrpheFirmware
from insole_device.sources import open_source
from insole_device.vocabulary.samples import LEFT, RIGHT
from insole_device.vocabulary.traffic import Kind
from insole_edge.gateway.daemon_client import ask_daemon
from insole_edge.steps.segmenter import find_steps
from tests.processes import Daemon, run_insole, wait_until


def source_of(pair):
    return f"ble:{pair[0].address},{pair[1].address}"


@pytest.mark.parametrize("device", ["brilliant-sole", "orphe", "text"])
def test_enrol_accept_and_reject_without_a_daemon(bluez, device):
    left, right = bluez.add_pair(device)
    enrolled = run_insole("enroll", "ana", "--from", "ble")
    assert enrolled.code == 0, enrolled.err
    left.wearer.walk("ana", 2)
    assert run_insole("verify", "ana", "--from", source_of([right, left])).decisions == [("accepted", "ana")]
    left.wearer.walk("bo")
    assert run_insole("verify", "ana", "--from", source_of([left, right])).decisions == [("rejected", None)]
    assert not left.connected
    assert not right.connected


@pytest.mark.parametrize(
    ("sockets", "by_socket", "connects"),
    [("work", True, 1), ("are refused", False, 1), ("stay silent", False, 2)],
)
def test_samples_come_by_socket_where_that_works_and_else_over_the_bus(bluez, sockets, by_socket, connects):
    left, right = bluez.add_pair()
    left.sockets = sockets
    with Daemon("--from", source_of([left, right])) as daemon:
        wait_until(lambda: daemon.logged(f"{left.address}: connected"))
        assert (left.by_socket, left.connects) == (by_socket, connects)
        bluez.drop(left)
        wait_until(lambda: run_insole("status").events()[0]["pairs"][0]["links"][0]["reconnects"])
        assert (left.by_socket, left.connects, right.by_socket) == (by_socket, connects + 1, True)


def test_packets_that_waited_in_the_socket_keep_the_time_at_which_they_came(bluez, tmp_path):
    with Daemon("--from", source_of(bluez.add_pair()), "--record", tmp_path / "a") as daemon:
        wait_until(lambda: daemon.events)
        daemon.process.send_signal(signal.SIGSTOP)
        time.sleep(2)
        daemon.process.send_signal(signal.SIGCONT)
        seen = len(daemon.events)
        wait_until(lambda: len(daemon.events) > seen + 1)
    records = Decoder().push((tmp_path / "a").read_bytes().removeprefix(HEADER))
    arrivals_s = [each.time_us / 1e6 for each in records if (each.kind, each.link) == (Kind.DATA, 1)]
    assert max(later - earlier for earlier, later in itertools.pairwise(arrivals_s)) < 1.9


def test_a_header_that_is_sent_only_on_subscribing_is_not_lost(bluez, tmp_path):
    for board in bluez.add_pair("text"):
        board.greeting = b"foot,time_ms,p1,p2,p3,p4,p5,p6,p7,p8,ax,ay,az,gx,gy,gz\n"
    run_insole("record", "--from", "ble", "--out", tmp_path / "a", "--seconds", 1)
    assert (tmp_path / "a").read_bytes().count(board.greeting) == 2


def test_commands_go_through_the_daemon_and_take_effect_at_once(bluez, home, tmp_path):
    left, right = bluez.add_pair()
    with Daemon() as daemon:
        assert (home / "daemon.sock").stat().st_mode & 0o077 == 0
        assert run_insole("enroll", "ana", "--from", "ble").code == 0
        daemon.decides("accepted", "ana")
        assert run_insole("verify", "ana", "--from", source_of([left, right])).code == 0
        left.wearer.walk("ana", 2)  # a recording that begins in a turn has too few usable steps
        assert run_insole("record", "--out", tmp_path / "a.cap", "--seconds", 8).code == 0
        assert run_insole("replay", tmp_path / "a.cap").decisions == [("accepted", "ana")]
        assert [each["rssi"] for each in run_insole("scan", "--seconds", 0.2).events()] == [None, None]
        (pair,) = run_insole("status").events()[0]["pairs"]
        assert [(link["feet"], link["battery_percent"]) for link in pair["links"]] == [
            (["left"], 87),
            (["right"], 87),
        ]
        assert run_insole("doctor").code == 0
        run_insole("verify", "ana", "--from", "ble:F0:00:00:00:00:09").refused("owns the radio")
        run_insole("run").refused("already running")
        run_insole("users", "delete", "ana")
        assert daemon.decides("unknown")["reason"] == "enrolment changed"
        daemon.decides("rejected")
    assert (left.connects, right.connects, left.connected, right.connected) == (1, 1, False, False)
    assert not (home / "daemon.sock").exists()


def accepted_on_both_feet(daemon):
    """One foot may be accepted alone before the other is back."""
    while "foot" in daemon.decides("accepted", "ana"):
        pass


def test_the_daemon_recovers_from_every_loss_and_its_capture_replays_the_same(bluez, insole, tmp_path):
    left, right = bluez.add_pair()
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    with Daemon("--from", source_of([left, right]), "--record", tmp_path / "a.cap") as daemon:
        accepted_on_both_feet(daemon)
        bluez.drop(left)
        assert daemon.decides("unknown")["reason"] == "link lost"
        accepted_on_both_feet(daemon)
        right.silent = True
        daemon.decides("unknown")
        accepted_on_both_feet(daemon)
        bluez.crash_service()
        daemon.decides("unknown")
        wait_until(lambda: daemon.logged("Bluetooth service is not running"))
        bluez.start_service()
        accepted_on_both_feet(daemon)
        left.wearer.walk("bo")
        daemon.decides("rejected")
    assert (left.connects, right.connects) == (3, 3)
    closing = [(event["state"], event["reason"]) for event in daemon.events[-2:]]
    assert closing == [("unknown", "gateway stopped"), ("off", "gateway stopped")]
    assert insole("replay", tmp_path / "a.cap").events() == daemon.events_as_replayed(tmp_path / "a.cap")


def test_300_reconnects_leave_no_descriptors_or_memory_behind(bluez, home):
    left, right = bluez.add_pair()

    def is_back(count):
        with ask_daemon(home, "status") as answer:
            links = answer.fields["pairs"][0]["links"]
        return (
            len(links) == 2 and all(link["connected"] for link in links) and links[0]["reconnects"] >= count
        )

    def usage_after(first, last):
        for count in range(first, last):
            wait_until(lambda count=count: is_back(count))
            bluez.drop(left)
        wait_until(lambda: is_back(last))
        time.sleep(0.5)
        process = Path("/proc", str(daemon.process.pid))
        return len(list((process / "fd").iterdir())), int((process / "statm").read_text().split()[1])

    with Daemon("--from", source_of([left, right])) as daemon:
        (descriptors, pages), (later_descriptors, later_pages) = usage_after(0, 30), usage_after(30, 330)
    assert later_descriptors <= descriptors
    assert later_pages < 1.05 * pages
    assert right.connects == 1


def test_links_that_a_killed_daemon_left_are_taken_over(bluez):
    pair = bluez.add_pair()
    for source in ("ble", source_of(pair), "ble"):
        daemon = Daemon("--from", source).__enter__()
        wait_until(lambda daemon=daemon: sum("connected" in line for line in daemon.log) == 2)
        daemon.process.send_signal(signal.SIGKILL)
        daemon.stop()
        assert all(insole.connected for insole in pair)


def test_several_pairs_from_the_settings_and_one_that_is_absent(bluez, insole, home):
    pairs = {
        "hall": bluez.add_pair("brilliant-sole", "ana"),
        "lab": bluez.add_pair("orphe", "bo"),
        "off": bluez.add_pair(),
    }
    for absent in pairs["off"]:
        absent.switched_on = False
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    insole("enroll", "bo", "--from", "sim:bo,walk=2,device=orphe")
    tables = (f'[[pairs]]\nname = "{name}"\nsource = "{source_of(pair)}"\n' for name, pair in pairs.items())
    (home / "settings.toml").write_text("".join(tables))
    with Daemon() as daemon:
        wait_until(
            lambda: (
                {(each["pair"], each["user"]) for each in daemon.decisions}
                >= {("hall", "ana"), ("lab", "bo")}
            )
        )
        run_insole("verify", "ana", "--from", "ble").refused("3 pairs")
        wait_until(lambda: daemon.logged(f"{pairs['off'][0].address}: not found"))
        run_insole("doctor").refused("daemon")


def test_scan_names_each_insole(bluez):
    for device in ("brilliant-sole", "orphe", "text"):
        bluez.add_pair(device)
    found = [(each["driver"], each["foot"]) for each in run_insole("scan", "--seconds", 0.5).events()]
    vendors = [(driver, foot) for driver in ("brilliant-sole", "orphe") for foot in ("left", "right")]
    assert found == [*vendors, ("text", None), ("text", None)]
    run_insole("enroll", "ana", "--from", "ble").refused("not one pair", "ble:ADDRESS,ADDRESS")


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"adapter": False}, "no Bluetooth adapter"),
        ({"powered": False}, "rfkill"),
        ({"permitted": False}, "group bluetooth"),
    ],
)
def test_a_fault_of_the_adapter_says_what_to_do(start_bluez, options, advice):
    start_bluez(**options)
    run_insole("enroll", "ana", "--from", "ble").refused(advice)
    run_insole("scan").refused(advice)
    doctor = run_insole("doctor")
    assert doctor.code == 2
    assert [advice in check["detail"] for check in doctor.events() if not check["ok"]] == [True]


@pytest.mark.parametrize("device", ["brilliant-sole", "orphe"])
def test_too_small_an_mtu_says_what_to_do(bluez, device):
    pair = bluez.add_pair(device)
    pair[0].mtu = 23
    run_insole("enroll", "ana", "--from", source_of(pair)).refused(pair[0].address, "MTU")


def test_enrolment_waits_for_a_second_insole_and_then_goes_on_without_it(bluez):
    _, right = bluez.add_pair()
    right.switched_on = False
    enrolled = run_insole("enroll", "ana", "--from", "ble")
    assert enrolled.code == 0, enrolled.err
    assert "switch the right insole on" in enrolled.err
    assert "left insole alone" in enrolled.err


def test_enrolment_takes_a_second_insole_that_comes_late(bluez):
    left, right = bluez.add_pair()
    right.switched_on = False
    with ThreadPoolExecutor() as pool:
        enrolment = pool.submit(run_insole, "enroll", "ana", "--from", source_of([left, right]))
        wait_until(lambda: left.connected)
        time.sleep(GRACE_S + 1)
        right.switched_on = True
    assert "both insoles are connected" in enrolment.result().err


def test_one_address_is_one_insole(bluez, tmp_path):
    _, right = bluez.add_pair("orphe")
    run_insole("record", "--from", f"ble:{right.address}", "--out", tmp_path / "a.cap", "--seconds", 4)
    (facts,) = run_insole("inspect", tmp_path / "a.cap").events()
    assert facts["missing_samples"]["left"] == facts["samples"] >= 400
    assert facts["missing_samples"]["right"] < 100


@pytest.mark.parametrize("named", [True, False], ids=["by address", "any pair"])
def test_the_daemon_starts_on_one_foot_takes_the_other_and_outlives_it(bluez, insole, tmp_path, named):
    left, right = bluez.add_pair()
    left.switched_on = False
    insole("enroll", "ana", "--from", "sim:ana,walk=2")

    def missing():
        return run_insole("status").events()[0]["pairs"][0]["missing_feet"]

    def walks_on():
        seen = len(daemon.events)
        wait_until(lambda: sum(event.get("usable", False) for event in daemon.events[seen:]) >= 3)

    with Daemon("--from", source_of([left, right]) if named else "ble", "--record", tmp_path / "a") as daemon:
        walks_on()
        assert missing() == ["left"]
        left.switched_on = True
        wait_until(lambda: not missing())
        walks_on()
        right.switched_on = False
        bluez.drop(right)
        walks_on()
        assert missing() == ["right"]
    assert (left.connects, right.connects) == (1, 1)
    with open_source(tmp_path / "a") as stream:
        steps = list(find_steps(stream))
    assert [foot for foot, _ in itertools.groupby(step.foot for step in steps)] == [RIGHT, None, LEFT]
    live, replayed = (
        [event["t"] for event in events if event["event"] == "step"]
        for events in (daemon.events, insole("replay", tmp_path / "a").events())
    )
    assert replayed[: len(live)] == live


class OldBrilliantSole(BrilliantSoleFirmware):
    characteristics = tuple(f"ea6da725-{each}-4f9b-893d-c3913e33b39f" for each in ("1000", "1001", "0000"))
    services = MappingProxyType(
        {characteristics[2]: {characteristics[0]: "notify", characteristics[1]: "write"}}
    )

    @property
    def advertisement(self):
        return dataclasses.replace(super().advertisement, services=list(self.services))


def test_brilliant_soles_older_firmware_is_found_and_read(bluez, tmp_path):
    bluez.add_pair(OldBrilliantSole)
    (recorded,) = run_insole("record", "--out", tmp_path / "a", "--seconds", 1).events()
    assert [(link["driver"], link["feet"]) for link in recorded["links"]] == [
        ("brilliant-sole", ["left"]),
        ("brilliant-sole", ["right"]),
    ]


class Speaker(OrpheFirmware):
    """It even advertises as an ORPHE does."""

    characteristics = ("00002b7d-0000-1000-8000-00805f9b34fb",)
    services = MappingProxyType({"00001844-0000-1000-8000-00805f9b34fb": {characteristics[0]: "notify"}})


def test_a_connected_device_that_is_no_insole_is_left_alone(bluez, tmp_path):
    speaker, other = bluez.add_pair(Speaker)
    other.switched_on = False
    bluez.connect(speaker)
    bluez.add_pair("orphe")
    assert run_insole("record", "--out", tmp_path / "a", "--seconds", 1).code == 0
    with Daemon("--from", f"ble:{speaker.address}") as daemon:
        wait_until(lambda: daemon.logged("not found"))
    assert (speaker.connected, speaker.connects) == (True, 1)
