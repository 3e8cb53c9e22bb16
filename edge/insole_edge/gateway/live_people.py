"""The enrolled people for live sources, which cannot wait for a lock, a slow card or a refit."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Self

from insole_device.vocabulary.errors import warn
from insole_device.vocabulary.layouts import Layout
from insole_edge.gateway.cancelling import CancelledCallError, cancel_this_thread_by
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.people import EnrolledPeople, GallerySnapshot, Job
from insole_edge.gateway.site import follower_of
from insole_edge.recognition.gallery import Gallery
from insole_edge.steps.types import Cycle
from insole_edge.store.database import StoreLockedError
from insole_edge.store.following import Listing, StoreFollower

if TYPE_CHECKING:
    from insole_edge.site.condition import Condition

_READ_EVERY_S = 0.5
_UNHEARD_S = 6  # a card that hangs could hide a deletion
_RETRY_S = 600  # a refit may have failed for want of memory
_MOST_JOBS = 200
_GOODBYE_S = 10
_UNHEARD = Listing(problem="the store has not answered for several seconds; check the card")


class LivePeople(EnrolledPeople):
    """Does all its work on two threads, so that no method waits.

    One reads who is enrolled, so that a deletion takes effect while the other still refits an import.
    With a site, a third keeps the store its copy.
    """

    _wait_for_a_lock_s = 0.5

    def __init__(self, gateway: Gateway, only: str | None = None) -> None:
        super().__init__(gateway, only)
        self._wanted: frozenset[Layout] = frozenset()
        self._narrowed: dict[Layout, tuple[GallerySnapshot, GallerySnapshot]] = {}
        self._jobs: deque[Job] = deque(maxlen=_MOST_JOBS)
        self._kept: set[str] = set()
        self._heard_at = time.monotonic()
        self._fitted_for: Listing | None = None
        self._wake, self._closing = threading.Event(), threading.Event()
        self._changed = threading.Event()
        self._site = follower_of(gateway.site, gateway.database.path, gateway.copy, self._changed.set)
        self._in_doubt = GallerySnapshot(Gallery([], gateway.encoder), frozenset(), Listing())
        self._in_doubt.gallery.unavailable_reason = "copy too old"
        self._threads = [
            threading.Thread(target=self._keep_reading, name="insole-store", daemon=True),
            threading.Thread(target=self._keep_working, name="insole-refits", daemon=True),
        ]

    def __enter__(self) -> Self:
        self._follower.close()  # a connection belongs to the thread that made it
        for thread in self._threads:
            thread.start()
        if self._site:
            self._site.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._wake.set()
        self._changed.set()
        if self._site:
            self._site.close()
        for thread in self._threads:
            thread.join(_GOODBYE_S)

    @property
    def copy(self) -> "Condition | None":
        return self._site.condition if self._site else None

    def recognisable(self, layout: Layout) -> GallerySnapshot | None:
        if layout not in self._wanted:
            self._wanted |= {layout}
            self._wake.set()
        if self.copy and self.copy.too_old:
            return self._in_doubt
        if (made := self._made.get(layout)) is None:
            return None
        listing = self.listing if time.monotonic() - self._heard_at < _UNHEARD_S else _UNHEARD
        if made.listing is listing:
            return made
        source, narrowed = self._narrowed.get(layout, (None, made))
        if source is not made or narrowed.listing is not listing:
            narrowed = made.narrowed_to(listing)
            self._narrowed[layout] = made, narrowed
        return narrowed

    def later(self, job: Job) -> None:
        self._jobs.append(job)
        self._wake.set()

    def keep(self, user: str, cycles: Sequence[Cycle]) -> bool:
        """The answer is about that user's offer before this one, which has been dealt with by now."""
        if user in self._kept:
            self._kept.remove(user)
            return True

        def offer(gateway: Gateway) -> None:
            if self._keep_now(gateway, user, cycles):
                self._kept.add(user)

        self.later(offer)
        return False

    def _keep_reading(self) -> None:
        with closing(StoreFollower(self.gateway.database.path, self._wait_for_a_lock_s)) as follower:
            follower.listing = self.listing
            while not self._closing.is_set():
                self._changed.wait(_READ_EVERY_S)
                self._changed.clear()
                before = self.listing
                self._read(follower)
                self._heard_at = time.monotonic()
                if self.listing is not before:
                    self._wake.set()

    def _keep_working(self) -> None:
        cancel_this_thread_by(self._closing)
        closing_now = False
        while not closing_now:
            self._wake.clear()
            closing_now = self._closing.is_set()
            pause_s: float | None
            try:
                self._run_jobs()
                if not closing_now:
                    self._bring_up_to_date()
                pause_s = _RETRY_S if self._failed else None
            except (StoreLockedError, CancelledCallError):
                pause_s = _READ_EVERY_S
            except Exception as error:  # no fault of one round may end the rounds
                warn(f"cannot follow the store: {error}")
                pause_s = _UNHEARD_S
            if not closing_now and not self._wake.wait(pause_s) and pause_s == _RETRY_S:
                self._try_the_failed_again()
        self._disconnect()

    def _run_jobs(self) -> None:
        while self._jobs:
            job = self._jobs.popleft()
            try:
                job(self._connected())
            except StoreLockedError:
                self._jobs.appendleft(job)
                raise

    def _bring_up_to_date(self) -> None:
        for layout in self._wanted:
            if self._is_outdated(layout):
                self._make(layout)
        listing = self.listing
        if not self._wanted and not listing.problem and listing is not self._fitted_for:
            self._failed = self._connected().fit_everyone()  # ready for when the insoles connect
            self._fitted_for = listing

    def _try_the_failed_again(self) -> None:
        self._disconnect()  # with its memory of what failed
        self._fitted_for = None
        self._made = {
            layout: GallerySnapshot(made.gallery, made.entries, Listing())
            for layout, made in self._made.items()
        }
