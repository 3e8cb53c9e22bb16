"""The reference insole's firmware, under a real MicroPython."""

import functools
import os
import shutil
import subprocess
import uuid

import numpy as np
import pytest

from insole_device.drivers.base import Advertisement
from insole_device.drivers.registry import make_driver
from insole_device.simulator.firmware import Firmware
from insole_device.vocabulary.layouts import GAITPDB
from insole_device.vocabulary.traffic import LinkInfo
from tests.conftest import ROOT
from tests.processes import run_insole
from tests.walks import simulated

FIRMWARE = ROOT / "device" / "firmware" / "main.py"
SECONDS = 40


def program(name):
    return shutil.which(name) or (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {name}")


@functools.cache
def walk(name="ana", number=1):
    values = simulated(name, SECONDS, number)[1]
    values[:, :, :8] = np.clip(np.round(4 * values[:, :, :8]), 0, 4095)
    return values


def run_firmware(samples, platform="rp2", foot=0, mtu=247):
    """What it tells of itself, and the tick and the bytes of each notification."""
    board = ROOT / "tools" / "rigs" / "micropython_board.py"
    command = [program("micropython"), "-X", "heapsize=32M", board, FIRMWARE, platform, str(foot), str(mtu)]
    lines = "\n".join(" ".join(map(str, row)) for row in samples.tolist())
    said = [line.split() for line in subprocess.check_output(command, input=lines, text=True).splitlines()]
    notified = [(int(line[1]), bytes.fromhex(line[2])) for line in said if line[0] == "notifies"]
    return {line[0]: [bytes.fromhex(each) for each in line[1:]] for line in said[:2]}, notified


def as_uuid(packed):
    return str(uuid.UUID(bytes=packed[::-1]))


def advertisement(packed):
    parts = {}
    while packed:
        parts[packed[1]], packed = packed[2 : 1 + packed[0]], packed[1 + packed[0] :]
    maker = {int.from_bytes(parts[0xFF][:2], "little"): parts[0xFF][2:]}
    return Advertisement(parts[0x09].decode(), [as_uuid(parts[0x07])], maker)


@pytest.mark.parametrize("architecture", ["armv6m", "xtensawin"])
def test_it_compiles_for_both_boards(tmp_path, architecture):
    subprocess.run(
        [program("mpy-cross"), f"-march={architecture}", "-o", tmp_path / "a", FIRMWARE], check=True
    )
    assert (tmp_path / "a").read_bytes().startswith(b"M")


@pytest.mark.parametrize(("platform", "foot", "mtu"), [("rp2", 0, 247), ("esp32", 1, 23)])
def test_the_gateway_reads_what_its_pins_measured(platform, foot, mtu):
    samples = walk()[:601, foot]
    _, notified = run_firmware(samples, platform, foot, mtu)
    driver = make_driver(LinkInfo("here", "reference"))
    readings = [reading for _, data in notified for reading in driver.receive(0, data)]
    assert {reading.foot for reading in readings} == {foot}
    np.testing.assert_allclose([reading.values for reading in readings], samples[1:], atol=0.031)
    np.testing.assert_allclose(np.diff([reading.time_s for reading in readings]), 0.01)


def test_it_goes_on_without_an_imu():
    samples = walk()[:101, 0, :8]
    driver = make_driver(LinkInfo("here", "reference"))
    values = [each.values for _, data in run_firmware(samples)[1] for each in driver.receive(0, data)]
    np.testing.assert_array_equal(values, np.hstack([samples[1:], np.zeros((100, 6))]))


def test_a_pair_is_found_enrolled_and_recognised_with_no_settings(bluez):
    walks = {"enrols": walk(), "returns": walk(number=2), "stranger": walk("bo")}
    runs = {
        (name, foot): run_firmware(values[:, foot], foot=foot)
        for name, values in walks.items()
        for foot in (0, 1)
    }
    service, characteristic = map(as_uuid, runs["enrols", 0][0]["service"])
    playing = {"walk": "enrols"}

    class Recorded(Firmware):
        services, characteristics = {service: {characteristic: "notify"}}, [characteristic]
        usual_layout = GAITPDB

        @property
        def advertisement(self):
            return advertisement(runs["enrols", self.foot][0]["advertises"][0])

        def sample(self, tick, values):
            at = tick - playing.setdefault("since", tick)
            return [data for own, data in runs[playing["walk"], self.foot][1] if own == at]

    bluez.add_pair(Recorded)
    found = run_insole("scan", "--seconds", 0.5).events()
    assert [(each["driver"], each["foot"]) for each in found] == [
        ("reference", "left"),
        ("reference", "right"),
    ]
    assert run_insole("enroll", "ana").code == 0
    for name, decision in (("returns", ("accepted", "ana")), ("stranger", ("rejected", None))):
        del playing["since"]
        playing["walk"] = name
        assert run_insole("verify", "ana").decisions == [decision]
