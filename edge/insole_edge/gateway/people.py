"""The enrolled people as recognition sees them, following every change to the store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.layouts import Layout
from insole_edge.events.status import SetAside
from insole_edge.gateway.gateway import Gateway
from insole_edge.recognition.gallery import Gallery
from insole_edge.steps.types import Cycle
from insole_edge.store.database import BUSY_TIMEOUT_S, StoreLockedError
from insole_edge.store.following import Listing, StoreFollower
from insole_edge.store.users import Entry

if TYPE_CHECKING:
    from insole_edge.gateway.replay_memory import ReplayMemory
    from insole_edge.recognition.adaptation import TemplateUpdater
    from insole_edge.recognition.replay_guard import ReplayGuard
    from insole_edge.site.condition import Condition

Job = Callable[[Gateway], object]


@dataclass(frozen=True, eq=False)
class GallerySnapshot:
    """A gallery, made of those `entries` and brought up to date with that `listing`."""

    gallery: Gallery
    entries: frozenset[Entry]
    listing: Listing

    def narrowed_to(self, listing: Listing) -> "GallerySnapshot":
        """Without whoever has left the store. Unlike adding people, that takes no time."""
        entries = self.entries & listing.entries
        return GallerySnapshot(
            self.gallery.keeping({(each.user, each.id) for each in entries}), entries, listing
        )

    def changed_since(self, earlier: "GallerySnapshot") -> set[str]:
        """The users whose enrolments differ. Adapted walks and calibrations end no acceptance."""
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
        """Each user's in the store."""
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
        """Make that layout's gallery now, and raise what `recognisable` would only warn of."""
        self._offer(layout, self.gateway.gallery(layout, self._only), self.listing)

    def recognisable(self, layout: Layout) -> GallerySnapshot | None:
        """The same object for as long as nothing changes. None while the first is being made."""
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

    def keep(self, user: str, cycles: Sequence[Cycle]) -> bool:
        return self._keep_now(self._connected(), user, cycles)

    def new_updater(self) -> "TemplateUpdater | None":
        """For one source. Like the guard, adaptation is loaded only if it is on."""
        if not self.gateway.adapt:
            return None
        from insole_edge.recognition.adaptation import TemplateUpdater

        return TemplateUpdater(self.keep)

    def new_guard(self) -> "ReplayGuard | None":
        if self.memory is None:
            return None
        from insole_edge.recognition.replay_guard import ReplayGuard

        return ReplayGuard(self.memory)

    @staticmethod
    def _keep_now(gateway: Gateway, user: str, cycles: Sequence[Cycle]) -> bool:
        from insole_edge.gateway.adapting import keep_walk

        return keep_walk(gateway, user, cycles)

    def _read(self, follower: StoreFollower) -> None:
        follower.refresh()
        if follower.listing != self.listing:
            self.listing = follower.listing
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
