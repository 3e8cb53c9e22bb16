"""The `insole` command in processes of its own."""

import json
import os
import resource
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import contextmanager

from tests.conftest import ROOT, Result
from tests.schema import check_event

INSOLE = [sys.executable, "-m", "insole_edge"]


def run_insole(*arguments):
    done = subprocess.run(
        [*INSOLE, *map(str, arguments), "--json"], capture_output=True, text=True, timeout=150
    )
    return Result(done.returncode, done.stdout, done.stderr).checked()


def on_a_full_disk(room, *arguments):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = subprocess.run(
        [*INSOLE, *map(str, arguments), "--json"], capture_output=True, text=True, preexec_fn=limit
    )
    return Result(done.returncode, done.stdout, done.stderr)


def wait_until(condition, seconds=60):
    """The limit only ends a test that has failed; it measures nothing."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


@contextmanager
def killer():
    """Gives a function that runs a command and kills it in mid-write; see faults/killer.py."""
    command = [sys.executable, ROOT / "tests" / "faults" / "killer.py"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def run(delay_s, arguments):
            print(json.dumps([delay_s, list(map(str, arguments))]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield run


class Daemon:
    meets_bugs = False

    def __init__(self, *arguments, command="run", **environment):
        self.process = subprocess.Popen(
            [*INSOLE, command, "--json", *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | environment,
        )
        self.events, self.log, self._seen = [], [], Counter()
        self._readers = [
            threading.Thread(
                target=lambda: [self.events.append(json.loads(line)) for line in self.process.stdout]
            ),
            threading.Thread(target=lambda: [self.log.append(line) for line in self.process.stderr]),
        ]

    def __enter__(self):
        for reader in self._readers:
            reader.start()
        wait_until(lambda: self.logged("serving") or self.process.poll() is not None)
        return self

    def __exit__(self, failure, *_):
        code = self.stop()
        print(*self.log, *self.decisions, *self.wearers, sep="\n")
        assert failure or code == 0
        assert not self.logged("Traceback")
        assert self.meets_bugs or not self.logged("unexpected")
        for event in self.events:
            check_event(event)

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(30)
        finally:
            self.process.kill()
        for reader in self._readers:
            reader.join()
        return self.process.returncode

    @property
    def decisions(self):
        return [event for event in self.events if event["event"] == "decision"]

    @property
    def wearers(self):
        return [event for event in self.events if event["event"] == "wearer"]

    @property
    def usable_steps(self):
        return sum(event.get("usable", False) for event in self.events)

    def limit_files_to(self, size):
        """As a full disk does. None lifts the limit."""
        limit = resource.RLIM_INFINITY if size is None else size
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))

    def events_as_replayed(self, capture):
        """What a replay of its capture should print: the same, without the events of its stop."""
        events = [event for event in self.events if event.get("reason") != "gateway stopped"]
        return [event | {"source": str(capture)} for event in events]

    def logged(self, words):
        return any(words in line for line in self.log)

    def decides(self, state, user=None):
        """The next such decision, after the last one that was waited for."""
        return self._next("decision", state, user)

    def finds(self, state, user=None):
        """The next such wearer, after the last one that was waited for."""
        return self._next("wearer", state, user)

    def _next(self, kind, state, user):
        def find():
            later = list(enumerate(self.events))[self._seen[kind] :]
            fields = (kind, state, user)
            return [
                found for found in later if tuple(map(found[1].get, ("event", "state", "user"))) == fields
            ]

        index, event = wait_until(find)[0]
        self._seen[kind] = index + 1
        return event
