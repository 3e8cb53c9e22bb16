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
from tools.benchmarks.measuring import INSOLE, Figure, enrol, peak_resident_mb, process_cpu_s
from tools.rigs.virtual_bluez import VirtualBluez

_USERS, _PAIRS = 10, 10
_SETTLE_S, _MEASURE_S = 8, 40
_START_S = 120
_RESIDENT_MB = 100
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

    def __init__(
        self,
        stack: ExitStack,
        home: Path,
        pairs: int,
        interval_s: float = _EACH_SAMPLE_S,
        *,
        by_socket: bool = True,
    ) -> None:
        self.home, self.steps = home, []
        enrol(home, _USERS)
        bluez = stack.enter_context(VirtualBluez())
        insoles = [bluez.add_pair(walker=f"p{number}", interval_s=interval_s) for number in range(pairs)]
        for insole in bluez.insoles:
            insole.sockets = "work" if by_socket else "are refused"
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


def _discarding(stack: ExitStack, interval_s: float, way: str) -> subprocess.Popen[str]:
    bluez = stack.enter_context(VirtualBluez())
    bluez.add_pair(walker="p0", interval_s=interval_s)
    client = stack.enter_context(_running([sys.executable, "-m", "tools.benchmarks.discard", way], bluez))
    if client.stdout.readline().strip() != "2":
        raise RuntimeError("the baseline did not connect")
    return client


def _beside_bleak(
    stack: ExitStack, gateway: _Gateway, interval_s: float, title: str, target: float
) -> Iterator[Figure]:
    baselines = [_discarding(stack, interval_s, way) for way in ("bus", "socket")]
    ours, over_bus, by_socket = _cpu_shares(gateway.process, *baselines)
    yield Figure(
        title, ours / over_bus, "times", target, detail=f"{ours:.1%} against {over_bus:.1%} of a core"
    )
    yield Figure("against one that takes the socket too", ours / by_socket, "times")


def against_bleak(folder: Path) -> Iterator[Figure]:
    """Packets that come in bunches wake both sides less often, which helps the baseline more."""
    with ExitStack() as stack:
        gateway = _Gateway(stack, folder / "bus", 1, by_socket=False)
        ours, theirs = _cpu_shares(gateway.process, _discarding(stack, _EACH_SAMPLE_S, "bus"))
        yield Figure("the daemon's CPU without a socket, against bleak's", ours / theirs, "times")
    with ExitStack() as stack:
        gateway = _Gateway(stack, folder / "bunched", 1, _BUNCHED_S)
        title = "the daemon's CPU with packets in threes, against bleak's"
        yield from _beside_bleak(stack, gateway, _BUNCHED_S, title, 1.6)
    with ExitStack() as stack:
        gateway = _Gateway(stack, folder, 1)
        yield from _beside_bleak(stack, gateway, _EACH_SAMPLE_S, "with a packet every 10 ms", 1.3)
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
            _RESIDENT_MB,
        )


def ten_pairs(folder: Path) -> Iterator[Figure]:
    with ExitStack() as stack:
        one, ten = _Gateway(stack, folder / "one", 1), _Gateway(stack, folder / "ten", _PAIRS)
        ten_share, one_share = _cpu_shares(ten.process, one.process)
        yield Figure("the CPU for 10 pairs, against one", ten_share / one_share, "times", 10)
        one_mb, ten_mb = (peak_resident_mb(each.process.pid) for each in (one, ten))
        yield Figure("their peak memory is more by", ten_mb - one_mb, "MB")
        lost = sum(link[name] for link in ten.links() for name in ("lost", "late", "malformed", "reconnects"))
        lost += ten.status()["dropped_events"] + sum(pair["dropped"] for pair in ten.status()["pairs"])
        accepted = sum(pair["user"] == f"p{number}" for number, pair in enumerate(ten.status()["pairs"]))
        yield Figure(
            "packets, links and events lost", lost, "", 0, detail=f"{accepted} of {_PAIRS} wearers accepted"
        )
