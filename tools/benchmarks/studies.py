"""A gait study beside another program. These are times on the clock, with all cores in use."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tools.benchmarks.measuring import Figure

_ROUNDS = 3


def beside_a_busy_core(folder: Path) -> Iterator[Figure]:
    data, people = folder / "table.csv", np.arange(500) // 10
    curves = np.random.default_rng(0).normal(size=(500, 300)).cumsum(axis=1)
    names = [f"{joint}_{point + 1}" for joint in ("hip", "knee", "ankle") for point in range(100)]
    header = ",".join(["subject", "group", *names])
    np.savetxt(data, np.column_stack([people, people % 2, curves]), "%g", ",", header=header, comments="")
    lab = Path(sys.executable).with_name("insole-lab")
    command = [lab, "study", "groups", data, "--label", "group", "--out", folder / "out"]
    as_a_user = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}

    def seconds() -> float:
        start = time.perf_counter()
        subprocess.run(command, env=as_a_user, check=True, capture_output=True)
        return time.perf_counter() - start

    idle = busy = 0.0
    for _ in range(_ROUNDS):
        idle += seconds()
        with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
            try:
                busy += seconds()
            finally:
                other.kill()
    name = "a study of 500 trials beside a busy core, against idle"
    yield Figure(name, busy / idle, "times", at_most=1.7, detail=f"{idle / _ROUNDS:.0f} s idle")
