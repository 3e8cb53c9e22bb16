"""Studies as processes: their workers, and their progress on a terminal."""

import fcntl
import functools
import os
import pty
import signal
import struct
import subprocess
import sys
import termios
from contextlib import suppress
from pathlib import Path

import pytest
import torch

from insole_device.vocabulary.errors import InsoleError
from insole_training.studies.workers import Workers
from tests.processes import wait_until
from tests.waveforms import rows_of, studied, table

LAB = Path(sys.executable).with_name("insole-lab")


def test_workers_have_one_thread_and_a_killed_one_is_an_error():
    torch.set_num_threads(2)
    try:
        with Workers(print, 2) as workers:
            assert workers.run([torch.get_num_threads, functools.partial(abs, -7)], "job") == [1, 7]
            with pytest.raises(InsoleError, match="fewer --jobs"):
                workers.run([functools.partial(os._exit, 1)], "job")
    finally:
        torch.set_num_threads(1)


def test_results_depend_neither_on_the_number_of_workers_nor_on_how_they_start(lab, tmp_path, monkeypatch):
    data, options = table(tmp_path, rows_of(10, 2, 1)), ("--label", "group", "--models", "mlp", "--epochs", 3)
    forked = studied(lab, "classify", data, tmp_path / "a", *options, "--jobs", 3)
    monkeypatch.setattr("insole_training.studies.workers._START_METHOD", "spawn")  # as on macOS and Windows
    assert studied(lab, "classify", data, tmp_path / "b", *options, "--jobs", 1) == forked


def running(group):
    stats = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            stats.append(path.read_text().rpartition(")")[2].split())
    return sum(int(each[2]) == group and each[0] != "Z" for each in stats)


@pytest.mark.parametrize("how", ["interrupted", "killed"])
def test_a_terminal_shows_a_bar_and_no_worker_outlives_the_study(tmp_path, how):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    options = ["--label", "group", "--out", tmp_path, "--epochs", "1000000", "--jobs", "2"]
    command = [LAB, "study", "groups", table(tmp_path, rows_of(10)), *options]
    # A run of the tests that was put in the background ignores Ctrl-C, and the study would inherit that.
    heed_ctrl_c = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, stderr=terminal, start_new_session=True, preexec_fn=heed_ctrl_c
    ) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"left" not in shown:
                shown += os.read(screen, 1000)
            assert b"jobs: 0 of 3 |" in shown
            assert running(process.pid) == 3
            if how == "killed":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGINT)
                assert process.wait(60) == 130
                assert b"Traceback" not in os.read(screen, 10_000)
            wait_until(lambda: not running(process.pid))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            os.close(screen)


def test_off_a_terminal_there_are_plain_lines(lab, tmp_path):
    result = lab("study", "identity", table(tmp_path, rows_of(4, 5)), "--out", tmp_path, "--epochs", 1)
    assert "training: job 5 of 5\n" in result.err
    assert "\r" not in result.err
