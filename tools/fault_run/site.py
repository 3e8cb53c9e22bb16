"""A gateway with its insoles, broker and store, and the faults that can befall it."""

import json
import random
import signal
import sqlite3
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from insole_device.vocabulary.layouts import GAITPDB
from tools.fault_run.observers import follow_stdout
from tools.fault_run.timeline import Condition, Timeline
from tools.rigs.mosquitto import Mosquitto, free_port
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer

USERS, STRANGER = ("ana", "cy"), "bo"
_CROWD = 600
_INSOLE = (sys.executable, "-m", "insole_edge")

Undo = Callable[[], object]


class Site:
    """Each fault begins when its method is called, and ends when what that returns is called.

    `walking`, `wearing`, `connected`, `running` and `enrolled` hold the truth.
    While the daemon is `absent`, it can print nothing.
    """

    def __init__(self, folder: Path, stack: ExitStack, rng: random.Random) -> None:
        self.walking, self.absent, self.printed = Timeline(), Timeline(), Timeline()
        self.wearing, self.printed_wearer = Timeline(), Timeline()
        self.connected, self.running = Condition(USERS), Condition(USERS)
        self.enrolled = {user: Timeline() for user in USERS}
        self.home, self.log, self._backup = folder / "home", folder / "daemon.log", folder / "backup.zip"
        self._rng, self._store = rng, self.home / "store.sqlite"
        for user in USERS:
            self._insole("enroll", user, "--from", f"sim:{user},walk=2,device=text")
        self._insole("backup", self._backup)
        self._crowd = self._export_crowd(folder / "crowd.json")
        self._restore()
        self._walker, self._wearer = USERS[0], Wearer(GAITPDB, USERS[0])
        self._is_seated = False
        self._port = stack.enter_context(VirtualPort(folder / "port", self._wearer, [0, 1], usual_line))
        self.broker, self.http_port = stack.enter_context(Mosquitto(folder)), free_port()
        self._deliver(True)
        self._start_daemon()
        stack.callback(lambda: (self.daemon.kill(), self.daemon.wait()))

    def change_walker(self) -> None:
        self._walker = self._rng.choice([name for name in (*USERS, STRANGER) if name != self._walker])
        self._walk()

    def sit_down(self) -> Undo:
        self._wearer.sit()
        self._is_seated = True
        self._deliver(self.connected.holds)
        return self._walk

    def lock_store(self) -> Undo:
        connection = sqlite3.connect(self._store, timeout=60, isolation_level=None)
        connection.execute("BEGIN EXCLUSIVE")
        return connection.close

    def damage_store(self) -> Undo:
        with self._store.open("r+b") as store:
            store.seek(self._rng.randrange(self._store.stat().st_size // 2))
            store.write(self._rng.randbytes(8192))
        return self._restore

    def delete_user(self) -> Undo:
        user = self._walker if self._walker in USERS else self._rng.choice(USERS)
        self._insole("users", "delete", user)
        self.enrolled[user].set(None)
        return self._restore

    def delete_user_and_lock_store(self) -> Undo:
        """So fast that the daemon cannot read of the deletion."""
        user = self._walker if self._walker in USERS else self._rng.choice(USERS)
        connection = sqlite3.connect(self._store, timeout=60, isolation_level=None)
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        connection.execute("DELETE FROM users WHERE name = ?", (user,))
        self.enrolled[user].set(None)
        return lambda: (connection.close(), self._restore())

    def import_crowd(self) -> Undo:
        """The daemon must refit them all."""
        self._insole("users", "import", self._crowd)
        return self._restore

    def stop_daemon(self) -> Undo:
        self.absent.set("daemon")
        self.daemon.send_signal(signal.SIGSTOP)
        self.running.set(False)
        return lambda: (
            self.running.set(True),
            self.daemon.send_signal(signal.SIGCONT),
            self.absent.set(None),
        )

    def kill_daemon(self) -> Undo:
        self.daemon.kill()
        self.running.set(False)
        self.daemon.wait()
        self._reader.join()
        return self._start_daemon

    def kill_broker(self) -> Undo:
        self.broker.kill()
        return self.broker.start

    def unplug_insoles(self) -> Undo:
        self._port.unplug()
        self._deliver(False)
        return lambda: (self._deliver(True), self._port.plug())

    def silence_insoles(self) -> Undo:
        self._port.silent = True
        self._deliver(False)
        return lambda: (self._deliver(True), setattr(self._port, "silent", False))

    def _walk(self) -> None:
        self._wearer.walk(self._walker, walk=self._rng.randrange(3, 99))
        self._is_seated = False
        self._deliver(self.connected.holds)

    def _deliver(self, delivers: bool) -> None:
        """Bring the truth up to date."""
        self.connected.set(delivers)
        self.wearing.set(self._walker)
        self.walking.set(self._walker if delivers and not self._is_seated else None)

    def _export_crowd(self, path: Path) -> Path:
        self._insole("enroll", "guest", "--from", "sim:guest,device=text")
        self._insole("users", "export", "guest", "--out", path)
        export = json.loads(path.read_bytes())
        export["users"] = {f"guest {number}": export["users"]["guest"] for number in range(_CROWD)}
        path.write_text(json.dumps(export))
        return path

    def _restore(self) -> None:
        for user, timeline in self.enrolled.items():
            timeline.set(user)
        self._insole("restore", self._backup, "--replace")

    def _insole(self, *arguments: object) -> None:
        command = [*_INSOLE, *map(str, arguments), "--home", str(self.home)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"insole {arguments[0]}: {done.stderr}")

    def _start_daemon(self) -> None:
        outputs = ["--json", "--mqtt", self.broker.url, "--http", str(self.http_port)]
        command = [*_INSOLE, "run", "--from", f"serial:{self._port.path}", "--home", str(self.home), *outputs]
        self.running.set(True)
        with self.log.open("a") as log:
            self.daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)

        def read(daemon: subprocess.Popen[str]) -> None:
            follow_stdout(daemon.stdout or (), self.printed, self.printed_wearer)
            for shown in (self.printed, self.printed_wearer):
                shown.set(None)  # a reader sees the pipe close

        self._reader = threading.Thread(target=read, args=[self.daemon], daemon=True)
        self._reader.start()
