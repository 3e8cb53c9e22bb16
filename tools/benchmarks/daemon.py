"""The daemon on the virtual BlueZ: its CPU, memory and latency."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from insole_edge.gateway.daemon_client import ask_daemon
from tools.benchmarks.measuring import INSOLE, MAX_RESIDENT_MB, Figure, enrol, peak_resident_mb, process_cpu_s
from tools.rigs.virtual_bluez import VirtualBluez

_USERS, _PAIRS = 10, 10
_SETTLE_S, _MEASURE_S = 8, 40
_START_S = 120
_EACH_SAMPLE_S, _BUNCHED_S = 0.01, 0.03


@contextmanager
def _running(command: list[object], bluez: VirtualBluez) -> Iterator[subprocess.Popen[str]]:
    options = {"env": os.environ | bluez.environment, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, command)), text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


class _Gateway:
    """`steps` holds when each step's event was read, and the step's end."""

    def __init__(self, stack: ExitStack, home: Path, pairs: int, interval_s: float = _EACH_SAMPLE_S) -> None:
        self.home, self.steps = home, []
        enrol(home, _USERS)
        bluez = stack.enter_context(VirtualBluez())
        insoles = [bluez.add_pair(walker=f"p{number}", interval_s=interval_s) for number in range(pairs)]
        (home / "settings.toml").write_text(
            "".join(f'[[pairs]]\nsource = "ble:{left.address},{right.address}"\n' for left, right in insoles)
        )
        self.process = stack.enter_context(_running([*INSOLE, "run", "--home", home, "--json"], bluez))
        threading.Thread(target=self._read, daemon=True).start()
        deadline = time.monotonic() + _START_S
        while sum(link["connected"] for link in self.links()) < 2 * pairs:
            if time.monotonic() > deadline:
                raise TimeoutError("the daemon did not connect")
            time.sleep(0.5)

    def _read(self) -> None:
        with suppress(ValueError):  # the pipe is closed under it at the end
            for line in self.process.stdout:
                if (event := json.loads(line))["event"] == "step":
                    self.steps.append((time.monotonic(), event["end"]))

    def status(self) -> dict:
        with ask_daemon(self.home, "status") as answer:
            return answer.fields if answer else {"pairs": []}

    def links(self) -> list[dict]:
        return [link for pair in self.status()["pairs"] for link in pair["links"]]


def _cpu_shares(*processes: subprocess.Popen[str]) -> list[float]:
    """Over the same seconds."""
    time.sleep(_SETTLE_S)
    before = [process_cpu_s(each.pid) for each in processes]
    time.sleep(_MEASURE_S)
    return [
        (process_cpu_s(each.pid) - cpu_s) / _MEASURE_S for each, cpu_s in zip(processes, before, strict=True)
    ]


def _beside_bleak(stack: ExitStack, home: Path, interval_s: float) -> tuple[_Gateway, float, str]:
    gateway, bluez = _Gateway(stack, home, 1, interval_s), stack.enter_context(VirtualBluez())
    bluez.add_pair(walker="p0", interval_s=interval_s)
    baseline = stack.enter_context(_running([sys.executable, "-m", "tools.benchmarks.discard"], bluez))
    if baseline.stdout.readline().strip() != "2":
        raise RuntimeError("the baseline did not connect")
    ours, theirs = _cpu_shares(gateway.process, baseline)
    return gateway, ours / theirs, f"{ours:.1%} against {theirs:.1%} of a core"


def against_bleak(folder: Path) -> Iterator[Figure]:
    """Packets that come in bunches wake both sides less often, which helps the baseline more."""
    with ExitStack() as stack:
        _, ratio, detail = _beside_bleak(stack, folder / "bunched", _BUNCHED_S)
        yield Figure(
            "the daemon's CPU with packets in threes, against bleak's", ratio, "times", detail=detail
        )
    with ExitStack() as stack:
        gateway, ratio, detail = _beside_bleak(stack, folder, _EACH_SAMPLE_S)
        yield Figure("with a packet every 10 ms", ratio, "times", 1.5, detail=detail)
        began = min(time.monotonic() - gateway.status()["pairs"][0]["now_s"] for _ in range(5))
        latencies = sorted(1e3 * (read - began - end) for read, end in gateway.steps)
        detail = f"median {latencies[len(latencies) // 2]:.0f} ms of {len(latencies)} steps"
        yield Figure("from a closing strike to its event, at worst", latencies[-1], "ms", 250, detail=detail)
        subprocess.run([*INSOLE, "enroll", "new", "--home", folder], check=True, capture_output=True)
        time.sleep(2)
        yield Figure(
            "its peak memory, after an enrolment",
            peak_resident_mb(gateway.process.pid),
            "MB",
            MAX_RESIDENT_MB,
        )


def ten_pairs(folder: Path) -> Iterator[Figure]:
    with ExitStack() as stack:
        one, ten = _Gateway(stack, folder / "one", 1), _Gateway(stack, folder / "ten", _PAIRS)
        ten_share, one_share = _cpu_shares(ten.process, one.process)
        yield Figure("the CPU for 10 pairs, against one", ten_share / one_share, "times", 10)
        lost = sum(link[name] for link in ten.links() for name in ("lost", "late", "malformed", "reconnects"))
        lost += ten.status()["dropped_events"] + sum(pair["dropped"] for pair in ten.status()["pairs"])
        accepted = sum(pair["user"] == f"p{number}" for number, pair in enumerate(ten.status()["pairs"]))
        yield Figure(
            "packets, links and events lost", lost, "", 0, detail=f"{accepted} of {_PAIRS} wearers accepted"
        )
