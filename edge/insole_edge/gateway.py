"""A store and an encoder together: enrolling people, and recognising them."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Stream
from insole_edge.events import Event, foot_field
from insole_edge.galleries import Galleries
from insole_edge.home import STORE_FILE
from insole_edge.model.bundle import FIRST_BUNDLE, FIRST_CHECKSUM
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.adaptation import MOST_KEPT, vouches
from insole_edge.recognition.enrolment import ENROLMENT_STEPS
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.recognition.strictness import Strictness
from insole_edge.recognition.templates import fit_enrolments
from insole_edge.steps.sensors import describe_faults, find_faults
from insole_edge.steps.types import Cycle
from insole_edge.store.database import Database
from insole_edge.store.fits import Fits
from insole_edge.store.records import Enrolment, clean_name
from insole_edge.store.users import Entry, Users


@dataclass(frozen=True)
class Enrolled:
    """`resembles` names the other users whom this walk would have been taken for.

    An added walk is `unlike_earlier` if it would not pass for this user's even by a lenient threshold.
    """

    user: str
    replaced: bool
    resembles: list[str]
    calibrated: bool
    steps: int
    unlike_earlier: bool
    sensor_faults: list[str]
    foot: int | None

    def event(self, source: str) -> Event:
        fields = {name: value for name, value in vars(self).items() if name != "foot"}
        return {"event": "enrolled", "source": source, **fields, **foot_field(self.foot)}


class Gateway:
    """With `adapt`, well-matched walks are kept, and recognise along with the enrolments."""

    def __init__(
        self, home: Path, model: Path | None = None, strictness: Strictness = "normal", *, adapt: bool = False
    ) -> None:
        self.encoder, self.strictness, self.adapt = Encoder.load(model), strictness, adapt
        self._model_named = model is not None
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
        self.users, self._galleries = Users(self.database), Galleries(self.database, self.encoder)
        self.fits = self._galleries.fits
        self._first_galleries: Galleries | None = None

    def stays_with_first_model(self, layout: Layout) -> bool:
        """Whether these insoles were calibrated for the first shipped model, and not since.

        The helpers' steps were not kept, so that calibration can serve no other model.
        """

        def calibrated(fits: Fits) -> bool:
            return any(each.hardware.layout.same_as(layout) for each in fits.calibrations())

        return (
            not self._model_named
            and calibrated(Fits(self.database, FIRST_CHECKSUM))
            and not calibrated(self.fits)
        )

    def _galleries_for(self, layout: Layout) -> Galleries:
        if not self.stays_with_first_model(layout):
            return self._galleries
        if self._first_galleries is None:
            self._first_galleries = Galleries(self.database, Encoder.load(FIRST_BUNDLE))
        return self._first_galleries

    def encoder_for(self, layout: Layout) -> Encoder:
        return self._galleries_for(layout).encoder

    def enrol(self, name: str, cycles: Sequence[Cycle], *, add: bool = False) -> Enrolled:
        name, layout = clean_name(name), cycles[0].channels.layout
        galleries, entries = self._galleries_for(layout), self._entries()
        calibrations = galleries.fits.calibrations()
        (fitted,) = fit_enrolments([cycles], galleries.encoder, calibrations)
        here = [each for each in entries if each.layout.same_as(layout)]
        resembles = _matched(
            galleries.of([each for each in here if each.user != name], self.strictness), cycles
        )
        earlier = galleries.of([each for each in here if each.user == name and add], "lenient")
        unlike_earlier = earlier.can_compare(cycles[0]) and not _matched(earlier, cycles)
        (number,) = self.users.save({name: [Enrolment.of(cycles)]}, "add" if add else "replace")
        galleries.cache({number: fitted})
        if unlike_earlier:
            _warn(
                f"this walk does not resemble the earlier enrolments of {name!r}, and whoever walked will "
                "now be accepted under that name. If it was someone else, enrol the right person again "
                "without --add"
            )
        if faults := find_faults(cycles):
            _warn(describe_faults(faults))
        return Enrolled(
            name,
            not add and any(each.user == name for each in entries),
            resembles,
            Gallery([(name, fitted)], galleries.encoder, calibrations).measured(fitted.foot),
            len(cycles),
            unlike_earlier,
            list(map(str, faults)),
            fitted.foot,
        )

    def recognise(
        self, source: str, stream: Stream, *, only: str | None = None, all_scores: bool = False
    ) -> Iterator[Event]:
        self.encoder.require(stream.channels, source)
        gallery = self.gallery(stream.channels.layout, only)
        keep = self.keep if self.adapt else None
        recognizer = Recognizer(source, stream.channels, gallery, all_scores=all_scores, keep=keep)
        for block in stream.blocks:
            yield from recognizer.push(block)

    def gallery(self, layout: Layout, only: str | None = None) -> Gallery:
        """Everyone as enrolled on this layout: another's scores would mean nothing.

        With `only`, nobody but that user can be accepted.
        """
        entries = self._entries()
        if only is not None:
            self.users.require(only)
            only = clean_name(only)
        here = [entry for entry in entries if entry.layout.same_as(layout)]
        gallery = self._galleries_for(layout).of(here, self.strictness, only)
        wanted = {entry.user for entry in entries if only in (None, entry.user)}
        if left_out := wanted - set(gallery.names):
            layouts = ", ".join(sorted({entry.layout.name for entry in entries if entry.user in left_out}))
            message = (
                f"{len(left_out)} enrolled cannot be recognised here: they were enrolled on other insoles "
                f"({layouts}) than these ({layout.name}), or without a channel that the model needs; "
                "name the same --layout, or enrol them here with --add"
            )
            if left_out == wanted:
                raise InsoleError(message)
            _warn(message)
        manifest = gallery.encoder.manifest
        if not manifest.portable and gallery.names and not gallery.measured(None):
            _warn(
                f"model {manifest.name!r} is uncalibrated on these insoles, so the gateway errs toward "
                "rejecting and its error rates are unknown; see insole calibrate"
            )
        return gallery

    def keep(self, user: str, cycles: Sequence[Cycle]) -> bool:
        """Keep the walk beside that user's enrolments if they vouch for it. A fault here only warns."""
        layout = cycles[0].channels.layout
        try:
            enrolled = [
                each for each in self.users.entries() if each.layout.same_as(layout) and not each.adapted
            ]
            strictness: Strictness = "normal" if self.strictness == "lenient" else self.strictness
            if not vouches(self._galleries_for(layout).of(enrolled, strictness), user, cycles):
                return False
            beside = next(each for each in enrolled if each.user == user)
            self.users.keep(beside.id, Enrolment.of(cycles[:ENROLMENT_STEPS], adapted=True), MOST_KEPT)
        except InsoleError as error:
            _warn(str(error))
        return True

    def _entries(self) -> list[Entry]:
        return [each for each in self.users.entries() if self.adapt or not each.adapted]


def _matched(gallery: Gallery, cycles: Sequence[Cycle]) -> list[str]:
    """Whom the walk would be taken for, the best match first."""
    if not gallery.names:
        return []
    peaks = gallery.walk_scores(cycles).max(axis=0)
    return [gallery.names[index] for index in np.argsort(-peaks) if peaks[index] >= gallery.threshold]


def _warn(message: str) -> None:
    warnings.warn(message, InsoleWarning, stacklevel=1)
