"""A feature that is off costs nothing: no import, thread or timer."""

import json
import subprocess
import sys

from tools.rigs.mosquitto import Mosquitto

# The daemon, which tells what it is made of once it has accepted someone.
DAEMON = """
import asyncio, gc, json, os, signal, sys, threading
from insole_edge.cli import main
from insole_edge.cli.commands import run

def tell(as_json, event):
    if event.get("state") == "accepted":
        tasks = [each for each in gc.get_objects() if isinstance(each, asyncio.Task) and not each.done()]
        codes = [each.get_coro().cr_code for each in tasks]
        print(json.dumps({
            "modules": list(sys.modules),
            "threads": sorted(each.name for each in threading.enumerate()),
            "tasks": sorted({each.co_name for each in codes if "site-packages" not in each.co_filename}),
        }))
        os.kill(os.getpid(), signal.SIGTERM)

run._show = tell
sys.exit(main(["run", *sys.argv[1:]]))
"""
OF_BLUETOOTH = ("bleak", "dbus_fast")
OF_FEATURES = (
    "paho",
    "prometheus_client",
    "http.server",
    "insole_device.simulator.walker",
    "insole_edge.outputs.history",
    "insole_edge.outputs.web",
    "insole_edge.recognition.adaptation",
    "insole_edge.recognition.replay_guard",
)
NEEDED_BY_NEITHER = (
    "matplotlib",
    "multiprocessing",
    "psycopg",
    "serial",
    "sklearn",
    "tomlkit",
    "torch",
    "insole_device.recordings",
    "insole_device.transports.udp",
    "insole_edge.site",
)
THREADS = [
    "MainThread",
    *(f"insole-{job}" for job in ("leases", "links", "outbox", "outbox", "store", "templates")),
]


def daemon_with(*arguments):
    printed = subprocess.check_output([sys.executable, "-c", DAEMON, *map(str, arguments)], timeout=150)
    found = json.loads(printed.splitlines()[0])
    found["loaded"] = {*OF_BLUETOOTH, *OF_FEATURES, *NEEDED_BY_NEITHER} & set(found["modules"])
    return found


def test_a_plain_daemon_has_only_what_its_insoles_need(insole, bluez):
    bluez.add_pair()
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    found = daemon_with()
    assert found["loaded"] == set(OF_BLUETOOTH)
    assert found["threads"] == THREADS
    assert found["tasks"] == ["_serve", "_tick", "keep_linked"]


def test_each_feature_brings_its_own_and_bluetooth_is_one_too(insole, home, tmp_path):
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    (home / "settings.toml").write_text("adapt = true\n[guard]\nreplays = true\n")
    with Mosquitto(tmp_path) as broker:
        found = daemon_with("--from", "sim:ana", "--history", "--http", 0, "--mqtt", broker.url)
    assert found["loaded"] == set(OF_FEATURES)
    assert len(found["threads"]) > len(THREADS)
