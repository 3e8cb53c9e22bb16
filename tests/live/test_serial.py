"""pyserial against pseudo-terminals."""

import os
import re
import signal
import subprocess

import pytest

from insole_device.transports.serial_port import shows_a_rival
from insole_device.vocabulary.layouts import GAITPDB, ORPHE
from tests.processes import Daemon, run_insole, wait_until
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer

OWN_FORMAT = """
[[pairs]]
source = "serial:{0},{1}"
layout = "orphe"
[pairs.text]
tag = "INS"
columns = ["counter", "time", "p1", "p2", "p3", "p4", "p5", "p6", "checksum"]
time_unit = "us"
"""
OWN_TEXT = "[text]" + OWN_FORMAT.partition("[pairs.text]")[2]


def own_line(foot, tick, values):
    numbers = [tick % 65536, (10_000 * tick - 5_000_000 * foot) % 2**32, *map(round, values[:6])]
    return f"INS,{','.join(map(str, numbers))},{sum(numbers) % 256}\r\n".encode()


def test_both_feet_on_one_port_through_unplugging_and_silence(insole, tmp_path):
    insole("enroll", "ana", "--from", "sim:ana,walk=2,device=text")
    wearer = Wearer(GAITPDB)
    with (
        VirtualPort(tmp_path / "port", wearer, [0, 1], usual_line) as port,
        Daemon("--from", f"serial:{port.path}") as daemon,
    ):
        daemon.decides("accepted", "ana")
        port.unplug()
        assert daemon.decides("unknown")["reason"] == "link lost"
        wait_until(lambda: daemon.logged("no such port"))
        port.plug()
        daemon.decides("accepted", "ana")
        port.silent = True
        daemon.decides("unknown")
        wearer.walk("bo")
        port.silent = False
        daemon.decides("rejected")


def test_two_ports_with_their_own_columns(home, tmp_path):
    wearer = Wearer(ORPHE)
    home.mkdir()
    (home / "settings.toml").write_text(OWN_FORMAT.format(tmp_path / "left", tmp_path / "right"))
    with (
        VirtualPort(tmp_path / "left", wearer, [0], own_line),
        VirtualPort(tmp_path / "right", wearer, [1], own_line),
    ):
        assert run_insole("enroll", "ana").code == 0
        wearer.walk("ana", 2)
        assert run_insole("verify", "ana").decisions == [("accepted", "ana")]
        wearer.walk("bo")
        assert run_insole("verify", "ana").decisions == [("rejected", None)]


@pytest.mark.parametrize(
    ("line", "settings", "foot"),
    [
        (usual_line, "", "right"),
        (own_line, OWN_TEXT, "left"),
        (own_line, OWN_TEXT + 'foot = "right"', "right"),
    ],
    ids=["its lines say", "nothing says", "the settings say"],
)
def test_one_insole_on_one_port(home, tmp_path, line, settings, foot):
    home.mkdir()
    (home / "settings.toml").write_text(settings)
    with VirtualPort(tmp_path / "port", Wearer(ORPHE if settings else GAITPDB), [1], line) as port:
        run_insole("record", "--from", f"serial:{port.path}", "--out", tmp_path / "a.cap", "--seconds", 8)
    steps = run_insole("steps", tmp_path / "a.cap")
    assert {contact["foot"] for contact in steps.events("contact")} == {foot}
    assert any(step["usable"] for step in steps.events("step"))


def test_lines_of_another_format_are_shown(tmp_path):
    with VirtualPort(tmp_path / "port", Wearer(ORPHE), [0], own_line) as port:
        run_insole("enroll", "ana", "--from", f"serial:{port.path}").refused("it sends b'INS,", "columns")


def test_a_missing_port_says_what_to_do(tmp_path):
    run_insole("enroll", "ana", "--from", f"serial:{tmp_path}/port").refused("no such port")


def two_ports(home, tmp_path, text):
    home.mkdir(exist_ok=True)
    source = f"serial:{tmp_path / 'left'},{tmp_path / 'right'}"
    (home / "settings.toml").write_text(f'[[pairs]]\nsource = "{source}"\n[pairs.text]\n{text}')
    return source


def bare_line(foot, tick, values):
    return (",".join(f"{value:.0f}" for value in values[:8]) + "\r\n").encode()


READS_IT = "exec <{0}; while :; do read -r line; done"
BARE = 'columns = ["p1", "p2", "p3", "p4", "p5", "p6", "p7", "p8"]\n'


def test_boards_that_restart_when_opened_and_run_at_half_their_rate(insole, home, tmp_path):
    insole("enroll", "ana", "--from", "sim:ana,walk=2,device=text")
    source, wearer = two_ports(home, tmp_path, BARE + 'start = "go\\n"'), Wearer(GAITPDB)

    def slow_line(foot, tick, values):
        return bare_line(foot, tick, values) if tick % 2 else b""

    with (
        VirtualPort(tmp_path / "left", wearer, [0], slow_line, b"go\n", boot_s=6.5),
        VirtualPort(tmp_path / "right", wearer, [1], slow_line, b"go\n", boot_s=6.5),
    ):
        verified = run_insole("verify", "ana")
    assert verified.decisions == [("accepted", "ana")]
    assert verified.events("decision")[0]["source"] == source
    assert re.search(r"rate_hz = (49|50|51)", verified.err)


@pytest.mark.parametrize("script", [READS_IT, "exec flock {0} sleep 100"], ids=["without a lock", "with one"])
def test_a_program_that_reads_the_port_is_named(home, tmp_path, script):
    source, wearer = two_ports(home, tmp_path, BARE), Wearer(GAITPDB)
    with (
        VirtualPort(tmp_path / "left", wearer, [0], bare_line) as left,
        VirtualPort(tmp_path / "right", wearer, [1], bare_line),
    ):
        rival = subprocess.Popen(
            ["sh", "-c", script.format(left.path)], stdout=subprocess.DEVNULL, start_new_session=True
        )
        try:
            refused = run_insole("enroll", "ana")
            checks = {each["check"]: each for each in run_insole("doctor").events()[::-1]}
        finally:
            os.killpg(rival.pid, signal.SIGKILL)
            rival.wait()
    refused.refused(f"error: {source}", "another program", ", process ")
    assert checks["port"]["warning"]


@pytest.mark.parametrize(
    ("piled_up", "has_read", "is_rival"),
    [
        ([0, 0, 0, 0, 0, 30], True, True),
        ([0, 0, 0, 0, 0, 0], True, True),
        ([30, 60, 10, 40, 70, 100], False, True),
        ([0, 30, 60, 90, 90, 120], True, False),
        ([0, 0, 0, 0, 0, 0], False, False),
    ],
)
def test_a_line_that_arrives_at_the_last_poll_does_not_clear_a_rival(piled_up, has_read, is_rival):
    assert shows_a_rival(piled_up, holder_has_read=has_read) == is_rival


def test_a_program_that_only_keeps_the_port_open_does_no_harm(tmp_path):
    with VirtualPort(tmp_path / "port", Wearer(GAITPDB), [0, 1], usual_line) as port:
        held = os.open(port.path, os.O_RDONLY | os.O_NOCTTY)
        with subprocess.Popen(["sleep", "100"], stdin=held) as holder:
            os.close(held)
            recorded = run_insole(
                "record", "--from", f"serial:{port.path}", "--out", tmp_path / "a", "--seconds", 2
            )
            holder.kill()
    assert recorded.events()[0]["links"][0]["problem"] is None
