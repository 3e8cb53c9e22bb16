"""Which model serves which insoles."""

import functools

from insole_device.vocabulary.layouts import Layout
from insole_edge.gateway.templates import TemplateCache
from insole_edge.model.bundle import FIRST_BUNDLE, FIRST_CHECKSUM
from insole_edge.model.encoder import Encoder
from insole_edge.store.database import Database
from insole_edge.store.fits import Fits


class Models:
    """A store's templates for each model in use.

    The `current` model serves all insoles, except those that stay with the first release's.
    """

    def __init__(self, database: Database, encoder: Encoder) -> None:
        self.current = TemplateCache(database, encoder)
        self._database = database

    def for_layout(self, layout: Layout) -> TemplateCache:
        return self._first if self.stays_with_first(layout) else self.current

    def stays_with_first(self, layout: Layout) -> bool:
        """Whether these insoles were calibrated for the first shipped model, and not since.

        The helpers' steps were not kept, so that calibration can serve no other model.
        """
        if self.current.encoder.path is not None:  # the user chose a model
            return False
        first_fits = Fits(self._database, FIRST_CHECKSUM)
        return _is_calibrated(first_fits, layout) and not _is_calibrated(self.current.fits, layout)

    @functools.cached_property
    def _first(self) -> TemplateCache:
        return TemplateCache(self._database, Encoder.load(FIRST_BUNDLE))


def _is_calibrated(fits: Fits, layout: Layout) -> bool:
    return any(each.hardware.layout.same_as(layout) for each in fits.calibrations())
