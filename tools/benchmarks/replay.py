"""Long inputs: the time of a replay, and whether memory stays flat."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from insole_device.recordings import plain
from insole_device.simulator.walk import simulate
from insole_device.system.machine import usable_cores
from insole_device.vocabulary.layouts import GAITPDB
from insole_device.vocabulary.samples import Block, Channels
from tools.benchmarks.measuring import FLAT_MB, INSOLE, MAX_RESIDENT_MB, Figure, enrol, run_measured

_USERS = 38
_RUNS = 5  # the best counts: on a shared machine, a run can take twice as long
_SHORT_S, _LONG_S, _DAY_S = 12 * 60, 2 * 3600, 24 * 3600
_LOADTXT = "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"


def _write(path: Path, seconds: int, channels: Channels) -> Path:
    """With two decimals, as loggers write: longer numbers would slow the baseline more than the gateway."""
    stream = simulate("p0", walk=2, seconds=seconds, layout=GAITPDB)
    blocks = (Block(each.start, each.values[:, :, : channels.width].round(2)) for each in stream.blocks)
    with path.open("w") as file:
        plain.write(replace(stream, channels=channels, blocks=blocks), file)
    return path


def two_hours(folder: Path) -> Iterator[Figure]:
    enrol(folder, _USERS, GAITPDB)
    replay = [*INSOLE, "replay", "--home", folder, "--json"]
    for title, channels in (
        ("pressure", Channels(GAITPDB)),
        ("pressure and IMU", Channels(GAITPDB, True, True)),
    ):
        walk = _write(folder / "walk.csv", _LONG_S, channels)
        runs = [
            (run_measured([*replay, walk]), run_measured([sys.executable, "-c", _LOADTXT, walk]))
            for _ in range(_RUNS)
        ]
        ours, theirs = (min(cpu_s for cpu_s, _ in side) for side in zip(*runs, strict=True))
        detail = f"{ours:.1f} s against {theirs:.1f} s"
        yield Figure(
            f"replay of two hours of {title}, against loadtxt", ours / theirs, "times", 2, detail=detail
        )
    resident_mb = runs[0][0][1]
    _write(walk, _SHORT_S, channels)
    short_s, short_mb = min(run_measured([*replay, walk]) for _ in range(_RUNS))
    yield Figure("its time, against that for 12 minutes", ours / short_s, "times", 10)
    yield Figure("its peak memory", resident_mb, "MB", MAX_RESIDENT_MB)
    yield Figure("more than for 12 minutes", resident_mb - short_mb, "MB", FLAT_MB)


def on_all_cores(folder: Path) -> Iterator[Figure]:
    """By the clock."""
    enrol(folder, _USERS, GAITPDB)
    walks = [_write(folder / "walk.csv", _SHORT_S, Channels(GAITPDB))] * 20

    def seconds(*options: str) -> float:
        began = time.monotonic()
        subprocess.run(
            [*INSOLE, "replay", "--home", folder, *walks, *options], check=True, capture_output=True
        )
        return time.monotonic() - began

    gain = statistics.median(seconds("--jobs", "1") / seconds() for _ in range(3))
    yield Figure(f"20 files on {usable_cores()} cores are faster than on one", gain, "times")


def a_day(folder: Path) -> Iterator[Figure]:
    """Through the driver and the daemon's loop, with the page and the history on."""
    enrol(folder, _USERS)
    command = [*INSOLE, "run", "--home", folder, "--json", "--history", "--http", 0, "--from"]
    short_mb, day_mb = (
        run_measured([*command, f"sim:p0,then=x,seconds={each}"])[1] for each in (_SHORT_S, _DAY_S)
    )
    yield Figure("the daemon's peak memory over 24 simulated hours", day_mb, "MB", MAX_RESIDENT_MB)
    yield Figure("more than for 12 minutes", day_mb - short_mb, "MB", FLAT_MB)
