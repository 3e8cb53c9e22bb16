"""A gateway on a site with two servers. In each round its walker is deleted elsewhere, during some faults."""

import base64
import itertools
import json
import random
import shutil
import sqlite3
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from tools.fault_run.scene import Fault, Note, Scene, Undo
from tools.fault_run.timeline import LIMIT_S
from tools.rigs.line import Line
from tools.rigs.postgres import Postgres

_STAYER = "the-one-who-stays"
_SLOW_BITS_PER_S, _CROWD = 1.5e6, 24
_CHANCE_OF_SITTING = 0.3
_TRACE_BYTES = slice(2000, 2048)  # of a step's samples, which lie in the store as they are


class OnASite(Scene):
    """People are enrolled and deleted at the desk, another gateway, whose own line never fails.

    A fault may leave something to do `_after_the_deletion`, such as restoring what it saved before.
    """

    chance_of_another = 0.5

    def __init__(self, folder: Path, stack: ExitStack, rng: random.Random, rounds: int) -> None:
        self._walkers = [f"walker-{number:04}" for number in range(rounds)]
        super().__init__(folder, stack, rng, [*self._walkers, _STAYER])
        self._desk = folder / "desk"
        self._servers = [stack.enter_context(Postgres(fsync="off")) for _ in range(2)]
        self._lines = {each: stack.enter_context(Line(each.port)) for each in self._servers}
        self._primary, self._standby = rng.sample(self._servers, 2)
        self._database = self._primary.new_database()
        self._standby.follow(self._primary)
        self._point(self._desk, [each.port for each in self._servers])
        self._point(self.home, [each.port for each in self._lines.values()], "[history]\n")
        self._living: set[str] = set()
        self._traces: dict[str, list[bytes]] = {}  # by which each person would be found in a file
        self._after_the_deletion: list[Undo] = []
        self._ways_to_join = itertools.cycle([["--discard"], []])
        self._enrol(_STAYER)
        self._start()

    def play_round(self, faults: Sequence[Fault], note: Note) -> None:
        self._walker = walker = self._walkers.pop(0)
        self._enrol(walker)
        self._walk()
        self._await_recognition()
        if self._rng.random() < _CHANCE_OF_SITTING:
            self.sit_down()
            note("sit_down")
        undos = []
        for fault in faults:
            undos.append(fault(self))
            note(fault.__name__)
        self._delete(walker)
        note(f"{walker} is deleted")
        time.sleep(LIMIT_S + 1)
        while self._after_the_deletion:
            self._after_the_deletion.pop()()
        if not self._attempt("verify", walker, "--from", self._source(walker)).returncode:
            self.violations.append(f"verify accepted {walker} after their deletion")
        for undo in reversed(undos):
            undo()
        note("all mended")
        self._check_who_is_left()
        if crowd := self._living - {_STAYER}:
            self._delete(*crowd)

    def recover(self) -> None:
        self._walker = _STAYER
        self._walk()
        self._await_recognition()
        self._check_who_is_left()

    def slow_line(self) -> Undo:
        """A crowd is enrolled just before, so that the deletion comes behind their steps."""
        for line in self._lines.values():
            line.bits_per_s = _SLOW_BITS_PER_S
        crowd = [f"guest-{len(self._walkers):04}-{number:02}" for number in range(_CROWD)]
        self._insole("users", "import", self._export_crowd(crowd), home=self._desk)
        self._note_living(crowd, self.folder / "crowd.json")
        return lambda: [setattr(line, "bits_per_s", None) for line in self._lines.values()]

    def fail_over(self) -> Undo:
        """The primary dies without a word."""
        self._standby.await_replay_of(self._primary)
        self._lines[self._primary].is_dead = True
        self._primary.kill()
        self._standby.promote()
        self._primary, self._standby = self._standby, self._primary
        return lambda: (self._standby.follow(self._primary), self._revive_lines())

    def cut_off_primary(self) -> Undo:
        """Only the standby is left to this gateway."""
        self._lines[self._primary].is_dead = True
        return self._revive_lines

    def restore_dump(self) -> Undo:
        """Someone enrols anew after the dump. The desk then joins, by turns with and without --discard."""
        dump = self._primary.dump(self._database)
        self._enrol(_STAYER)
        self._after_the_deletion.append(lambda: self._primary.restore(self._database, dump))
        how = next(self._ways_to_join)
        return lambda: self._insole("site", "join", *how, home=self._desk)

    def fill_disk(self) -> Undo:
        self._set_disk_full(True)
        return lambda: self._set_disk_full(False)

    def hold_read_lock(self) -> Undo:
        connection = sqlite3.connect(self._store, timeout=60, isolation_level=None)
        connection.execute("BEGIN")
        connection.execute("SELECT count(*) FROM users").fetchall()
        return connection.close

    def restore_backup(self) -> Undo:
        return self._restoring_a_backup_of(self.home)

    def restore_backup_from_before_joining(self) -> Undo:
        """It is made in a home of its own, with the same steps and no [site]."""
        alone = self.folder / "alone"
        shutil.rmtree(alone, ignore_errors=True)
        self._insole("users", "export", self._walker, _STAYER, "--out", self._export, home=self._desk)
        self._insole("users", "import", self._export, home=alone)
        (alone / "settings.toml").write_text("[history]\n")
        return self._restoring_a_backup_of(alone)

    groups = (
        (slow_line,),
        (fail_over, cut_off_primary),
        (restore_dump,),
        (fill_disk, hold_read_lock, restore_backup, restore_backup_from_before_joining),
    )

    def _restoring_a_backup_of(self, home: Path) -> Undo:
        """No server answers meanwhile, so the gateway has only what it knew."""

        def restore() -> None:
            were_dead = {line: line.is_dead for line in self._lines.values()}
            for line in were_dead:
                line.is_dead = True
            self._insole("restore", self.folder / "backup.zip", "--replace")
            self._check_files([self._walker])
            for line, was_dead in were_dead.items():
                line.is_dead = was_dead

        self._insole("backup", self.folder / "backup.zip", home=home)
        self._after_the_deletion.append(restore)
        return lambda: None

    def _revive_lines(self) -> None:
        for line in self._lines.values():
            line.is_dead = False

    def _check_who_is_left(self) -> None:
        """The daemon must catch up by itself, so no command that would is run on its gateway before."""
        on_the_site = {each["user"] for each in self._insole("users", "list", home=self._desk)}
        self._wait_for(lambda: self._has_caught_up(len(on_the_site)))
        self._check_files(self._traces.keys() - self._living)
        on_the_gateway = {each["user"] for each in self._insole("users", "list")}
        for place, names in (("the desk", on_the_site), ("the gateway", on_the_gateway)):
            self.violations += [f"{place} has lost {name}" for name in self._living - names]
            self.violations += [f"{place} has the deleted {name}" for name in names - self._living]

    def _has_caught_up(self, users: int) -> bool:
        (status,) = self._insole("status")
        behind = "SELECT 1 FROM insole.gateways WHERE name = 'home' AND revision < "
        behind += "(SELECT max(revision) FROM insole.changes)"
        is_well = not status["problem"] and not status["site"]["problem"]
        return is_well and status["users"] == users and not self._primary.run(behind, self._database)

    def _check_files(self, deleted: Sequence[str] | set[str]) -> None:
        still_used = {trace for name in self._living for trace in self._traces[name]}
        for path in self.home.rglob("*"):
            with suppress(OSError):  # the socket, or a journal that has just gone
                content = path.read_bytes()
                for name in deleted:
                    if any(trace in content for trace in set(self._traces[name]) - still_used):
                        self.violations.append(f"{path.name} holds the name or the steps of {name}")

    def _enrol(self, name: str) -> None:
        self.enrolled[name].set(name)
        self._insole("enroll", name, "--from", self._source(name), home=self._desk)
        self._insole("users", "export", name, "--out", self._export, home=self._desk)
        self._note_living([name], self._export)

    def _note_living(self, names: Sequence[str], export: Path) -> None:
        people = json.loads(export.read_bytes())["users"]
        for name in names:
            steps = [base64.b64decode(step["samples"])[_TRACE_BYTES] for step in people[name][0]["steps"]]
            self._traces[name] = [name.encode(), *steps]
        self._living.update(names)

    def _delete(self, *names: str) -> None:
        self._insole("users", "delete", *names, home=self._desk)
        self._living -= set(names)
        for name in self.enrolled.keys() & names:
            self.enrolled[name].set(None)

    def _source(self, name: str) -> str:
        return f"sim:{name},walk={self._rng.randrange(100, 9999)},device=text"

    @property
    def _export(self) -> Path:
        return self.folder / "export.json"

    def _point(self, home: Path, ports: Sequence[int], more: str = "") -> None:
        hosts = ",".join(f"127.0.0.1:{port}" for port in ports)
        home.mkdir()
        url = f"postgresql://admin@{hosts}/{self._database}"
        (home / "settings.toml").write_text(f'id = "{home.name}"\n[site]\nurl = "{url}"\n{more}')
