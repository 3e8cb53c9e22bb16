"""Home-built boards that send a packed struct, with real people's walks, over each transport."""

import asyncio
import contextlib
import socket
import struct
import threading

import numpy as np
import pytest

from insole_device.drivers.base import Advertisement
from insole_device.simulator.firmware import Firmware
from insole_device.sources import open_source
from insole_device.vocabulary.layouts import GAITPDB, MOTICON
from tests.processes import Daemon, run_insole, wait_until
from tests.walks import STRANGERS, WALKED_AGAIN, recorded, values_of
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer

STRUCT = """
[pairs.binary]
characteristic = ["fff1", "fff2"]
start = [0x01]
start_characteristic = "fff3"
fields = [{ name = "time", type = "u32" }, { name = "p1..p8", type = "u16", scale = 0.1 }]
"""


def packed(foot, tick, values):
    return struct.pack("<I8H", 10 * tick + 77_000 * foot, *(round(10 * max(each, 0)) for each in values[:8]))


def uuid_of(short):
    return f"0000{short}-0000-1000-8000-00805f9b34fb"


class Board(Firmware):
    usual_layout = GAITPDB
    advertisement = Advertisement("ESP32")

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.characteristics = [uuid_of(f"fff{1 + self.foot}"), uuid_of("fff3")]
        self.services = {uuid_of("fff0"): dict(zip(self.characteristics, ("notify", "write"), strict=True))}
        self.started = False

    def write(self, port, data):
        self.started = data == b"\x01"
        return []

    def sample(self, tick, values):
        return [packed(self.foot, tick, values)] * self.started


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def sending(wearer, foot, port, datagram, host="127.0.0.1", start=b""):
    """A board on Wi-Fi, whose own address this gives."""
    stopped = threading.Event()

    async def send():
        started = not start
        async for tick, values in wearer.samples(foot):
            if stopped.is_set():
                return
            with contextlib.suppress(OSError):
                started = started or board.recv(100) == start
                if started:
                    board.sendto(datagram(foot, tick, values), ("127.0.0.1", port))

    with socket.socket(type=socket.SOCK_DGRAM) as board:
        board.bind((host, 0))
        board.setblocking(False)
        thread = threading.Thread(target=asyncio.run, args=[send()])
        thread.start()
        try:
            yield "{}:{}".format(*board.getsockname())
        finally:
            stopped.set()
            thread.join()


@pytest.fixture(params=["ble", "serial", "udp"])
def boards(request, start_bluez, tmp_path):
    """The wearer, and the pair's lines of the settings."""
    wearer = Wearer(GAITPDB, interval_s=0.01)
    with contextlib.ExitStack() as stack:
        if request.param == "ble":
            left, right = start_bluez().add_pair(Board)
            yield left.wearer, f'source = "ble:{left.address},{right.address}"'
        elif request.param == "serial":
            for foot in (0, 1):
                stack.enter_context(VirtualPort(tmp_path / str(foot), wearer, [foot], packed, b"\x01"))
            yield wearer, f'source = "serial:{tmp_path}/0,{tmp_path}/1"'
        else:
            ports = free_port(), free_port()
            own = [
                stack.enter_context(sending(wearer, foot, ports[foot], packed, start=b"\x01"))
                for foot in (0, 1)
            ]
            yield wearer, f'source = "udp:{ports[0]},{ports[1]}"\nboards = {own}'


def test_a_real_walk_is_enrolled_recognised_and_replayed(boards, insole, home, gaitpdb, tmp_path):
    def walks(name):
        wearer.follow(np.nan_to_num(recorded(gaitpdb(name))[1]))

    wearer, pair = boards
    home.mkdir()
    (home / "settings.toml").write_text(f"[[pairs]]\n{pair}\n{STRUCT}")
    walks(f"{WALKED_AGAIN[0]}_01")
    enrolled = run_insole("enroll", "ana")
    assert enrolled.code == 0, enrolled.err
    walks(f"{WALKED_AGAIN[0]}_02")
    with Daemon("--record", tmp_path / "a.cap") as daemon:
        daemon.decides("accepted", "ana")
        walks(f"{STRANGERS[0]}_01")
        daemon.decides("rejected")
    (home / "settings.toml").unlink()
    live = daemon.events_as_replayed(tmp_path / "a.cap")
    assert insole("replay", tmp_path / "a.cap").events()[: len(live)] == live


