"""The enrolled people as recognition sees them, following every change that a command makes to the store."""

import contextlib
from collections.abc import Sequence

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.layouts import Layout
from insole_edge.gateway.adapting import keep_walk
from insole_edge.gateway.gateway import Gateway
from insole_edge.recognition.gallery import Gallery
from insole_edge.steps.types import Cycle
from insole_edge.store.fits import all_calibrations

_NOBODY = ""  # stands for the changes that end no acceptance: calibrations and adapted walks


class EnrolledPeople:
    """The galleries of a store, kept up to date. While the store cannot be read, nobody is enrolled.

    With `only`, nobody but that user can be accepted.
    `enrolments` is replaced by another object when they change, and `ids` holds each user's in the store.
    """

    def __init__(self, gateway: Gateway, only: str | None = None) -> None:
        self.gateway, self._only = gateway, only
        self.problem: str | None = None
        self.enrolments: set[tuple[str, int, str]] = set()
        self.ids: dict[str, int] = {}
        self._revision: object = None
        self._file = self._identify_file()
        self._galleries: dict[Layout, Gallery] = {}
        self.refresh()

    @property
    def users(self) -> int:
        return len(self.ids)

    def refresh(self) -> None:
        try:
            if (file := self._identify_file()) != self._file:  # deleted, or restored from a backup
                self.gateway.reopen()
                self._file = file or self._identify_file()
                self._revision = None
            revision = self.gateway.database.revision()
            if revision == self._revision:
                return
            entries = self.gateway.users.entries()
            enrolments = {
                (_NOBODY if entry.adapted else entry.user, entry.id, entry.created) for entry in entries
            }
            enrolments |= {(_NOBODY, 0, each.digest) for _, each in all_calibrations(self.gateway.database)}
            self._revision, self.problem = revision, None
        except InsoleError as error:
            if str(error) != self.problem:
                warn(str(error))
            entries, enrolments, self._revision, self.problem = [], set(), None, str(error)
        if enrolments != self.enrolments:
            self.enrolments, self.ids = enrolments, {entry.user: entry.user_id for entry in entries}
            self._galleries.clear()

    def load(self, layout: Layout) -> None:
        """Make that layout's gallery now, and raise what `gallery` would only warn of."""
        self._galleries[layout] = self.gateway.gallery(layout, self._only)

    def gallery(self, layout: Layout) -> Gallery:
        if layout not in self._galleries:
            self._galleries[layout] = Gallery([], self.gateway.encoder)
            try:
                if not self.problem:
                    self.load(layout)
            except InsoleError as error:
                warn(str(error))
        return self._galleries[layout]

    def keep(self, user: str, cycles: Sequence[Cycle]) -> bool:
        self._revision = None  # SQLite counts only the changes of other connections
        return keep_walk(self.gateway, user, cycles)

    def _identify_file(self) -> int | None:
        with contextlib.suppress(OSError):
            return self.gateway.database.path.stat().st_ino
        return None
