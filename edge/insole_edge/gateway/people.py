"""Keeps a gallery for each layout up to date with the store: in the caller's thread, or in the background."""

import functools
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.layouts import Layout
from insole_edge.events.status import SetAside
from insole_edge.gateway.cancelling import CancelledCallError, cancel_this_thread_by
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.masked_templates import MaskedTemplates
from insole_edge.gateway.site import follower_of
from insole_edge.recognition.gallery import Gallery
from insole_edge.store.database import (
    BUSY_TIMEOUT_S,
    StoreDamagedError,
    StoreLockedError,
    StoreUnavailableError,
)
from insole_edge.store.following import Listing, StoreFollower
from insole_edge.store.users import Entry

if TYPE_CHECKING:
    from insole_edge.gateway.replay_memory import ReplayMemory
    from insole_edge.recognition.adaptation import TemplateUpdater
    from insole_edge.recognition.replay_guard import ReplayGuard
    from insole_edge.site.condition import Condition

Job = Callable[[Gateway], object]

_READ_EVERY_S = 0.5
_UNHEARD_S = 6  # a card that hangs could hide a deletion
_RETRY_S = 600  # fitting may have failed for want of memory
_MOST_JOBS = 200
_GOODBYE_S = 10
_UNHEARD = Listing(problem="the store has not answered for several seconds; check the card")


@dataclass(frozen=True, eq=False)
class GallerySnapshot:
    """A gallery, made of those `entries` and brought up to date with that `listing`."""

    gallery: Gallery
    entries: frozenset[Entry]
    listing: Listing

    def narrowed_to(self, listing: Listing) -> "GallerySnapshot":
        """Return the snapshot without whoever has left the store.

        Unlike adding people, that takes no time.
        """
        entries = self.entries & listing.entries
        return GallerySnapshot(
            self.gallery.keeping({(each.user, each.id) for each in entries}), entries, listing
        )

    @functools.cached_property
    def unfitted(self) -> list[Entry]:
        """The enrolments that have come since the gallery was made."""
        return [each for each in self.listing.entries - self.entries if not each.adapted]

    def missing(self, layout: Layout) -> set[str]:
        """Return the users with an enrolment on that layout that is set aside, or yet to be fitted."""
        fitted = {each.number for _, each in self.gallery.enrolments}
        lacking = (each for each in self.listing.entries if each.id not in fitted and not each.adapted)
        return {each.user for each in lacking if each.layout.same_as(layout)}

    def changed_since(self, earlier: "GallerySnapshot") -> set[str]:
        """Return the users whose enrolments differ. Adapted walks and calibrations do not count."""
        return {entry.user for entry in self.entries ^ earlier.entries if not entry.adapted}


def _replay_memory(later: Callable[[Job], None]) -> "ReplayMemory":
    from insole_edge.gateway.replay_memory import ReplayMemory

    return ReplayMemory(later)


