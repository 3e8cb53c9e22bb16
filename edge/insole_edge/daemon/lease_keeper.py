"""Ending acceptances and wearers on time, whatever the processing loop is doing."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from insole_edge.gateway.lease import FRESH_S, HARD_LIMIT_S
from insole_edge.gateway.watching import SourceWatcher

_SHORTEST_LEASE_S = HARD_LIMIT_S - FRESH_S  # one that begins while this thread sleeps lasts at least so long


@contextmanager
def keeping_leases(
    watchers: Sequence[SourceWatcher], expire: Callable[[SourceWatcher], None]
) -> Iterator[None]:
    """Calls `expire`, on a thread of its own, for each watcher with a lease that has run out."""
    closing = threading.Event()

    def keep() -> None:
        pause_s = _SHORTEST_LEASE_S
        while not closing.wait(pause_s):
            for watcher in watchers:
                if 0 in (watcher.lease.left_s, watcher.wearer.left_s):
                    expire(watcher)
            remaining = [lease.left_s for watcher in watchers for lease in (watcher.lease, watcher.wearer)]
            pause_s = min([_SHORTEST_LEASE_S, *(left_s for left_s in remaining if left_s is not None)])

    thread = threading.Thread(target=keep, name="insole-leases", daemon=True)
    thread.start()
    try:
        yield
    finally:
        closing.set()
        thread.join()
