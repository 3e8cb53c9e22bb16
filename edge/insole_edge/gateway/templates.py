"""From the store's enrolments to galleries, with each model's templates kept ready in the store."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.templates import Calibration, Fitted, find_calibration, fit_enrolments
from insole_edge.settings.strictness import Strictness
from insole_edge.store.database import Database
from insole_edge.store.fits import Fits
from insole_edge.store.users import Entry, Users

_REFITS_AT_ONCE = 40  # bounds the memory, and an interrupted refit keeps what it has done


class TemplateCache:
    """One model's templates of the enrolments. Those that are missing or outdated are fitted anew."""

    def __init__(self, database: Database, encoder: Encoder) -> None:
        self.encoder = encoder
        self.fits, self._users = Fits(database, encoder.checksum), Users(database)

    def gallery(self, entries: Sequence[Entry], strictness: Strictness, only: str | None = None) -> Gallery:
        calibrations, fits = self.fits.calibrations(), self.fits.enrolments()
        current = {number: each for number, each in fits.items() if _is_current(each, calibrations)}
        stale = [entry for entry in entries if entry.id not in current]
        for start in range(0, len(stale), _REFITS_AT_ONCE):
            current |= self._refit(stale[start : start + _REFITS_AT_ONCE], calibrations)
        enrolments = [
            (each.user, replace(current[each.id], number=each.id)) for each in entries if each.id in current
        ]
        return Gallery(enrolments, self.encoder, calibrations, strictness, only)

    def save(self, fits: Mapping[int, Fitted]) -> None:
        """They can be made again, so a full or read-only disk need not stop recognition."""
        try:
            if fits:
                self.fits.save_enrolments(fits)
        except InsoleError as error:
            warn(str(error))

    def _refit(self, entries: list[Entry], calibrations: list[Calibration]) -> dict[int, Fitted]:
        """From the stored steps, after an import or a change of model or calibration."""
        steps = {
            entry.id: enrolment.cycles()
            for entry in entries
            if (enrolment := self._users.enrolment(entry.id))
        }
        fits = dict(zip(steps, fit_enrolments(list(steps.values()), self.encoder, calibrations), strict=True))
        self.save(fits)
        return fits


def _is_current(fitted: Fitted, calibrations: Sequence[Calibration]) -> bool:
    calibration = find_calibration(calibrations, fitted.hardware, fitted.foot)
    return fitted.calibration == (calibration.digest if calibration else "")
