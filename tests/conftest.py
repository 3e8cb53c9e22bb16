import contextlib
import functools
import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from insole_device.vocabulary.layouts import GAITPDB
from insole_edge import cli
from insole_training import cli as lab_cli
from insole_training.recipe import load_recipe
from tests.schema import check_event
from tests.walks import UNSEEN, on_insoles
from tools.rigs.virtual_bluez import VirtualBluez

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]

# What `tools/test --quick` runs. None needs a server, and each takes seconds.
QUICK = (
    "device/test_layouts",
    "device/test_drivers",
    "device/test_true_rate",
    "device/test_simulator",
    "device/test_one_insole",
    "device/test_tables",
    "edge/test_settings",
    "edge/test_bundle",
    "edge/test_encoder",
    "edge/test_swings",
    "edge/test_motion",
    "edge/test_standing_end",
    "edge/test_events",
    "edge/test_decisions",
    "edge/test_svm",
    "edge/test_segmenter",
    "edge/test_store",
    "edge/test_recent",
    "edge/test_counting",
    "faults/test_findings",
    "formats/",
)


# What `tools/test --recognition` runs: all from samples to decisions, and the lab's fitting of scorers.
RECOGNITION = (
    "edge/test_swings",
    "edge/test_motion",
    "edge/test_segmenter",
    "edge/test_standing_end",
    "edge/test_one_foot_steps",
    "edge/test_event_orders",
    "edge/test_sensor_faults",
    "edge/test_bundle",
    "edge/test_encoder",
    "edge/test_svm",
    "edge/test_scorers",
    "edge/test_pinned_scores",
    "edge/test_decisions",
    "edge/test_modalities",
    "edge/test_other_insoles",
    "edge/test_other_days",
    "edge/test_masked_sensors",
    "edge/test_likeness",
    "edge/test_swapped_feet",
    "edge/test_calibration",
    "edge/test_wearer",
    "edge/test_hints",
    "edge/test_adaptation",
    "edge/test_guards",
    "faults/test_step_errors",
    "formats/",
    "training/test_thresholds",
    "training/test_evaluate.py::test_the_shipped_model",
)


# These wait for walkers for many minutes. They start first, or the run would end with the cores idle.
LONGEST = ("test_ble.py", "test_boards.py")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST)
    for item in items:
        for tier, names in (("quick", QUICK), ("recognition", RECOGNITION)):
            if (
                item.nodeid.removeprefix("tests/").startswith(names)
                and "start_bluez" not in item.fixturenames
            ):
                item.add_marker(tier)


@dataclass
class Result:
    code: int
    out: str
    err: str

    def events(self, kind=None):
        events = [json.loads(line) for line in self.out.splitlines()]
        return [event for event in events if kind in (None, event.get("event"))]

    @property
    def decisions(self):
        return [(event["state"], event["user"]) for event in self.events("decision")]

    def checked(self):
        """Every event that any test makes the gateway print is held to the shipped schema."""
        assert (
            "after an unexpected" not in self.err
        )  # the gateway survives a bug in a step, and would hide it
        for line in self.out.splitlines():
            if line.startswith('{"event"'):
                check_event(json.loads(line))
        return self

    def refused(self, *words):
        """Exit 2 and one plain message with these words."""
        message = self.err.splitlines()[-1] if self.err else ""
        assert self.code == 2, self
        assert "unexpected" not in message
        assert all(word in message for word in words), message


def _runner(main, capsys):
    def run(*arguments, as_json=True):
        capsys.readouterr()
        try:
            code = main([*map(str, arguments), *["--json"] * as_json])
        except SystemExit as stop:
            code = stop.code
        return Result(code, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """No test touches the user's own store or cache. The path is short enough to hold a socket."""
    folder = tmp_path_factory.mktemp("h") / "home"
    monkeypatch.setenv("INSOLE_HOME", str(folder))
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder.with_name("cache")))
    return folder


@pytest.fixture
def insole(capsys):
    run = _runner(cli.main, capsys)

    def run_and_check(*arguments, as_json=True):
        result = run(*arguments, as_json=as_json)
        return result.checked() if as_json and "--help" not in arguments else result

    return run_and_check


@pytest.fixture
def lab(capsys):
    return _runner(lab_cli.main, capsys)


@pytest.fixture(scope="session")
def real_data():
    """Gives a public data set's folder. Without it the test is skipped, but in CI it fails as a rule."""

    def find(name):
        folder = Path(os.environ.get("INSOLE_DATA", ROOT.parent / "shared" / "data"), name)
        if not folder.is_dir():
            is_needed = (
                os.environ.get("CI") and name not in os.environ.get("INSOLE_DATA_OPTIONAL", "").split()
            )
            (pytest.fail if is_needed else pytest.skip)(f"no {name} in INSOLE_DATA")
        return folder

    return find


@pytest.fixture(scope="session")
def gaitpdb_folder(real_data, tmp_path_factory):
    """The shipped model's training people and its test people. A full download has others too."""
    folder, people = tmp_path_factory.mktemp("gaitpdb"), {*load_recipe("default").people["gaitpdb"], *UNSEEN}
    for path in real_data("gaitpdb").iterdir():
        if path.name[:6] in people:
            (folder / path.name).symlink_to(path)
    return folder


@pytest.fixture(scope="session")
def gaitpdb(real_data):
    """Gives the path of a walk such as GaCo03_01."""
    return lambda walk: next(real_data("gaitpdb").glob(f"{walk}.txt*"))


@pytest.fixture(scope="session")
def felius(real_data):
    """Gives the left file of a person's first or second day."""
    return lambda person, day: next(
        real_data("felius").glob(f"*/{person}_*_{('Test', 'Hertest')[day - 1]}_*left*")
    )


@pytest.fixture
def pair(gaitpdb, tmp_path_factory):
    """Draws a pair of some kind, and gives the file of a walk such as GaCo03_01 on it."""

    def draw(kind, seed=0):
        insoles, folder = kind(GAITPDB, np.random.default_rng(seed)), tmp_path_factory.mktemp("pair")
        return functools.cache(lambda walk, seconds=40: on_insoles(insoles, gaitpdb(walk), folder, seconds))

    return draw


@pytest.fixture
def start_bluez(monkeypatch):
    with contextlib.ExitStack() as stack:

        def start(**options):
            bluez = stack.enter_context(VirtualBluez(**options))
            monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bluez.environment["DBUS_SYSTEM_BUS_ADDRESS"])
            return bluez

        yield start


@pytest.fixture
def bluez(start_bluez):
    return start_bluez()
