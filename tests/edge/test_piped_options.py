"""Settings and layouts as a shell's `<(...)` gives them: in a pipe, which can be read only once."""

import os
import subprocess

import pytest

from insole_edge.model.bundle import DEFAULT_BUNDLE
from tests.processes import INSOLE
from tests.walks import simulated, write_csv

STRICT = 'strictness = "strict"\n[[pairs]]\nsource = "udp:9000"\nboards = ["127.0.0.1:1"]\n'
LAYOUT = 'name = "mine"\npositions = [' + ", ".join(f"[0.5, 0.{n + 1}]" for n in range(8)) + "]\n"


@pytest.fixture
def piped():
    ends = []

    def pipe(text):
        reading, writing = os.pipe()
        ends.append(reading)
        os.write(writing, text.encode())
        os.close(writing)
        return f"/dev/fd/{reading}"

    yield pipe
    for end in ends:
        os.close(end)


@pytest.fixture
def walk(tmp_path):
    return write_csv(tmp_path / "walk.csv", *simulated("ana", 20))


@pytest.mark.parametrize(
    "command",
    ["verify ana --from {0}", "replay {0} {0} --jobs 1", "replay {0} {0} --jobs 2"],
)
def test_they_count_for_the_whole_command(insole, piped, walk, tmp_path, command):
    settings, layout = tmp_path / "settings.toml", tmp_path / "layout.toml"
    settings.write_text(STRICT)
    layout.write_text(LAYOUT)
    insole("enroll", "ana", "--from", walk, "--layout", layout)
    words = command.format(walk).split()
    from_files = insole(*words, "--settings", settings, "--layout", layout)
    assert from_files.decisions[0] == ("accepted", "ana")
    assert insole(*words, "--settings", piped(STRICT), "--layout", piped(LAYOUT)) == from_files


def test_the_daemon_is_as_strict_as_they_say(insole, walk):
    insole("enroll", "ana", "--from", walk)
    command = [*INSOLE, "run", "--json", "--from", walk, "--settings", "/dev/stdin"]
    printed = subprocess.check_output(command, input=STRICT, text=True)
    assert printed == insole("replay", walk, "--strictness", "strict").out


def test_a_model_that_only_the_command_can_open_needs_no_workers(insole, walk):
    with DEFAULT_BUNDLE.open("rb") as model:
        assert insole("replay", walk, walk, "--jobs", 2, "--model", f"/dev/fd/{model.fileno()}").code == 0


def test_their_faults_are_not_missed(insole, piped, tmp_path):
    faulty = 'strictnes = "strict"\n[site]\n'
    insole("users", "list", "--settings", piped(faulty)).refused("strictnes")
    recording = ["record", "--from", "udp:0", "--out", tmp_path / "capture"]
    insole(*recording, "--settings", piped(faulty)).refused("strictnes")
    checks = insole("doctor", "--settings", piped(faulty)).events()
    assert [check["ok"] for check in checks if check["check"] == "settings"] == [False]


def test_a_backup_does_not_pretend_to_hold_them(insole, piped, tmp_path):
    insole("enroll", "ana", "--from", "sim:ana")
    insole("backup", tmp_path / "backup", "--settings", piped(STRICT)).refused("is a pipe")