class EnrolledPeople:
    """The galleries of a store, kept up to date by the caller's thread. For files, which can wait.

    While the store cannot be read, nobody is enrolled. With `only`, nobody but that user can be accepted.
    """

    _wait_for_a_lock_s: float = BUSY_TIMEOUT_S

    def __init__(self, gateway: Gateway, only: str | None = None) -> None:
        self.gateway, self._only = gateway, only
        self.memory = _replay_memory(self.later) if gateway.guard.replays else None
        self.masked_templates = MaskedTemplates(self.later)
        self.listing = Listing()
        self._failed: dict[Entry, str] = {}
        self._made: dict[Layout, GallerySnapshot] = {}
        self._follower = StoreFollower(gateway.database.path)
        self._own: Gateway | None = None  # the connection that jobs use
        self._openings = 0
        self._read(self._follower)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._follower.close()
        self._disconnect()

    @property
    def ids(self) -> dict[str, int]:
        """Each user's id in the store."""
        return self.listing.ids

    @property
    def set_aside(self) -> list[SetAside]:
        return [
            SetAside(enrolment=entry.id, user=entry.user, problem=problem)
            for entry, problem in self._failed.items()
            if entry in self.listing.entries
        ]

    @property
    def copy(self) -> "Condition | None":
        """How the store is doing as the copy of a site."""
        return self.gateway.copy

    def load(self, layout: Layout) -> None:
        """Make that layout's gallery now, and raise what `snapshot` would only warn of."""
        self._offer(layout, self.gateway.gallery(layout, self._only), self.listing)

    def snapshot(self, layout: Layout) -> GallerySnapshot | None:
        """Return that layout's gallery, or None while the first is being made.

        It is the same object until a change.
        """
        self._read(self._follower)
        if self._is_outdated(layout):
            self._make(layout)
        return self._made[layout]

    def later(self, job: Job) -> None:
        """Work on the store that recognition does not depend on. A fault only warns."""
        try:
            job(self._connected())
        except InsoleError as error:
            warn(str(error))

    def new_updater(self) -> "TemplateUpdater | None":
        """Return an updater for one source, or None if `adapt` is off. Its code is loaded only then."""
        if not self.gateway.adapt:
            return None
        from insole_edge.gateway.adapting import keep_walk
        from insole_edge.recognition.adaptation import TemplateUpdater

        return TemplateUpdater(lambda user, cycles: self.later(lambda own: keep_walk(own, user, cycles)))

    def new_guard(self) -> "ReplayGuard | None":
        if self.memory is None:
            return None
        from insole_edge.recognition.replay_guard import ReplayGuard

        return ReplayGuard(self.memory)

    def _read(self, follower: StoreFollower) -> None:
        follower.refresh()
        if follower.listing != self.listing:
            self.listing = follower.listing
            self.masked_templates.forget()
            if self.memory:
                self.memory.forget()

    def _is_outdated(self, layout: Layout) -> bool:
        return layout not in self._made or self._made[layout].listing is not self.listing

    def _make(self, layout: Layout) -> None:
        listing, gallery = self.listing, Gallery([], self.gateway.encoder)
        try:
            if not listing.problem:
                gateway = self._connected()
                self._failed = gateway.fit_everyone()
                gallery = gateway.gallery(layout, self._only)
        except StoreLockedError:
            raise
        except (StoreUnavailableError, StoreDamagedError) as error:
            warn(str(error))
            gallery.unavailable_reason = "store unreadable"
        except InsoleError as error:
            warn(str(error))
        self._offer(layout, gallery, listing)

    def _offer(self, layout: Layout, gallery: Gallery, listing: Listing) -> None:
        # The gallery was read a moment after the listing, and must hold nobody whom that lacks.
        self._made[layout] = GallerySnapshot(gallery, listing.entries, listing).narrowed_to(listing)

    def _connected(self) -> Gateway:
        openings = self.listing.openings
        if self._own is None or self._openings != openings:
            self._disconnect()
            self._own, self._openings = self.gateway.reconnected(self._wait_for_a_lock_s), openings
        return self._own

    def _disconnect(self) -> None:
        if self._own:
            self._own.database.close()
        self._own = None


class LivePeople(EnrolledPeople):
    """Does all its work on two threads, so that no method waits.

    One reads who is enrolled, so that a deletion takes effect while the other still fits templates.
    With a site, a third keeps the store its copy.
    """

    _wait_for_a_lock_s = 0.5

    def __init__(self, gateway: Gateway, only: str | None = None) -> None:
        super().__init__(gateway, only)
        self._wanted: frozenset[Layout] = frozenset()
        self._narrowed: dict[Layout, tuple[GallerySnapshot, GallerySnapshot]] = {}
        self._jobs: deque[Job] = deque(maxlen=_MOST_JOBS)
        self._heard_at = time.monotonic()
        self._fitted_for: Listing | None = None
        self._wake, self._closing = threading.Event(), threading.Event()
        self._changed = threading.Event()
        self._site = follower_of(gateway.site, gateway.database.path, gateway.copy, self._changed.set)
        self._unavailable = GallerySnapshot(Gallery([], gateway.encoder), frozenset(), Listing())
        self._unavailable.gallery.unavailable_reason = "copy too old"
        self._threads = [
            threading.Thread(target=self._keep_reading, name="insole-store", daemon=True),
            threading.Thread(target=self._keep_working, name="insole-templates", daemon=True),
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

    def snapshot(self, layout: Layout) -> GallerySnapshot | None:
        if layout not in self._wanted:
            self._wanted |= {layout}
            self._wake.set()
        if self.copy and self.copy.too_old:
            return self._unavailable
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

    def _keep_reading(self) -> None:
        with closing(StoreFollower(self.gateway.database.path, self._wait_for_a_lock_s)) as follower:
            follower.listing = self.listing
            while not self._closing.is_set():
                self._changed.wait(_READ_EVERY_S)
                self._changed.clear()
                before = self.listing
                self._read(follower)
                self._heard_at = time.monotonic()
                if self.memory:
                    self.memory.look_for_room()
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
            except InsoleError as error:
                warn(str(error))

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
