"""A process for each core. On these small networks, threads gain nothing and suffer beside other work."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Self, TypeVar

import joblib
import torch
from threadpoolctl import threadpool_limits

from insole_device.vocabulary.errors import InsoleError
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
        context = multiprocessing.get_context("spawn" if on_gpu else _START_METHOD)
        self._pool = ProcessPoolExecutor(count, context, initializer=_set_up)
        self._progress = progress
        self._others = set(multiprocessing.active_children())

    def __enter__(self) -> Self:
        self._limits = threadpool_limits(1)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure:  # a job may take hours, so do not wait for it
            for worker in set(multiprocessing.active_children()) - self._others:
                worker.kill()
        self._pool.shutdown()
        self._limits.restore_original_limits()

    def begin(self, jobs: Iterable[Callable[[], T]]) -> list[Future[T]]:
        return [self._pool.submit(job) for job in jobs]

    def results(self, begun: Sequence[Future[T]], what: str) -> list[T]:
        """In the order of the jobs. `what` ends with the name of one."""
        every = max(len(begun) // _LINES, 1)
        try:
            for done in counted(as_completed(begun), what, self._progress, total=len(begun), every=every):
                done.result()
        except BrokenProcessPool:
            raise InsoleError("a worker was killed, probably for lack of memory; use fewer --jobs") from None
        return [each.result() for each in begun]

    def run(self, jobs: Iterable[Callable[[], T]], what: str) -> list[T]:
        return self.results(self.begin(jobs), what)


def _set_up() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process answers Ctrl-C
    threadpool_limits(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # Adam's moments decay into them, which slows it several times
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
