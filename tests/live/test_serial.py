"""pyserial against pseudo-terminals."""

import pytest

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
