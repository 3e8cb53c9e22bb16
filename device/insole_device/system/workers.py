"""Worker processes that never outlive the command that started them."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager

from insole_device.vocabulary.errors import InsoleError


@contextmanager
def worker_pool(
    count: int, start_method: str, set_up: Callable[[], None] | None = None
) -> Iterator[ProcessPoolExecutor]:
    """After a fault or Ctrl-C, the jobs that are running are not waited for."""
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context(start_method)
    with _exiting_on_sigterm(), ProcessPoolExecutor(count, context, _start, (set_up,)) as pool:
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


@contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """To die on the spot would leave the pool's semaphores behind, and Python's warning about them."""

    def leave(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # `timeout` sends it twice
        sys.exit(128 + number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, leave))
        yield


def _start(set_up: Callable[[], None] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process answers Ctrl-C
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a forked worker has the main process's handler
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if set_up:
        set_up()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
