"""What a killed command leaves in the home is swept up, since no deletion would reach it."""

import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

from insole_device.files.writing import write_atomically, writing_atomically
from tests.processes import INSOLE, run_insole, wait_until

GONE = "a-telling-name"
DYING_WRITER = """
import os, sys
from pathlib import Path
from insole_device.files.writing import writing_atomically
with writing_atomically(Path(sys.argv[1])) as file:
    file.write(b"a-telling-name")
    file.flush()
    os._exit(1)
"""


def holding_the_name(folder):
    return [path for path in folder.rglob("*") if path.is_file() and GONE.encode() in path.read_bytes()]


def test_a_restore_that_is_killed_while_it_waits_for_the_store_leaves_no_copy(insole, home, tmp_path):
    insole("enroll", GONE, "--from", "sim:ana")
    insole("backup", tmp_path / "home.zip")
    insole("users", "delete", GONE)
    with closing(sqlite3.connect(home / "store.sqlite")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        with subprocess.Popen([*INSOLE, "restore", tmp_path / "home.zip"]) as restore:
            wait_until(lambda: home / "store.sqlite" in open_files(restore.pid))
            restore.kill()
    assert holding_the_name(home) == []


def open_files(pid):
    with suppress(OSError):  # one may be closed meanwhile
        return [link.readlink() for link in Path(f"/proc/{pid}/fd").iterdir()]
    return []


def test_any_command_sweeps_the_home_and_any_write_its_own_folder(insole, home, tmp_path):
    (home / "backups").mkdir(parents=True)
    for folder in (home, home / "backups", tmp_path):
        subprocess.run([sys.executable, "-c", DYING_WRITER, folder / "out"])
    for name in (".restoring-a1b2c3_4/store.sqlite", ".writing-a1b2c3d4/draft"):  # as release 0.2 left them
        (home / name).parent.mkdir()
        (home / name).write_text(GONE)
    assert (len(holding_the_name(home)), len(holding_the_name(tmp_path))) == (4, 1)
    insole("users", "list")
    write_atomically(tmp_path / "other", b"")
    assert {path.name for path in home.rglob("*")} == {"backups", "store.sqlite"}
    assert holding_the_name(tmp_path) == []


def test_a_file_that_is_being_written_and_another_programs_folder_are_left_alone(insole, home):
    (home / ".writing-chapter1").mkdir(parents=True)
    (home / ".writing-chapter1" / "notes.txt").touch()
    (home / ".insole-temporary-of-another-machine" / "in").mkdir(parents=True)
    with writing_atomically(home / "out") as file:
        file.write(b"whole")
        assert run_insole("users", "list").code == 0
    assert (home / "out").read_bytes() == b"whole"
    assert (home / ".writing-chapter1" / "notes.txt").exists()
    assert (home / ".insole-temporary-of-another-machine").exists()
