"""The manual's example package, really installed, and packages that are broken."""

import gzip
import os
import struct
import subprocess
import sys
from typing import ClassVar

import pytest

from insole_device import Advertisement, Layout
from insole_device.simulator.firmware import Firmware
from tests.conftest import ROOT
from tests.processes import Daemon, run_insole, wait_until
from tests.walks import simulated
from tools.rigs.virtual_serial import VirtualPort
from tools.rigs.wearer import Wearer

TINY = Layout("tiny", ((0.5, 0.1), (0.78, 0.66), (0.25, 0.72), (0.3, 0.9)))


def counts(values):
    return [max(round(10 * value), 0) for value in values[:4]]


def packet(foot, tick, values):
    return struct.pack("<BI4H", foot, 10 * tick, *counts(values))


class TinyFirmware(Firmware):
    characteristics = ("7a1e0002-5c1b-4a8e-9d7e-3f2b6c1d8e90",)
    services: ClassVar = {"7a1e0001-5c1b-4a8e-9d7e-3f2b6c1d8e90": {characteristics[0]: "notify"}}
    usual_layout = TINY
    advertisement = Advertisement("Tiny")

    def sample(self, tick, values):
        return [packet(self.foot, tick, values)]


def write_log(path, name, walk):
    _, values = simulated(name, walk=walk, layout=TINY)
    rows = [
        struct.pack("<I8H", 10 * tick, *counts(left), *counts(right))
        for tick, (left, right) in enumerate(values)
    ]
    path.write_bytes(gzip.compress(b"TINYLOG1" + b"".join(rows)))
    return path


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--target", folder]
    subprocess.run([*pip, ROOT / "docs" / "example-plugin"], check=True)
    return folder


@pytest.fixture
def example(installed, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(installed), prepend=os.pathsep)


@pytest.mark.usefixtures("example")
def test_enrolled_from_its_file_and_recognised_live(bluez, tmp_path):
    log = write_log(tmp_path / "ana.log", "ana", 2)
    (facts,) = run_insole("inspect", log).events()
    assert (facts["kind"], facts["layout"]) == ("tiny-log", "tiny")
    assert run_insole("enroll", "ana", "--from", log).code == 0
    bluez.add_pair(TinyFirmware)
    assert [each["driver"] for each in run_insole("scan", "--seconds", 1).events()] == ["tiny", "tiny"]
    with Daemon("--record", tmp_path / "walk.cap") as daemon:
        daemon.decides("accepted", "ana")
    assert run_insole("replay", tmp_path / "walk.cap").decisions[0] == ("accepted", "ana")
    with pytest.MonkeyPatch.context() as without:
        without.delenv("PYTHONPATH")
        run_insole("replay", tmp_path / "walk.cap").refused("no driver 'tiny'", "install its plug-in")


@pytest.mark.usefixtures("example")
def test_on_a_serial_port_a_driver_is_named_and_its_faults_only_warn(home, tmp_path):
    run_insole("enroll", "ana", "--from", write_log(tmp_path / "ana.log", "ana", 2))
    (home / "settings.toml").write_text(f'[[pairs]]\nsource = "serial:{tmp_path}/port"\ndriver = "tiny"')

    def sometimes_cut(foot, tick, values):
        return packet(foot, tick, values)[: 5 if (foot, tick % 300) == (0, 299) else None]

    with VirtualPort(tmp_path / "port", Wearer(TINY), [0, 1], sometimes_cut), Daemon() as daemon:
        daemon.decides("accepted", "ana")
        wait_until(lambda: daemon.logged("plug-in 'tiny' of package insole-tiny failed"))
        assert run_insole("status").events()[0]["pairs"][0]["links"][0]["malformed"] > 0


BROKEN = {
    "import": "import a_missing_library",
    "exit": "raise SystemExit(1)",
    "class": "Plugin = 3",
    "method": "from insole_device import Driver, Reader\nclass Plugin(Driver, Reader): pass",
}


@pytest.mark.parametrize("code", BROKEN.values(), ids=BROKEN)
def test_a_broken_plug_in_is_named_and_stops_nothing(bluez, tmp_path, monkeypatch, code):
    (tmp_path / "broken.py").write_text(code)
    (info := tmp_path / "sloppy-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: sloppy\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[insole_id.drivers]\nbad = broken:Plugin\n[insole_id.readers]\nbad = broken:Plugin\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    bluez.add_pair()
    (tmp_path / "a.csv").write_text("time,left_p1\n0,1\n0.01,2\n")
    for result in (run_insole("scan", "--seconds", 1), run_insole("inspect", tmp_path / "a.csv")):
        assert (result.code, bool(result.events())) == (0, True)
        assert "plug-in 'bad' of package sloppy is left out" in result.err
