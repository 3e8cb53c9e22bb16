"""One home, opened: its store, and the models that make galleries of it."""

import copy
from pathlib import Path
from typing import Self

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_edge.gateway.galleries import Models, check_gallery, describe_set_aside
from insole_edge.gateway.site import calibrations_of, caught_up, users_of
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.gallery import Gallery
from insole_edge.settings.file import Settings
from insole_edge.settings.home import STORE_FILE
from insole_edge.settings.options import GuardOptions, Site, Strictness, WearerOptions
from insole_edge.store.database import BUSY_TIMEOUT_S, Database
from insole_edge.store.records import clean_name
from insole_edge.store.users import Entry


class Gateway:
    """What enrolling and recognising both need. With `adapt`, kept walks count along with the enrolments.

    With a `site`, it catches up as it opens, and `copy` says how that went. Unless it is `patient`, it leaves
    steps that are slow to come to whoever follows the site after that.
    """

    def __init__(
        self,
        home: Path,
        model: Path | None = None,
        strictness: Strictness = "normal",
        *,
        adapt: bool = False,
        guard: GuardOptions | None = None,
        site: Site | None = None,
        wearer: WearerOptions | None = None,
        patient: bool = True,
    ) -> None:
        self.encoder = Encoder.load(model)
        self.strictness = strictness
        self.adapt = adapt
        self.guard = guard or GuardOptions()
        self.site = site
        self.wearer = wearer or WearerOptions()
        self._use(Database(home / STORE_FILE))
        self.copy = caught_up(self.database, site, patient=patient)

    @classmethod
    def configured(
        cls,
        home: Path,
        settings: Settings,
        model: Path | None = None,
        strictness: Strictness | None = None,
        *,
        patient: bool = True,
    ) -> Self:
        """Open the home as the settings say, except for what the caller names."""
        return cls(
            home,
            model or settings.model,
            strictness or settings.strictness,
            adapt=settings.adapt,
            guard=settings.guard,
            site=settings.site,
            wearer=settings.wearer,
            patient=patient,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def reconnected(self, wait_s: float = BUSY_TIMEOUT_S) -> Self:
        """Return a copy with a new connection: for another thread, or for a store that was replaced."""
        other = copy.copy(self)
        other._use(Database(self.database.path, check=False, wait_s=wait_s))
        return other

    def _use(self, database: Database) -> None:
        self.database = database
        self.users = users_of(database, self.site)
        self.calibrations = calibrations_of(database, self.site)
        self.models = Models(self.database, self.encoder)

    def require_recent_copy(self) -> None:
        """Raise if the copy of the site is too old to decide by, and cannot be brought up to date."""
        if self.copy and self.copy.too_old and not self.copy.problem:
            self.copy = caught_up(self.database, self.site)
        if self.copy and self.copy.too_old:
            raise InsoleError(f"{self.copy.too_old}: {self.copy.problem}")

    def entries(self) -> list[Entry]:
        """Return the enrolments that count, which include kept walks only with `adapt`."""
        return [each for each in self.users.entries() if self.adapt or not each.adapted]

    def gallery(self, layout: Layout, only: str | None = None) -> Gallery:
        """Return the gallery of everyone who is enrolled on this layout. Scores across layouts mean nothing.

        With `only`, nobody but that user can be accepted.
        """
        entries = wanted = self.entries()
        if only is not None:
            self.users.require(only)
            only = clean_name(only)
            wanted = [entry for entry in entries if entry.user == only]
        here = [entry for entry in entries if entry.layout.same_as(layout)]
        model = self.models.for_layout(layout)
        gallery = model.gallery(here, self.strictness, only)
        usable = [entry for entry in wanted if entry not in model.set_aside]
        if wanted and not usable:
            raise InsoleError(describe_set_aside(wanted[0], model.set_aside[wanted[0]]))
        check_gallery(gallery, usable, layout)
        return gallery

    def fit_everyone(self) -> dict[Entry, str]:
        """Fit each enrolment on its own layout, and return those that must be set aside, with why."""
        entries = self.entries()
        set_aside: dict[Entry, str] = {}
        for layout in {entry.layout for entry in entries}:
            model = self.models.for_layout(layout)
            model.gallery([entry for entry in entries if entry.layout == layout], self.strictness)
            set_aside |= model.set_aside
        return {entry: set_aside[entry] for entry in entries if entry in set_aside}
