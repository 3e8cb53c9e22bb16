"""What the benchmarks share. Walkers are simulated, unless a figure says otherwise."""

import math
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from insole_device.simulator.walk import simulate
from insole_device.vocabulary.layouts import BRILLIANT_SOLE, Layout
from insole_edge.gateway import enrolling
from insole_edge.gateway.gateway import Gateway
from insole_edge.steps.segmenter import find_steps
from insole_edge.steps.types import Cycle

INSOLE = [sys.executable, "-m", "insole_edge"]
MAX_RESIDENT_MB = 100
FLAT_MB = 3
# A child starts with its parent's peak memory, so a small process stands between.
_MEASURED = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_most: float = math.inf
    at_least: float = -math.inf
    detail: str = ""

    @property
    def holds(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        target = f"at most {self.at_most:g}" if self.at_most < math.inf else f"at least {self.at_least:g}"
        verdict = "ok" if self.holds else "MISS"
        if self.at_most == -self.at_least == math.inf:
            target, verdict = "no target", ""
        return f"{verdict:4} {self.name:58} {self.value:7.2f} {self.unit:5} ({target}) {self.detail}"


def cycles_of(name: str, walk: int = 1, layout: Layout = BRILLIANT_SOLE) -> list[Cycle]:
    return [
        step.cycle for step in find_steps(simulate(name, walk=walk, seconds=20, layout=layout)) if step.cycle
    ]


def enrol(home: Path, count: int, layout: Layout = BRILLIANT_SOLE) -> None:
    import sklearn.svm  # noqa: F401  (once it is loaded, no child process is started for each person)

    with Gateway(home) as gateway, warnings.catch_warnings(action="ignore"):
        for number in range(count):
            enrolling.enrol(gateway, f"p{number}", cycles_of(f"p{number}", layout=layout)[:10])


def cpu_s_each(works: Sequence[Callable[[], object]], rounds: int = 15) -> list[float]:
    """The median for each, taken in turn so that all meet the same load on the machine."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            began = time.process_time()
            work()
            taken.append(time.process_time() - began)
    return list(map(statistics.median, times))


def run_measured(command: Sequence[object], codes: Sequence[int] = (0,)) -> tuple[float, float]:
    """CPU seconds and peak resident MB, of a command that must exit with one of the `codes`."""
    output = subprocess.check_output([sys.executable, "-c", _MEASURED, *map(str, command)], text=True)
    cpu_s, resident_mb, code = map(float, output.split())
    if code not in codes:
        raise subprocess.CalledProcessError(int(code), list(map(str, command)))
    return cpu_s, resident_mb


def process_cpu_s(pid: int) -> float:
    """By the clock that clock_getcpuclockid gives, which also counts threads that have ended."""
    return time.clock_gettime(~pid << 3 | 2)


def peak_resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
