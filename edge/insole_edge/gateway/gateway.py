"""One home, opened: its store, and the models that make galleries of it."""

from pathlib import Path
from typing import Self

from insole_device.vocabulary.layouts import Layout
from insole_edge.gateway.gallery_checks import check_gallery
from insole_edge.gateway.models import Models
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.gallery import Gallery
from insole_edge.settings.home import STORE_FILE
from insole_edge.settings.loading import Settings
from insole_edge.settings.strictness import Strictness
from insole_edge.store.database import Database
from insole_edge.store.records import clean_name
from insole_edge.store.users import Entry, Users


class Gateway:
    """What enrolling and recognising both need. With `adapt`, kept walks count along with the enrolments."""

    def __init__(
        self, home: Path, model: Path | None = None, strictness: Strictness = "normal", *, adapt: bool = False
    ) -> None:
        self.encoder = Encoder.load(model)
        self.strictness = strictness
        self.adapt = adapt
        self._open(home / STORE_FILE)

    @classmethod
    def configured(
        cls, home: Path, settings: Settings, model: Path | None = None, strictness: Strictness | None = None
    ) -> Self:
        """As the settings say, except for what the caller names."""
        return cls(home, model or settings.model, strictness or settings.strictness, adapt=settings.adapt)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def reopen(self) -> None:
        """Take up the file that now has the store's name."""
        earlier = self.database
        self._open(earlier.path)
        earlier.close()

    def _open(self, path: Path) -> None:
        self.database = Database(path)
        self.users = Users(self.database)
        self.models = Models(self.database, self.encoder)

    def entries(self) -> list[Entry]:
        """The enrolments that count."""
        return [each for each in self.users.entries() if self.adapt or not each.adapted]

    def gallery(self, layout: Layout, only: str | None = None) -> Gallery:
        """Everyone as enrolled on this layout: another's scores would mean nothing.

        With `only`, nobody but that user can be accepted.
        """
        entries = wanted = self.entries()
        if only is not None:
            self.users.require(only)
            only = clean_name(only)
            wanted = [entry for entry in entries if entry.user == only]
        here = [entry for entry in entries if entry.layout.same_as(layout)]
        gallery = self.models.for_layout(layout).gallery(here, self.strictness, only)
        check_gallery(gallery, wanted, layout)
        return gallery
