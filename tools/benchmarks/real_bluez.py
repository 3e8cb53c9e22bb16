"""The daemon under a real kernel and BlueZ, in an emulated machine. It needs what tools.real_bluez does."""

import asyncio
from collections.abc import Iterator
from pathlib import Path

from tools.benchmarks.measuring import Figure

_JOB = Path(__file__).with_name("guest_job.sh")


def against_bleak(folder: Path) -> Iterator[Figure]:
    """The clients take turns, since each needs the one radio."""
    from tools.real_bluez import build_guest, run_guest

    kernel, disk = build_guest(_JOB, _JOB.with_name("discard.py"))
    lines: list[str] = []
    verdict = asyncio.run(run_guest("brilliant-sole", kernel, disk, folder, _JOB.name, lines.append))
    if verdict != "passed":
        raise RuntimeError("\n".join(lines))
    rows = (line.split()[1:] for line in lines if line.startswith("CPU "))
    taken = {name: (int(own), int(bluez)) for name, own, bluez in rows}
    for name, title in (("daemon", "the daemon's CPU"), ("socket", "that of bleak with a socket")):
        yield Figure(f"under real BlueZ, {title}, against bleak's", taken[name][0] / taken["bus"][0], "times")
        yield Figure("with bluetoothd and D-Bus on both sides", sum(taken[name]) / sum(taken["bus"]), "times")
