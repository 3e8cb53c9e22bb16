"""Holds the gateway, the blueprints and the manual's example to a real Home Assistant.

    micromamba create --yes --prefix ha --channel conda-forge python=3.14 pip
    ha/bin/pip install homeassistant==2026.12.2 paho-mqtt==2.1.0 aiohasupervisor==0.11.0
    python -m tools.real_home_assistant ha/bin/python

It takes about four minutes, and uses loopback only.
"""

import json
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from insole_device.simulator.walk import simulate
from insole_device.vocabulary.layouts import GAITPDB
from tools.rigs.mosquitto import Mosquitto, free_port
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer

_DOCS = Path(__file__).parents[1] / "docs"
_WEARER = "sensor.hall_wearer"
_WORN_BY, _WEARING, _FAULT = "sensor.hall_worn_by", "sensor.hall_wearing", "binary_sensor.hall_sensor_fault"
_ENTITIES = {
    _WEARER,
    _WORN_BY,
    _WEARING,
    _FAULT,
    "event.hall_decision",
    "binary_sensor.hall_link",
    "sensor.hall_left_battery",
}
_LIMIT_S, _QUIET_S, _GHOST_S = 90, 12, 8


def _block(page: str, language: str) -> str:
    return re.findall(rf"```{language}\n(.*?)```", (_DOCS / page).read_text(), re.DOTALL)[0]


def configure(folder: Path) -> None:
    """The blueprint for ana, for bo and for anyone; the example; and the state trigger, as a control.

    And the blueprint for someone else.
    """
    blueprints = folder / "blueprints" / "automation" / "insole-id"
    blueprints.mkdir(parents=True)
    shutil.copytree(_DOCS / "home-assistant", blueprints, dirs_exist_ok=True)

    def greeting(who: str) -> list[object]:
        return [{"event": "greeted", "event_data": {"who": who}}]

    def from_blueprint(person: str) -> object:
        given = {
            "decision": "event.hall_decision",
            "person": person,
            "actions": greeting(person + ":{{ user }}"),
        }
        return {"use_blueprint": {"path": "insole-id/walker-accepted.yaml", "input": given}}

    control = {
        "triggers": [{"trigger": "state", "entity_id": "event.hall_decision"}],
        "conditions": ["{{ trigger.to_state.attributes.event_type == 'accepted' }}"],
        "actions": greeting("control"),
    }
    given = {"wearing": _WEARING, "lasting": {"seconds": 2}, "actions": greeting("someone else:{{ user }}")}
    someone_else = {"use_blueprint": {"path": "insole-id/someone-else.yaml", "input": given}}
    automations = json.dumps([*map(from_blueprint, ("ana", "bo", "")), control, someone_else])
    (folder / "example.yaml").write_text(
        _block("home-assistant.md", "yaml").replace("light.", "input_boolean.")
    )
    (folder / "configuration.yaml").write_text(
        f"input_boolean:\n  hall:\nautomation: {automations}\nautomation example: !include example.yaml\n"
    )


class Heard(list[list[str]]):
    """What Home Assistant has reported."""

    def state(self, entity: str) -> str | None:
        return next((state for each, state in reversed(self) if each == entity), None)

    def greetings(self, since: int = 0) -> list[str]:
        return sorted(who for each, who in self[since:] if each == "greeted")


def expect(what: str, condition: Callable[[], object], seconds: float = _LIMIT_S) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"FAILED: {what}")
        time.sleep(0.05)
    print("ok:", what, flush=True)


