"""What researchers run: the steps of a long IMU recording, and the audit of a large study."""

import csv
import os
import subprocess
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import platformdirs

from insole_device.recordings import plain
from insole_device.simulator.walk import simulate
from insole_device.sources import open_source
from insole_device.vocabulary.layouts import GAITPDB, NO_PRESSURE
from insole_device.vocabulary.samples import RATE_HZ, Block, Channels, Stream
from tools.benchmarks.measuring import FLAT_MB, INSOLE, Figure, run_measured

_GAITMAP = (
    "gaitmap==2.6.*",
    "gaitmap_mad==2.6.*",
)  # the second is AGPL, and is never imported by the product
_IMUS = Channels(NO_PRESSURE, acc=True, gyro=True)
_HOUR_TICKS, _RUNS = 3600 * RATE_HZ, 7
_VISITS, _VISIT_S = 4, 18


def _write(path: Path, channels: Channels, values: np.ndarray) -> Path:
    with path.open("w") as file:
        plain.write(Stream("", channels, iter([Block(0, values)])), file)
    return path


def _values(stream: Stream) -> np.ndarray:
    return np.concatenate([block.values for block in stream.blocks])


def _hours() -> Iterator[tuple[str, np.ndarray]]:
    """A simulated hour, and if INSOLE_DATA has Felius's walks, the healthy people's end to end."""
    yield "simulated", _values(simulate("p0", seconds=3600))[:, :, -6:]
    real = []
    for path in sorted(Path(os.environ.get("INSOLE_DATA", "data"), "felius", "Data_Healthy").glob("*left*")):
        with warnings.catch_warnings(action="ignore"), open_source(path) as stream:
            values = _values(stream)
        real.append(values[np.isfinite(values).all(axis=(1, 2))])  # gaitmap takes no holes
    if real:
        yield "real", np.concatenate(real)[:_HOUR_TICKS]


def _gaitmap_python() -> Path:
    """Its environment is made once, since it needs other versions of numpy and pandas."""
    folder = platformdirs.user_cache_path("insole-id") / "gaitmap"
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin" / "pip", "install", "--quiet", *_GAITMAP], check=True)
        (folder / "installed").touch()
    return folder / "bin" / "python"


def against_gaitmap(folder: Path) -> Iterator[Figure]:
    """Both read the same CSV. Only our time includes starting Python and printing the events."""
    job = [_gaitmap_python(), "-P", Path(__file__).with_name("gaitmap_job.py")]
    steps = [*INSOLE, "steps", "--home", folder, "--json"]
    for kind, values in _hours():
        hour = _write(folder / "hour.csv", _IMUS, values.round(3))
        runs = [
            (run_measured([*steps, hour]), subprocess.check_output([*job, hour]).split())
            for _ in range(_RUNS)
        ]
        (ours, resident_mb), theirs = min(run[0] for run in runs), min(float(run[1][0]) for run in runs)
        detail = f"{ours:.2f} s against {theirs:.2f} s, for its {int(runs[0][1][1])} strides"
        yield Figure(
            f"steps of a {kind} hour of IMUs, against gaitmap", ours / theirs, "times", 0.7, detail=detail
        )
    _, short_mb = run_measured([*steps, _write(hour, _IMUS, values[: _HOUR_TICKS // 10].round(3))])
    detail = f"{resident_mb:.0f} MB in all"
    yield Figure("its memory, more than for 6 minutes", resident_mb - short_mb, "MB", FLAT_MB, detail=detail)


def _write_participant(folder: Path) -> None:
    folder.mkdir(parents=True)
    for visit in range(1, _VISITS + 1):
        values = _values(simulate(folder.name, walk=visit, seconds=_VISIT_S, layout=GAITPDB))
        _write(folder / f"{visit}.csv", Channels(GAITPDB), values[:, :, : GAITPDB.sensors].round(2))


def large_studies(folder: Path) -> Iterator[Figure]:
    """Simulated participants with four short visits each. The memory is that of the largest process."""
    study, written, peaks_mb = folder / "study", 0, []
    for files in (1000, 10_000):
        with ProcessPoolExecutor() as pool:
            list(
                pool.map(
                    _write_participant,
                    [study / f"p{n}" for n in range(written, files // _VISITS)],
                    chunksize=20,
                )
            )
        written, began = files // _VISITS, time.monotonic()
        _, peak_mb = run_measured(
            [*INSOLE, "audit", "--home", folder, study, "--out", folder / "out"], codes=(0, 1)
        )
        peaks_mb.append(peak_mb)
        with (folder / "out" / "audit.csv").open() as table:
            verdicts = Counter(row["verdict"] for row in csv.DictReader(table))
        detail = f"{time.monotonic() - began:.0f} s by the clock; {dict(verdicts)}"
        yield Figure(
            f"an audit of {files:,} files",
            peak_mb,
            "MB",
            detail=detail,
        )
    yield Figure("its memory, for ten times the files", peaks_mb[1] / peaks_mb[0], "times", 10)
