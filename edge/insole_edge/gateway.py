"""A store and an encoder together: enrolling people, and the galleries that recognise them."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from insole_device.errors import InsoleError, InsoleWarning
from insole_device.layouts import Layout
from insole_device.samples import Stream
from insole_edge.events import Event
from insole_edge.home import STORE_FILE
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.decisions import peak_evidence
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.recognition.strictness import Strictness
from insole_edge.recognition.templates import Calibration, Fitted, find_calibration, fit_enrolments
from insole_edge.steps.types import Cycle
from insole_edge.store.database import Database
from insole_edge.store.fits import Fits
from insole_edge.store.records import Enrolment, clean_name
from insole_edge.store.users import Entry, Users

_REFITS_AT_ONCE = 40  # bounds the memory, and an interrupted refit keeps what it has done


@dataclass(frozen=True)
class Enrolled:
    """`resembles` names the other users whom this walk would have been taken for."""

    user: str
    replaced: bool
    resembles: list[str]
    calibrated: bool
    steps: int

    def event(self, source: str) -> Event:
        return {"event": "enrolled", "source": source, **vars(self)}


class Gateway:
    def __init__(self, home: Path, model: Path | None = None, strictness: Strictness = "normal") -> None:
        self.encoder, self.strictness = Encoder.load(model), strictness
        self._open(home / STORE_FILE)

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
        self.users, self.fits = Users(self.database), Fits(self.database, self.encoder.checksum)

    def enrol(self, name: str, cycles: Sequence[Cycle], *, add: bool = False) -> Enrolled:
        name, calibrations = clean_name(name), self.fits.calibrations()
        (fitted,) = fit_enrolments([cycles], self.encoder, calibrations)
        entries, layout = self.users.entries(), cycles[0].channels.layout
        others = self._gallery(
            [each for each in entries if each.user != name and each.layout.same_as(layout)]
        )
        resembles = []
        if matches := [
            match.scores for cycle in cycles if (match := others.match(*self.encoder.step(cycle)))
        ]:
            peaks = peak_evidence(np.array(matches))
            resembles = [
                others.names[index] for index in np.argsort(-peaks) if peaks[index] >= others.threshold
            ]
        (number,) = self.users.save({name: [Enrolment.of(cycles)]}, "add" if add else "replace")
        self._cache({number: fitted})
        own = _warn_if_uncalibrated(Gallery([(name, fitted)], self.encoder.manifest, calibrations))
        return Enrolled(
            name,
            not add and any(each.user == name for each in entries),
            resembles,
            not own.uncalibrated,
            len(cycles),
        )

    def recognise(
        self, source: str, stream: Stream, *, only: str | None = None, all_scores: bool = False
    ) -> Iterator[Event]:
        self.encoder.require(stream.channels, source)
        gallery = self.gallery(stream.channels.layout, only)
        recognizer = Recognizer(source, stream.channels, self.encoder, gallery, all_scores=all_scores)
        for block in stream.blocks:
            yield from recognizer.push(block)

    def gallery(self, layout: Layout, only: str | None = None) -> Gallery:
        """Everyone, or `only` one user, as enrolled on this layout: another's scores would mean nothing."""
        entries = self.users.entries()
        if only is not None:
            self.users.require(only)
            entries = [entry for entry in entries if entry.user == clean_name(only)]
        gallery = self._gallery([entry for entry in entries if entry.layout.same_as(layout)])
        if left_out := {entry.user for entry in entries} - set(gallery.names):
            layouts = ", ".join(sorted({entry.layout.name for entry in entries if entry.user in left_out}))
            message = (
                f"{len(left_out)} enrolled cannot be recognised here: they were enrolled on other insoles "
                f"({layouts}) than these ({layout.name}), or without a channel that the model needs; "
                "name the same --layout, or enrol them here with --add"
            )
            if not gallery.names:
                raise InsoleError(message)
            warnings.warn(message, InsoleWarning, stacklevel=1)
        return _warn_if_uncalibrated(gallery)

    def _gallery(self, entries: list[Entry]) -> Gallery:
        calibrations, fits = self.fits.calibrations(), self.fits.enrolments()
        current = {number: each for number, each in fits.items() if _is_current(each, calibrations)}
        stale = [entry for entry in entries if entry.id not in current]
        for start in range(0, len(stale), _REFITS_AT_ONCE):
            current |= self._refit(stale[start : start + _REFITS_AT_ONCE], calibrations)
        enrolments = [
            (each.user, replace(current[each.id], number=each.id)) for each in entries if each.id in current
        ]
        return Gallery(enrolments, self.encoder.manifest, calibrations, self.strictness)

    def _refit(self, entries: list[Entry], calibrations: list[Calibration]) -> dict[int, Fitted]:
        """From the stored steps, after an import or a change of model or calibration."""
        steps = {
            entry.id: enrolment.cycles() for entry in entries if (enrolment := self.users.enrolment(entry.id))
        }
        fits = dict(zip(steps, fit_enrolments(list(steps.values()), self.encoder, calibrations), strict=True))
        self._cache(fits)
        return fits

    def _cache(self, fits: Mapping[int, Fitted]) -> None:
        """They can be made again, so a full or read-only disk need not stop recognition."""
        try:
            if fits:
                self.fits.save_enrolments(fits)
        except InsoleError as error:
            warnings.warn(str(error), InsoleWarning, stacklevel=1)


def _is_current(fitted: Fitted, calibrations: Sequence[Calibration]) -> bool:
    calibration = find_calibration(calibrations, fitted.hardware)
    return fitted.calibration == (calibration.digest if calibration else "")


def _warn_if_uncalibrated(gallery: Gallery) -> Gallery:
    if kinds := gallery.uncalibrated:
        message = (
            f"these insoles ({kinds[0]}) are uncalibrated, so the gateway errs toward rejecting and its "
            "error rates are unknown; see insole calibrate"
        )
        warnings.warn(message, InsoleWarning, stacklevel=1)
    return gallery
