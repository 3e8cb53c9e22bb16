import random
import shutil
import signal
import struct
import subprocess
from contextlib import closing

import pytest
import sklearn.svm  # noqa: F401  (or each refit would start a child process)

from insole_device.captures.native import HEADER, Decoder
from insole_edge.gateway.gateway import Gateway
from insole_edge.store.database import Database
from insole_edge.store.users import Users
from tests.conftest import ROOT
from tests.processes import Daemon, killer, on_a_full_disk
from tests.walks import simulated, write_csv

OTHER_MODEL = ROOT / "tests" / "formats" / "v1" / "model.bundle"
KILLS_EACH = 50
pytestmark = pytest.mark.filterwarnings("ignore::insole_device.vocabulary.errors.InsoleWarning")


@pytest.fixture
def walk(insole, tmp_path):
    for name in ("ana", "a-telling-name"):
        insole("enroll", name, "--from", f"sim:{name}", "--layout", "gaitpdb")
    return write_csv(tmp_path / "walk.csv", *simulated("ana", 14, 2))


def steps_in(home):
    with closing(Database(home / "store.sqlite")) as database:
        users = Users(database)
        return [(entry.user, users.enrolment(entry.id).steps) for entry in users.entries()]


def killed_runs(arguments, home):
    """Each from the same home. The first is left to finish; the others are those that died."""
    original, rng = shutil.copytree(home, home.with_name("original")), random.Random(0)
    with killer() as run_killed:

        def run(delay_s):
            shutil.rmtree(home)
            shutil.copytree(original, home)
            return run_killed(delay_s, arguments)

        code, span_s = run(None)
        assert code == 0
        yield
        for _ in range(KILLS_EACH):
            while (result := run(1e-5 + span_s * rng.random() ** 2))[0] == 0:
                span_s = result[1]
            assert result[0] == -signal.SIGALRM
            yield


@pytest.mark.parametrize("job", ["enrolment", "deletion", "model change"])
def test_a_kill_leaves_the_store_as_before_or_as_after(home, walk, job):
    arguments = {
        "enrolment": ["enroll", "ana", "--from", walk],
        "deletion": ["users", "delete", "a-telling-name"],
        "model change": ["enroll", "ana", "--add", "--from", walk, "--model", OTHER_MODEL],
    }[job]
    before, runs = steps_in(home), killed_runs(arguments, home)
    next(runs)
    after, layout = steps_in(home), simulated(seconds=1)[0].layout
    assert after != before
    for _ in runs:
        found = steps_in(home)
        assert found in (before, after)
        if job == "deletion" and found == after:
            assert not any(b"a-telling-name" in path.read_bytes() for path in home.iterdir())
        with Gateway(home, OTHER_MODEL if job == "model change" else None) as gateway:
            assert gateway.gallery(layout).names == sorted({name for name, _ in found})


def test_a_killed_recording_holds_the_start_of_the_whole(home):
    home.mkdir()
    runs = killed_runs(["record", "--from", "sim:ana,seconds=5", "--out", home / "a.cap"], home)
    next(runs)
    whole = Decoder().push((home / "a.cap").read_bytes().removeprefix(HEADER))
    for _ in runs:
        kept = Decoder().push((home / "a.cap").read_bytes().removeprefix(HEADER))
        assert kept == whole[: len(kept)]


def test_a_full_disk_loses_nothing_and_stops_no_recognition(insole, home, walk, tmp_path):
    before = steps_in(home)
    on_a_full_disk((home / "store.sqlite").stat().st_size, "enroll", "bo", "--from", walk).refused("disk")
    on_a_full_disk(1000, "users", "delete", "ana").refused("disk")
    on_a_full_disk(1000, "users", "export", "--out", tmp_path / "a.json").refused("disk")
    result = on_a_full_disk(0, "run", "--from", walk, "--model", OTHER_MODEL, "--history")
    assert (result.code, result.decisions) == (0, [("accepted", "ana")])
    on_a_full_disk(
        99_999, "record", "--from", "sim:ana,walk=2", "--layout", "gaitpdb", "--out", tmp_path / "a.cap"
    ).refused("space")
    assert insole("replay", tmp_path / "a.cap").decisions == [("accepted", "ana")]
    assert (steps_in(home), (tmp_path / "a.json").exists()) == (before, False)


@pytest.mark.parametrize("place", [0.05, 0.3, 0.6, 0.95])
def test_damage_inside_the_store_is_reported_and_left_alone(insole, home, walk, place):
    content = bytearray((home / "store.sqlite").read_bytes())
    at = int(place * len(content)) // 4096 * 4096
    content[at + 4 : at + 4096] = random.Random(0).randbytes(4092)
    (home / "store.sqlite").write_bytes(content)
    for arguments in (["replay", walk], ["enroll", "bo", "--from", walk], ["users", "delete", "ana"]):
        insole(*arguments).refused("damaged")
    assert (home / "store.sqlite").read_bytes() == content


STEPPED_CLOCK = """
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
int clock_gettime(clockid_t clock, struct timespec *now) {
    long result = syscall(SYS_clock_gettime, clock, now), step = 0;
    if (clock == CLOCK_REALTIME) {
        int file = open(getenv("CLOCK_STEP"), O_RDONLY);
        read(file, &step, sizeof step);
        close(file);
    }
    now->tv_sec += step;
    return result;
}
"""


def test_the_daemon_outlives_steps_of_the_wall_clock_and_starts_again_after_a_kill(insole, walk, tmp_path):
    library, step = tmp_path / "clock.so", tmp_path / "step"
    subprocess.run(
        ["cc", "-w", "-shared", "-fPIC", "-xc", "-", "-o", library],
        input=STEPPED_CLOCK,
        text=True,
        check=True,
    )
    step.write_bytes(struct.pack("l", -(10**9)))
    source = ("--from", "sim:ana,then=bo,walk=2", "--layout", "gaitpdb", "--history")
    daemon = Daemon(*source, LD_PRELOAD=str(library), CLOCK_STEP=str(step)).__enter__()
    try:
        daemon.decides("accepted", "ana")
        step.write_bytes(struct.pack("l", 0))
        assert daemon.decides("rejected")["t"] > 15
        times = [event["time"][:4] for event in insole("history").events()]
        assert int(times[-1]) - int(times[0]) > 30
    finally:
        daemon.process.kill()
        daemon.stop()
    with Daemon(*source) as again:
        again.decides("accepted", "ana")