def test_a_foot_that_comes_late_gets_a_rejection_and_a_warning_about_the_clocks(insole, home, gaitpdb):
    insole("enroll", "ana", "--from", gaitpdb(f"{WALKED_AGAIN[0]}_01"))
    values = np.nan_to_num(recorded(gaitpdb(f"{STRANGERS[0]}_01"))[1])
    wearer, ports = Wearer(GAITPDB, interval_s=0.01), (free_port(), free_port())
    wearer.follow(np.stack([values[30:, 0], values[:-30, 1]], axis=1))
    pair = f'source = "udp:{ports[0]},{ports[1]}"\nlayout = "gaitpdb"'
    (home / "settings.toml").write_text(f"[[pairs]]\n{pair}\n{STRUCT.replace('start = [0x01]', '')}")
    with sending(wearer, 0, ports[0], packed), sending(wearer, 1, ports[1], packed), Daemon() as daemon:
        assert "clocks seem offset" in daemon.decides("rejected")["hint"]
        wait_until(lambda: daemon.logged("the right foot's steps come about 0.3 s late"))


def test_a_description_that_does_not_fit_gives_both_lengths(boards, home):
    home.mkdir()
    (home / "settings.toml").write_text(f"[[pairs]]\n{boards[1]}\n{STRUCT.replace('p8', 'p6')}")
    run_insole("enroll", "ana").refused("have 20 bytes", "describes 16")


def test_a_board_with_services_of_its_own_can_be_found(bluez):
    left, _ = bluez.add_pair(Board)
    assert "--all" in run_insole("scan", "--seconds", 0.3).err
    found = run_insole("scan", "--all", "--seconds", 0.3).events()
    assert (found[0]["address"], found[0]["name"], found[0]["driver"]) == (left.address, "ESP32", "unknown")
    run_insole("enroll", "ana", "--from", f"ble:{left.address}").refused(f"notifies on {uuid_of('fff1')}")


def record_from(tmp_path, source, seconds=8):
    return run_insole("record", "--from", source, "--out", tmp_path / "a.cap", "--seconds", seconds)


@pytest.mark.parametrize("a_tick", [0.01, 10], ids=["in seconds", "in milliseconds"])
def test_moticons_stream_needs_no_settings(insole, tmp_path, a_tick):
    def datagram(_, tick, __):
        feet = [[*each[16:], 0.1, -0.2, *each[:16], each[:16].sum()] for each in values[tick % len(values)]]
        return " ".join(f"{each:.4f}" for each in (tick * a_tick, *feet[0], *feet[1])).encode()

    with open_source("sim:ana", MOTICON) as stream:
        values, port = np.nan_to_num(values_of(stream)), free_port()
    with sending(Wearer(MOTICON), 0, port, datagram):
        (link,) = record_from(tmp_path, f"udp:{port}").events()[0]["links"]
    assert (link["driver"], link["feet"], link["malformed"]) == ("moticon", ["left", "right"], 0)
    with open_source(tmp_path / "a.cap") as stream:
        assert stream.channels.layout == MOTICON
    assert sum(step["usable"] for step in insole("steps", tmp_path / "a.cap").events("step")) >= 3


def test_two_boards_share_a_port_with_lines_that_do_not_end(tmp_path):
    def line(*sample):
        return usual_line(*sample).strip()

    port, wearer = free_port(), Wearer(GAITPDB)
    with sending(wearer, 0, port, line), sending(wearer, 1, port, line, "127.0.0.2"):
        assert record_from(tmp_path, f"udp:{port}", 2).events()[0]["links"][0]["feet"] == ["left", "right"]


def test_two_boards_that_name_no_foot_cannot_share_a_port(home, tmp_path):
    port, wearer = free_port(), Wearer(GAITPDB)
    home.mkdir()
    (home / "settings.toml").write_text(f'[[pairs]]\nsource = "udp:{port}"\n{STRUCT}')
    with sending(wearer, 0, port, packed), sending(wearer, 1, port, packed, "127.0.0.2"), Daemon() as daemon:
        wait_until(lambda: daemon.logged("give each foot a port of its own"))


def test_it_listens_only_where_it_is_told_and_to_whom(home):
    ports, wearer = (free_port(), free_port()), Wearer(GAITPDB)
    home.mkdir()
    pairs = f'source = "udp:127.0.0.3:{ports[0]}"', f'source = "udp:{ports[1]}"\nboards = ["127.0.0.2"]'
    (home / "settings.toml").write_text("".join(f"[[pairs]]\n{each}\n" for each in pairs))
    with (
        sending(wearer, 0, ports[0], usual_line),
        sending(wearer, 0, ports[1], usual_line),
        Daemon() as daemon,
    ):
        wait_until(
            lambda: daemon.logged(f"{ports[0]}: nothing arrives") and daemon.logged("only 127.0.0.1 sends")
        )
    assert not daemon.logged("connected")


@pytest.mark.parametrize("source", ["udp:", "udp:pi.local:9000", "udp:127.0.0.1", "udp:70000", "udp:9,9"])
def test_a_wrong_udp_source_is_refused(insole, source):
    insole("enroll", "ana", "--from", source).refused("cannot read")
