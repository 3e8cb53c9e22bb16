"""A site of real daemons and a real PostgreSQL, all on this machine."""

import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from insole_edge.gateway.daemon_client import daemon_status
from insole_edge.gateway.users import open_users
from insole_edge.settings.file import load_site
from insole_edge.store.records import Enrolment
from insole_edge.store.users import Users
from tools.benchmarks.measuring import (
    INSOLE,
    Figure,
    cycles_of,
    peak_resident_mb,
    process_cpu_s,
    run_measured,
)
from tools.rigs.postgres import Postgres

_WALKERS = 20  # the users share their steps, which costs the site no less
_ROUNDS = 3


class _Measured(NamedTuple):
    copy_cpu_s: float
    copy_mb: float
    store_mb: float
    fit_cpu_s: float
    daemon_mb: float
    server_mb: float
    arrival_s: dict[str, float]
    lapse_s: float
    acceptance_s: float


def fifty_gateways(folder: Path) -> Iterator[Figure]:
    steps = [Enrolment.of(cycles_of(f"p{number}")[:10]) for number in range(_WALKERS)]
    small = _measure(folder / "small", steps, gateways=5, users=100)
    large = _measure(folder / "large", steps, gateways=50, users=1000)

    def growth(name: str, field: str, unit: str, at_most: float) -> Figure:
        few, many = getattr(small, field), getattr(large, field)
        return Figure(name, many / few, "times", at_most, detail=f"{few:.1f} and {many:.1f} {unit}")

    yield growth("the first copy of 1,000 users, against 100: CPU", "copy_cpu_s", "s", 10)
    yield growth("its peak memory", "copy_mb", "MB", 1.2)
    yield growth("the store", "store_mb", "MB", 10)
    yield growth("fitting them all", "fit_cpu_s", "s", 10)
    yield growth("the peak memory of a daemon that recognises", "daemon_mb", "MB", 10)
    yield growth("the server's memory, for 50 gateways against 5", "server_mb", "MB", 10)
    for kind, seconds in large.arrival_s.items():
        detail = f"{small.arrival_s[kind]:.2f} s for 5 with 100 users"
        yield Figure(f"{kind} reaches the last of 50 copies", seconds, "s", 2, detail=detail)
    yield Figure("a deletion ends an acceptance", large.lapse_s, "s", 2, detail=f"{small.lapse_s:.2f} s")
    detail = f"{small.acceptance_s:.2f} s"
    yield Figure("an enrolment leads to an acceptance", large.acceptance_s, "s", detail=detail)


def _measure(folder: Path, steps: list[Enrolment], *, gateways: int, users: int) -> _Measured:
    with ExitStack() as stack:
        server = stack.enter_context(Postgres())
        desk, first, *others = homes = [folder / str(number) for number in range(gateways + 1)]
        for home in homes:
            home.mkdir(parents=True)
            (home / "settings.toml").write_text(f'[site]\nurl = "{server.url()}"')
        people = stack.enter_context(open_users(desk, load_site(desk)))
        people.save({f"user{n}": [steps[n % _WALKERS]] for n in range(users - 1)}, "refuse")
        walker = {"ana": [Enrolment.of(cycles_of("ana", walk=2)[:10])]}
        people.save(walker, "refuse")

        copy_cpu_s, copy_mb = run_measured([*INSOLE, "users", "list", "--home", first])
        fit_cpu_s, _ = run_measured([*INSOLE, "replay", "sim:ana,seconds=5", "--home", first])
        for home in others:
            shutil.copy(first / "store.sqlite", home)
        daemons = [_start(stack, home, f"serial:{home / 'unplugged'}") for home in others]
        walking = _start(stack, first, "sim:ana")

        def time_of(change: Callable[[Users], object]) -> float:
            _await_quiet(daemons)
            change(people)
            return _arrival_s(server, gateways + 1)

        arrivals: dict[str, list[float]] = {"a renaming": [], "a deletion": [], "an enrolment": []}
        for _ in range(_ROUNDS):
            arrivals["a renaming"].append(time_of(lambda site: site.rename("user0", "other")))
            arrivals["a deletion"].append(time_of(lambda site: site.delete(["other"])))
            arrivals["an enrolment"].append(time_of(lambda site: site.save({"user0": steps[:1]}, "refuse")))
        _await_quiet(daemons)
        server_mb = sum(map(_own_share_mb, server.children()))
        for each in daemons:  # what follows is one gateway's work, on a CPU of its own
            each.kill()
            each.wait()
        _seconds_until(first, "ana", lambda: None)
        lapse_s = _seconds_until(first, None, lambda: people.delete(["ana"]))
        acceptance_s = _seconds_until(first, "ana", lambda: people.save(walker, "refuse"))
        return _Measured(
            copy_cpu_s,
            copy_mb,
            (first / "store.sqlite").stat().st_size / 1e6,
            fit_cpu_s,
            peak_resident_mb(walking.pid),
            server_mb,
            {kind: statistics.median(each) for kind, each in arrivals.items()},
            lapse_s,
            acceptance_s,
        )


def _start(stack: ExitStack, home: Path, source: str) -> subprocess.Popen[bytes]:
    command = [*INSOLE, "run", "--home", str(home), "--from", source]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.kill)
    while not daemon_status(home):
        assert process.poll() is None
        time.sleep(0.1)
    return process


def _await_quiet(daemons: list[subprocess.Popen[bytes]]) -> None:
    """Until the last change has been fitted: on a site, each gateway has a CPU of its own for that."""

    def is_busy() -> bool:
        before = [process_cpu_s(each.pid) for each in daemons]
        time.sleep(1)
        after = [process_cpu_s(each.pid) for each in daemons]
        is_fitting = subprocess.run(["pgrep", "--full", "svm_fit"], stdout=subprocess.DEVNULL).returncode == 0
        return is_fitting or max(late - early for early, late in zip(before, after, strict=True)) > 0.03

    while is_busy():
        pass


def _arrival_s(server: Postgres, copies: int) -> float:
    """By the server's clock, from the start of the last change to the last gateway's report."""
    query = (
        "SELECT count(*), extract(epoch FROM max(seen - time))::float8 FROM insole.gateways "
        "JOIN (SELECT * FROM insole.changes ORDER BY revision DESC LIMIT 1) AS last USING (revision)"
    )
    while True:
        time.sleep(1)
        ((count, seconds),) = server.run(query)
        if count == copies:
            return seconds


def _seconds_until(home: Path, user: str | None, change: Callable[[], object]) -> float:
    began = time.monotonic()
    change()
    while not (status := daemon_status(home)) or status["pairs"][0]["user"] != user:
        time.sleep(0.05)
    return time.monotonic() - began


def _own_share_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/smaps_rollup").read_text().partition("Pss:")[2].split()[0]) * 1024 / 1e6
