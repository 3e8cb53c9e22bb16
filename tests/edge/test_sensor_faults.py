import numpy as np
import pytest

from insole_device.simulator.firmware import TextFirmware
from insole_device.sources import open_source
from insole_device.vocabulary.layouts import GAITPDB
from insole_device.vocabulary.samples import LEFT, RIGHT
from insole_edge.model.hardware import Hardware
from insole_edge.steps.segmenter import find_steps
from insole_edge.steps.sensors import find_faults
from insole_edge.store.records import Enrolment
from tests.processes import Daemon, run_insole, wait_until
from tests.walks import STRANGERS, WALKED_AGAIN, simulated, stream_of, write_csv
from tools.rigs.virtual_serial import VirtualPort
from tools.rigs.wearer import Wearer

CHANNELS, WALK = simulated("ana", 25)
SENSORS = CHANNELS.layout.sensors
NOISE = np.random.default_rng(0).normal(size=len(WALK))
INNER_ARCH = 4
FAULTS = {
    "constant": (0 * NOISE + 33.3, "is dead"),
    "offset and noise": (np.round(20 + 3 * NOISE), "is dead"),
    "wandering": (200 + 5 * NOISE.cumsum(), "is floating"),
    "drifting": (np.linspace(0, 400, len(WALK)), "is floating"),
    "at full range": (np.minimum(1023 + 2 * NOISE, 1023), "is stuck"),
    "weak": (0.03 * WALK[:, RIGHT, 0] + 0.5 * NOISE, "barely responds"),
}


def with_fault(signal, sensor=0):
    values = WALK.copy()
    values[:, RIGHT, sensor] = signal
    return values


def ten_steps(values):
    return [step.cycle for step in find_steps(stream_of(CHANNELS, values)) if step.cycle][:10]


def named(cycles):
    return [str(fault) for fault in find_faults(cycles)]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.001, 2)])
def test_a_fault_is_named_in_any_unit(fault, gain, offset):
    signal, words = FAULTS[fault]
    values = with_fault(signal)
    values[:, :, :SENSORS] = gain * values[:, :, :SENSORS] + offset
    cycles = ten_steps(values)
    assert named(cycles) == [f"right p1 {words}"]
    assert Hardware.of(cycles).dead_sensors == (fault != "weak")


def test_an_arch_that_is_never_loaded_is_not_dead():
    cycles = ten_steps(with_fault(NOISE, INNER_ARCH))
    assert named(cycles) == ["right p5 barely responds"]
    assert Hardware.of(cycles).dead_sensors == 0


def test_the_copy_of_a_lone_foot_is_not_named():
    values = with_fault(NOISE)
    values[:, LEFT] = np.nan
    cycles = ten_steps(values)
    assert named(cycles) == ["right p1 is dead"]
    assert named(Enrolment.of(cycles).cycles()) in (["right p1 is dead"], ["p1 is dead"])


def test_real_walks_show_no_dead_sensor(gaitpdb):
    for person in (*WALKED_AGAIN[:3], *STRANGERS[:3], "JuCo04"):
        with open_source(gaitpdb(f"{person}_01")) as stream:
            cycles = [step.cycle for step in find_steps(stream) if step.cycle]
        found = {name for start in range(0, len(cycles), 10) for name in named(cycles[start : start + 10])}
        assert found == ({"left p5 barely responds"} if person == "JuCo04" else set())


def test_inspect_and_doctor_warn(insole, tmp_path):
    path = write_csv(tmp_path / "a.csv", CHANNELS, with_fault(NOISE, 2))
    (facts,) = insole("inspect", path).events()
    assert facts["sensor_faults"] == [{"foot": "right", "sensor": "p3", "condition": "dead"}]
    assert "right p3 is dead; check" in insole("inspect", path, as_json=False).out
    insole("enroll", "ana", "--from", path)
    (store,) = (check for check in insole("doctor").events() if check["check"] == "store")
    assert (store["ok"], store["warning"]) == (True, True)
    assert "'ana' enrolled: right p3 is dead" in store["detail"]


def test_doctor_hears_of_a_fault_from_the_daemon(tmp_path):
    def line(foot, tick, values):
        values = np.array(values)
        if foot == LEFT:
            values[1] = 0
        return b"".join(TextFirmware(foot, GAITPDB).sample(tick, values))

    with (
        VirtualPort(tmp_path / "port", Wearer(GAITPDB), [LEFT, RIGHT], line) as port,
        Daemon("--from", f"serial:{port.path}") as daemon,
    ):
        wait_until(lambda: sum(event.get("usable", False) for event in daemon.events) >= 10)
        (check,) = (each for each in run_insole("doctor").events() if each["check"] == "daemon")
    assert (check["ok"], check["warning"]) == (True, True)
    assert "left p2 is dead" in check["detail"]
