"""The `insole` command in processes of its own."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

from tests.conftest import ROOT, Result
from tests.schema import check_event

INSOLE = [sys.executable, "-m", "insole_edge"]


def run_insole(*arguments):
    done = subprocess.run(
        [*INSOLE, *map(str, arguments), "--json"], capture_output=True, text=True, timeout=150
    )
    return Result(done.returncode, done.stdout, done.stderr).checked()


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
        self.events, self.log, self._seen = [], [], 0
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
        print(*self.log, *self.decisions, sep="\n")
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

    def logged(self, words):
        return any(words in line for line in self.log)

    def decides(self, state, user=None):
        """The next such decision, after the last one that was waited for."""

        def find():
            later = list(enumerate(self.decisions))[self._seen :]
            return next(
                (found for found in later if (found[1]["state"], found[1]["user"]) == (state, user)), None
            )

        index, decision = wait_until(find)
        self._seen = index + 1
        return decision