def check(python: str, folder: Path, stack: ExitStack) -> None:
    def start(*command: object, stdout: int = subprocess.DEVNULL) -> "subprocess.Popen[bytes]":
        process = stack.enter_context(subprocess.Popen(list(map(str, command)), stdout=stdout))
        stack.callback(process.kill)
        return process

    def no_ghost(what: str, since: int) -> None:
        expect(f"{what}: the wearer is known again", lambda: heard.state(_WEARER) == "unknown")
        time.sleep(_QUIET_S)
        expect(f"{what}: no ghost wearer", lambda: all(state != "ana" for _, state in heard[since:]), 0)
        expect(f"{what}: the blueprint rests", lambda: set(heard.greetings(since)) <= {"control"}, 0)
        print(f"    a state trigger fired {len(heard.greetings(since))} times")

    insole = (sys.executable, "-m", "insole_edge", "--home", folder)
    (folder / "acl").write_text(_block("mqtt.md", "text"))
    broker = stack.enter_context(Mosquitto(folder, f"allow_anonymous true\nacl_file {folder}/acl"))
    wearer = Wearer(GAITPDB)
    port = stack.enter_context(VirtualPort(folder / "port", wearer, [0, 1], usual_line))
    (folder / "settings.toml").write_text(
        f'id = "hall"\n[[pairs]]\nname = "hall"\nowner = "ana"\nsource = "serial:{port.path}"\n'
        f'[mqtt]\nurl = "mqtt://gateway@127.0.0.1:{broker.guarded_port}"\n'
    )
    for name in ("ana", "cy"):
        start(*insole, "enroll", name, "--from", f"sim:{name},walk=2,device=text").wait()
    configure(folder)
    script = Path(__file__).with_name("rigs") / "home_assistant_core.py"
    core, heard = (
        start(python, "-P", script, folder, broker.port, free_port(), stdout=subprocess.PIPE),
        Heard(),
    )
    threading.Thread(
        target=lambda: [heard.append(json.loads(line)) for line in core.stdout or ()], daemon=True
    ).start()
    expect("Home Assistant has its broker", lambda: heard.state("mqtt") == "create_entry")

    port.silent = True
    daemon = start(*insole, "run")
    expect(
        "discovery",
        lambda: {entity for entity, _ in heard} >= _ENTITIES and heard.state(_WEARER) == "unknown",
    )
    port.silent = False
    expect("the name", lambda: heard.state(_WEARER) == "ana")
    expect("the blueprint", lambda: heard.greetings() == [":ana", "ana:ana", "control"])
    expect("the example", lambda: heard.state("input_boolean.hall") == "on")
    expect("the wearer", lambda: (heard.state(_WEARING), heard.state(_WORN_BY)) == ("known", "ana"))

    daemon.kill()
    port.silent = True
    expect("a crash makes it unavailable", lambda: heard.state(_WEARER) == "unavailable")
    since = len(heard)
    daemon = start(*insole, "run")
    no_ghost("after a crash", since)

    port.silent = False
    expect("the blueprint fires for a new walk", lambda: "ana:ana" in heard.greetings(since))
    broker.kill()
    port.silent = True
    expect("an outage makes it unavailable", lambda: heard.state(_WEARER) == "unavailable")
    time.sleep(_QUIET_S)
    since = len(heard)
    broker.start()
    no_ghost("after an outage", since)

    port.silent = False
    expect("the owner is known again", lambda: heard.state(_WORN_BY) == "ana")
    wearer.sit()
    since = len(heard)
    expect("sitting ends the acceptance", lambda: heard.state(_WEARER) == "unknown")
    time.sleep(_QUIET_S)
    expect("but not the wearing", lambda: _WORN_BY not in dict(heard[since:]), 0)
    daemon.send_signal(signal.SIGSTOP)
    expect("a frozen daemon leaves no wearer", lambda: heard.state(_WORN_BY) == "unavailable", _GHOST_S)
    daemon.send_signal(signal.SIGCONT)

    since = len(heard)
    wearer.walk("bo")
    expect("a stranger sets the alert off", lambda: heard.greetings(since) == ["someone else:"])
    broker.kill()
    expect("an outage hides them", lambda: heard.state(_WEARING) == "unavailable")
    broker.start()
    expect("they are shown again", lambda: heard.state(_WEARING) == "other")
    time.sleep(_QUIET_S)
    expect("with no second alert", lambda: heard.greetings(since) == ["someone else:"], 0)
    wearer.walk("ana")
    expect("the owner is back", lambda: heard.state(_WEARING) == "known")
    wearer.walk("cy")
    expect(
        "a housemate is named",
        lambda: heard.state(_WORN_BY) == "cy" and "someone else:cy" in heard.greetings(since),
    )

    expect("no sensor is faulty", lambda: heard.state(_FAULT) == "off", 0)
    broken = np.concatenate([block.values for block in simulate("ana", layout=GAITPDB).blocks])
    broken[:, 0, 2] = 0
    wearer.follow(broken)
    expect("until one dies", lambda: heard.state(_FAULT) == "on")


def main(python: str) -> None:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        check(python, Path(folder), stack)
    print("passed")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
