"""A gateway on its own, and the faults that can befall its store, daemon, broker and insoles."""

import random
import signal
import sqlite3
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from tools.fault_run.scene import Fault, Note, Scene, Undo

USERS, STRANGER = ("ana", "cy"), "bo"
_CROWD = 600
_CHANCE_OF_SITTING = 0.4
_LASTS_S = (1, 3, 10, 12, 14)


class Household(Scene):
    """Two people and a stranger take turns. The store is mended from a backup."""

    def __init__(self, folder: Path, stack: ExitStack, rng: random.Random) -> None:
        super().__init__(folder, stack, rng, USERS)
        self._backup = folder / "backup.zip"
        for user in USERS:
            self._insole("enroll", user, "--from", f"sim:{user},walk=2,device=text")
        self._insole("backup", self._backup)
        self._crowd = self._export_crowd(f"guest {number}" for number in range(_CROWD))
        self._restore()
        self._start()

    def play_round(self, faults: Sequence[Fault], note: Note) -> None:
        """The faults begin in any order, and end in that of their groups."""
        self.recover()
        rng, undos, get_up = self._rng, dict[Fault, Undo](), None
        if rng.random() < _CHANCE_OF_SITTING:  # so that only the wearer is left to end
            get_up = self.sit_down()
            note("sit_down")
        for fault in rng.sample(faults, len(faults)):
            if fault in self.groups[0] and Household.stop_daemon in undos:
                undos.pop(Household.stop_daemon)()  # it may have been stopped while it held the store
            undos[fault] = fault(self)
            note(fault.__name__)
            time.sleep(rng.uniform(0, 1))
        if not get_up and not {Household.delete_user, Household.delete_user_and_lock_store} & set(faults):
            self.change_walker()
            note("change_walker")
        time.sleep(rng.choice(_LASTS_S))
        if Household.stop_daemon in undos:
            undos.pop(Household.stop_daemon)()
        for fault in faults:
            if fault in undos:
                undos[fault]()
        note("all mended")
        time.sleep(rng.uniform(2, 6))
        if get_up:
            get_up()

    def recover(self) -> None:
        while self.walking.user not in USERS:
            self.change_walker()
        self._await_recognition()

    def change_walker(self) -> None:
        self._walker = self._rng.choice([name for name in (*USERS, STRANGER) if name != self._walker])
        self._walk()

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

    groups = (
        (lock_store, damage_store, import_crowd, delete_user, delete_user_and_lock_store),
        (stop_daemon, kill_daemon),
        (kill_broker,),
        (unplug_insoles, silence_insoles),
    )

    def _restore(self) -> None:
        for user, timeline in self.enrolled.items():
            timeline.set(user)
        self._insole("restore", self._backup, "--replace")
