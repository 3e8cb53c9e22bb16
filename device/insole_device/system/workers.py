"""Worker processes that never outlive the command that started them."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from insole_device.vocabulary.errors import InsoleError


@contextmanager
def worker_pool(
    count: int, start_method: str, set_up: Callable[[], None] | None = None
) -> Iterator[ProcessPoolExecutor]:
    """After a fault or Ctrl-C, the jobs that are running are not waited for."""
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, multiprocessing.get_context(start_method), _start, (set_up,)) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


@contextmanager
def naming_a_killed_worker() -> Iterator[None]:
    """Around the wait for a result."""
    try:
        yield
    except BrokenProcessPool:
        raise InsoleError("a worker was killed, probably for lack of memory; use fewer --jobs") from None


def _start(set_up: Callable[[], None] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process answers Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if set_up:
        set_up()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
