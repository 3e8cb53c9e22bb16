"""Several files on several cores give what one after the other gives."""

import os
import signal
import subprocess

import pytest

from insole_edge.cli import replay_workers
from insole_edge.cli.commands import replay
from tests.processes import INSOLE
from tests.walks import simulated, write_csv


@pytest.fixture
def walks(insole, tmp_path):
    """The first takes longest, and each gives a warning."""
    insole("enroll", "ana", "--from", write_csv(tmp_path / "enrolment.csv", *simulated("ana")))
    paths = []
    for number, (name, seconds) in enumerate([("ana", 100), ("bo", 10), ("ana", 10), ("cy", 10), ("ana", 8)]):
        paths.append(write_csv(tmp_path / f"{number}.csv", *simulated(name, seconds, walk=2 + number)))
        header, *rows = paths[-1].read_text().splitlines()
        paths[-1].write_text("\n".join([header, *rows[:50], "0.495,1", *rows[50:]]))
    return paths


@pytest.fixture
def jobs(monkeypatch):
    """The number of workers of each replay that had any."""
    counts, real = [], replay_workers.replay_side_by_side

    def counting(arguments, sources, console, count):
        counts.append(count)
        real(arguments, sources, console, count)

    monkeypatch.setattr(replay_workers, "replay_side_by_side", counting)
    return counts


def test_the_output_is_the_same_up_to_the_first_faulty_file(insole, walks, jobs, tmp_path):
    (tmp_path / "empty.csv").touch()
    files = [*walks, walks[1], tmp_path / "empty.csv", walks[0]]
    alone, together = (insole("replay", *files, "--scores", "--jobs", count) for count in (1, 2))
    assert jobs == [2]
    assert together == alone
    assert alone.decisions[-1] == ("rejected", None)
    assert alone.err.count("left out 1 rows") == len(walks)
    alone.refused("empty.csv is empty")


def test_large_files_get_workers_unasked_but_never_more_than_files(insole, walks, jobs, monkeypatch):
    monkeypatch.setattr(replay, "usable_cores", lambda: 4)
    alone = insole("replay", *walks[1:3], as_json=False)
    assert not jobs
    monkeypatch.setattr(replay, "_BYTES_A_WORKER", 1000)
    assert insole("replay", *walks[1:3], as_json=False) == alone
    assert jobs == [2]


@pytest.mark.parametrize("setting", ["adapt = true", "[guard]\nreplays = true"])
def test_files_that_bear_on_each_other_take_turns(insole, walks, jobs, home, setting):
    (home / "settings.toml").write_text(setting)
    assert insole("replay", *walks[1:3], "--jobs", 2).code == 0
    assert not jobs


def test_standard_input_is_read_by_the_command_itself(walks):
    with walks[2].open() as file:
        printed = subprocess.check_output(
            [*INSOLE, "replay", walks[1], "/dev/stdin", "--jobs", "2"], stdin=file
        )
    assert b"accepted ana" in printed


def test_being_terminated_leaves_no_warning_of_pythons(walks):
    command = [*INSOLE, "replay", *walks[:1] * 500, "--jobs", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        _, errors = process.communicate(timeout=60)  # the pipes end with the last worker
    assert process.returncode == 128 + signal.SIGTERM
    assert b"semaphore" not in errors
    assert b"Traceback" not in errors


def test_ctrl_c_while_the_workers_start_ends_with_one_line(walks, tmp_path):
    """It reaches a worker as its Python starts, long before that could have set itself up."""
    (tmp_path / "sitecustomize.py").write_text(
        "import contextlib, os, signal, sys\n"
        "if '--multiprocessing-fork' in sys.orig_argv:\n"
        "    signal.raise_signal(signal.SIGINT)\n"
        "    with contextlib.suppress(FileExistsError):  # only the first worker passes it on\n"
        "        os.mkdir(__file__ + '.pressed')\n"
        "        os.killpg(0, signal.SIGINT)\n"
    )
    done = subprocess.run(
        [*INSOLE, "replay", *walks, "--jobs", "2"],
        capture_output=True,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        timeout=60,
    )
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, "insole: interrupted\n")
