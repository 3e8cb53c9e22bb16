"""A gateway with its insoles, broker and page, whatever is then done to it."""

import json
import random
import resource
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from insole_device.vocabulary.layouts import GAITPDB
from tools.fault_run.observers import follow_stdout, following_mqtt, following_page
from tools.fault_run.timeline import Condition, Timeline
from tools.rigs.mosquitto import Mosquitto, free_port
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer

WEARER_OUTPUTS = ("stdout, wearer", "page, wearer", "MQTT, worn by")
_INSOLE = (sys.executable, "-m", "insole_edge")
_RECOVERY_S = 120

Undo = Callable[[], object]
Fault = Callable[[Any], Undo]
Note = Callable[[str], None]


class Scene:
    """Each fault begins when its method is called, and ends when what that returns is called.

    `walking`, `wearing`, `connected`, `running` and `enrolled` hold the truth, and `shown` what each output
    made of it. While the daemon is `absent`, it can print nothing. Faults of one of the `groups` exclude each
    other.
    """

    groups: Sequence[Sequence[Fault]] = ()
    chance_of_another = 0.25

    def __init__(self, folder: Path, stack: ExitStack, rng: random.Random, users: Sequence[str]) -> None:
        self.walking, self.absent, self.wearing, self.decisions = (Timeline() for _ in range(4))
        self.shown = {name: Timeline() for name in ("stdout", "page", "MQTT, accepted", *WEARER_OUTPUTS)}
        self.connected, self.running = Condition(users), Condition(users)
        self.enrolled = {user: Timeline() for user in users}
        self.violations: list[str] = []
        self.folder, self.home, self.log = folder, folder / "home", list[str]()
        self._stack, self._rng, self._store = stack, rng, self.home / "store.sqlite"
        self._walker, self._wearer = users[0], Wearer(GAITPDB, users[0])
        self._is_seated = self._disk_is_full = False
        self._port = stack.enter_context(VirtualPort(folder / "port", self._wearer, [0, 1], usual_line))
        self.broker, self.http_port = stack.enter_context(Mosquitto(folder)), free_port()

    def play_round(self, faults: Sequence[Fault], note: Note) -> None:
        raise NotImplementedError

    def recover(self) -> None:
        """Have someone enrolled walk, and wait until every output shows them."""
        raise NotImplementedError

    def _start(self) -> None:
        self._deliver(True)
        self._start_daemon()
        self._stack.callback(lambda: (self.daemon.kill(), self.daemon.wait()))
        self._wait_for(lambda: any("serving" in line for line in self.log))
        by_mqtt = self.shown["MQTT, accepted"], self.shown["MQTT, worn by"], self.decisions
        self._stack.enter_context(following_mqtt(self.broker.port, *by_mqtt))
        on_the_page = self.shown["page"], self.shown["page, wearer"]
        self._stack.enter_context(following_page(f"http://127.0.0.1:{self.http_port}/", *on_the_page))

    def _await_recognition(self) -> None:
        """Or a gateway that accepts nobody would pass."""
        self._wait_for(lambda: all(each.user == self.walking.user for each in self.shown.values()))

    def _wait_for(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + _RECOVERY_S
        while not condition():
            if time.monotonic() > deadline or self.daemon.poll() is not None:
                log = "".join(self.log[-30:]) + "\n".join(self.violations)
                raise TimeoutError(f"the gateway did not recover (exit code {self.daemon.poll()}):\n{log}")
            time.sleep(0.1)

    def sit_down(self) -> Undo:
        self._wearer.sit()
        self._is_seated = True
        self._deliver(self.connected.holds)
        return self._walk

    def _walk(self) -> None:
        self._wearer.walk(self._walker, walk=self._rng.randrange(3, 99))
        self._is_seated = False
        self._deliver(self.connected.holds)

    def _deliver(self, delivers: bool) -> None:
        """Bring the truth up to date."""
        self.connected.set(delivers)
        self.wearing.set(self._walker)
        self.walking.set(self._walker if delivers and not self._is_seated else None)

    def _export_crowd(self, names: Iterable[str]) -> Path:
        """They all have one guest's steps."""
        guest, crowd, home = self.folder / "guest.json", self.folder / "crowd.json", self.folder / "guest"
        if not guest.exists():
            self._insole("enroll", "guest", "--from", "sim:guest,device=text", home=home)
            self._insole("users", "export", "--out", guest, home=home)
        export = json.loads(guest.read_bytes())
        export["users"] = dict.fromkeys(names, export["users"]["guest"])
        crowd.write_text(json.dumps(export))
        return crowd

    def _insole(self, *arguments: object, home: Path | None = None) -> list[dict[str, Any]]:
        """Run a command that must succeed, and return its events."""
        done = self._attempt(*arguments, home=home)
        if done.returncode:
            raise RuntimeError(f"insole {arguments[0]}: {done.stderr}")
        return [json.loads(line) for line in done.stdout.splitlines()]

    def _attempt(self, *arguments: object, home: Path | None = None) -> subprocess.CompletedProcess[str]:
        command = [*_INSOLE, *map(str, arguments), "--json", "--home", str(home or self.home)]
        limit = ["prlimit", "--fsize=0"] if self._disk_is_full and not home else []
        return subprocess.run([*limit, *command], capture_output=True, text=True)

    def _set_disk_full(self, is_full: bool) -> None:
        """No file of the gateway's can grow, or be written at all."""
        self._disk_is_full, most = is_full, resource.RLIM_INFINITY
        resource.prlimit(self.daemon.pid, resource.RLIMIT_FSIZE, (0 if is_full else most, most))

    def _start_daemon(self) -> None:
        outputs = ["--json", "--mqtt", self.broker.url, "--http", str(self.http_port)]
        command = [*_INSOLE, "run", "--from", f"serial:{self._port.path}", "--home", str(self.home), *outputs]
        self.running.set(True)
        self.daemon = daemon = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        printed = self.shown["stdout"], self.shown["stdout, wearer"]

        def read() -> None:
            follow_stdout(daemon.stdout or (), *printed)
            for shown in printed:
                shown.set(None)  # a reader sees the pipe close

        threading.Thread(target=self.log.extend, args=[daemon.stderr], daemon=True).start()
        self._reader = threading.Thread(target=read, daemon=True)
        self._reader.start()
