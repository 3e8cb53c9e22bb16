"""Makes galleries of the store's enrolments, with each model's templates kept ready in the store."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.visible_text import visible
from insole_edge.gateway.cancelling import raise_if_cancelled
from insole_edge.model.bundle import EARLIER_BUNDLES
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring.templates import Calibration, EnrolmentTemplates, find_calibration
from insole_edge.settings.options import Strictness
from insole_edge.store.calibrations import all_calibrations
from insole_edge.store.database import Database, StoreUnavailableError
from insole_edge.store.fits import Fits
from insole_edge.store.users import Entry, Users

_FITS_AT_ONCE = 40  # bounds the memory, and an interrupted run keeps what it has done


class TemplateCache:
    """One model's templates of the enrolments. Those that are missing or outdated are fitted anew."""

    def __init__(self, database: Database, encoder: Encoder) -> None:
        self.encoder = encoder
        self.set_aside: dict[Entry, str] = {}  # those that failed to fit, with why
        self.fits, self._users = Fits(database, encoder.checksum), Users(database)
        self._known: dict[int, EnrolmentTemplates] = {}

    def gallery(self, entries: Sequence[Entry], strictness: Strictness, only: str | None = None) -> Gallery:
        calibrations = self.fits.calibrations()
        fits = self.fits.enrolments(_current(self._known, calibrations))
        self._known = current = _current(fits, calibrations)
        stale = [entry for entry in entries if entry.id not in current and entry not in self.set_aside]
        for start in range(0, len(stale), _FITS_AT_ONCE):
            current |= self._fit_and_save(stale[start : start + _FITS_AT_ONCE], calibrations)
        enrolments = [
            (each.user, replace(current[each.id], number=each.id)) for each in entries if each.id in current
        ]
        return Gallery(enrolments, self.encoder, calibrations, strictness, only)

    def save(self, fits: Mapping[int, EnrolmentTemplates]) -> None:
        """Store the templates. They can be made again, so a full or read-only disk only causes a warning."""
        try:
            if fits:
                self.fits.save_enrolments(fits)
        except InsoleError as error:
            warn(str(error))

    def _fit_and_save(
        self, entries: list[Entry], calibrations: list[Calibration]
    ) -> dict[int, EnrolmentTemplates]:
        """Fit and store these enrolments' templates. A failure is narrowed down by halves, and set aside."""
        raise_if_cancelled()
        try:
            fits = self._fit(entries, calibrations)
        except StoreUnavailableError:
            raise
        except Exception as error:  # whatever one enrolment does, the others must go on
            if len(entries) == 1:
                self.set_aside[entries[0]] = problem = str(error) or type(error).__name__
                warn(describe_set_aside(entries[0], problem))
                return {}
            half = len(entries) // 2
            return self._fit_and_save(entries[:half], calibrations) | self._fit_and_save(
                entries[half:], calibrations
            )
        self.save(fits)
        return fits

    def _fit(self, entries: list[Entry], calibrations: list[Calibration]) -> dict[int, EnrolmentTemplates]:
        steps = {}
        for entry in entries:
            if enrolment := self._users.enrolment(entry.id):
                steps[entry.id] = enrolment.cycles()
        return dict(zip(steps, fit_enrolments(list(steps.values()), self.encoder, calibrations), strict=True))


def describe_set_aside(entry: Entry, problem: str) -> str:
    return (
        f"the enrolment of {entry.user!r} from {entry.created[:10]} is set aside, as it cannot be fitted "
        f"({problem}); enrol that person again"
    )


def _current(
    fits: Mapping[int, EnrolmentTemplates], calibrations: Sequence[Calibration]
) -> dict[int, EnrolmentTemplates]:
    return {number: each for number, each in fits.items() if _is_current(each, calibrations)}


def _is_current(fitted: EnrolmentTemplates, calibrations: Sequence[Calibration]) -> bool:
    calibration = find_calibration(calibrations, fitted.hardware, fitted.foot)
    return fitted.calibration == (calibration.digest if calibration else "")


class Models:
    """A store's templates for each model in use.

    The `current` model serves all insoles, except those that stay with an earlier release's.
    """

    def __init__(self, database: Database, encoder: Encoder) -> None:
        self.current = TemplateCache(database, encoder)
        self._database = database
        self._earlier: dict[str, TemplateCache] = {}

    def for_layout(self, layout: Layout) -> TemplateCache:
        checksum = self.earlier_model(layout)
        if checksum and checksum not in self._earlier:
            self._earlier[checksum] = TemplateCache(self._database, Encoder.load(EARLIER_BUNDLES[checksum]))
        return self._earlier[checksum] if checksum else self.current

    def earlier_model(self, layout: Layout) -> str | None:
        """Return the checksum of the earlier shipped model for which these insoles were last calibrated.

        The cohort's steps were not kept, so that calibration can serve no other model.
        """
        encoder = self.current.encoder
        models = {
            model for model, each in all_calibrations(self._database) if each.hardware.layout.same_as(layout)
        }
        if encoder.path is not None or encoder.checksum in models:  # a path is the user's own choice
            return None
        return next((checksum for checksum in EARLIER_BUNDLES if checksum in models), None)


def check_gallery(gallery: Gallery, wanted: Sequence[Entry], layout: Layout) -> None:
    """Warn if some of the `wanted` cannot be recognised on this layout, and raise if none can."""
    names = set(gallery.names)
    left_out = [entry for entry in wanted if entry.user not in names]
    if left_out:
        people = len({entry.user for entry in left_out})
        layouts = ", ".join(sorted({visible(entry.layout.name) for entry in left_out}))
        message = (
            f"{people} enrolled cannot be recognised here: they were enrolled on other insoles "
            f"({layouts}) than these ({visible(layout.name)}), or without a channel that the model needs; "
            "name the same --layout, or enrol them here with --add"
        )
        if len(left_out) == len(wanted):
            raise InsoleError(message)
        warn(message)
    manifest = gallery.encoder.manifest
    if gallery.scorer.needs_calibration and names and not gallery.measured(None):
        warn(
            f"model {manifest.name!r} is uncalibrated on these insoles, so the gateway errs toward "
            "rejecting and its error rates are unknown; see insole calibrate"
        )
