"""Worker processes that never outlive the command that started them."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from typing import ParamSpec, TypeVar

from insole_device.vocabulary.errors import InsoleError

P = ParamSpec("P")
T = TypeVar("T")


class _Pool(ProcessPoolExecutor):
    """Workers start as jobs are submitted. Until one is set up, Ctrl-C would end it with a traceback."""

    def submit(self, job: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        with _deferring_ctrl_c():
            return super().submit(job, *args, **kwargs)


@contextmanager
def worker_pool(
    count: int, start_method: str, set_up: Callable[[], None] | None = None
) -> Iterator[ProcessPoolExecutor]:
    """After a fault or Ctrl-C, the jobs that are running are not waited for."""
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context(start_method)
    with _exiting_on_sigterm(), _Pool(count, context, _start, (set_up,)) as pool:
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


@contextmanager
def _deferring_ctrl_c() -> Iterator[None]:
    """A process that starts meanwhile inherits the blocked signal, and so never gets it."""
    pressed: list[int] = []
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # another thread may be handed the signal
            earlier = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
            stack.callback(signal.signal, signal.SIGINT, earlier)
        if sys.platform != "win32" and hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if pressed:
        signal.raise_signal(signal.SIGINT)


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
