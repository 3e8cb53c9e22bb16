"""A process for each core. On these small networks, threads gain nothing and suffer beside other work."""

import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, as_completed
from contextlib import ExitStack
from typing import Any, Self, TypeVar

import joblib
import torch
from threadpoolctl import threadpool_limits

from insole_device.system.workers import naming_a_killed_worker, worker_pool
from insole_training.progress import Progress, counted

T = TypeVar("T")

_SHARING_A_GPU = 2
_LINES = 10
# A forked worker need not import torch again, which takes seconds. Forking is safe only on Linux.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"


def device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


class Workers:
    """Jobs and their results are pickled. No result depends on the number of workers."""

    def __init__(self, progress: Progress, count: int | None = None) -> None:
        on_gpu = device().type == "cuda"
        count = count or min(joblib.cpu_count(), _SHARING_A_GPU if on_gpu else 32)
        self._opening = worker_pool(count, "spawn" if on_gpu else _START_METHOD, _set_up)
        self._progress = progress
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(threadpool_limits(1))
        self._pool = self._stack.enter_context(self._opening)
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def begin(self, jobs: Iterable[Callable[[], T]]) -> list[Future[T]]:
        return [self._pool.submit(job) for job in jobs]

    def results(self, begun: Sequence[Future[T]], what: str) -> list[T]:
        """In the order of the jobs. `what` ends with the name of one."""
        every = max(len(begun) // _LINES, 1)
        with naming_a_killed_worker():
            for done in counted(as_completed(begun), what, self._progress, total=len(begun), every=every):
                done.result()
        return [each.result() for each in begun]

    def run(self, jobs: Iterable[Callable[[], T]], what: str) -> list[T]:
        return self.results(self.begin(jobs), what)


def _set_up() -> None:
    threadpool_limits(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # Adam's moments decay into them, which slows it several times
