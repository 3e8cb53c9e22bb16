"""A store and an encoder together: enrolling people, and the galleries that recognise them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from insole_device.errors import InsoleError, InsoleWarning
from insole_device.layouts import Layout
from insole_edge.home import STORE_FILE
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.decisions import peak_evidence
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.svm import Template
from insole_edge.recognition.svm_fit import fit_templates
from insole_edge.steps.types import Cycle
from insole_edge.store.database import Database
from insole_edge.store.records import Enrolment, clean_name
from insole_edge.store.users import Entry, Users


@dataclass(frozen=True)
class Enrolled:
    """`resembles` names the other users whom this walk would have been taken for."""

    user: str
    replaced: bool
    resembles: list[str]


class Gateway:
    def __init__(self, home: Path, model: Path | None = None) -> None:
        self.encoder = Encoder.load(model)
        self.database = Database(home / STORE_FILE)
        self.users = Users(self.database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def reopen(self) -> None:
        """Take up the file that now has the store's name."""
        database = Database(self.database.path)
        self.database.close()
        self.database, self.users = database, Users(database)

    def enrol(self, name: str, cycles: Sequence[Cycle], *, add: bool = False) -> Enrolled:
        name = clean_name(name)
        embeddings = self.encoder.embed(cycles)
        (template,) = fit_templates([embeddings], self.encoder.manifest.svm)
        entries = self.users.entries(self.encoder.checksum)
        layout = cycles[0].channels.layout
        others = self._gallery(
            [each for each in entries if each.user != name and each.layout.same_as(layout)]
        )
        resembles = []
        if matches := [match.scores for match in map(others.match, embeddings) if match]:
            peaks = peak_evidence(np.array(matches))
            resembles = [
                others.names[index] for index in np.argsort(-peaks) if peaks[index] >= others.threshold
            ]
        (number,) = self.users.save({name: [Enrolment.of(cycles)]}, "add" if add else "replace")
        self._cache({number: template})
        return Enrolled(name, not add and any(entry.user == name for entry in entries), resembles)

    def gallery(self, layout: Layout, only: str | None = None) -> Gallery:
        """Everyone, or `only` one user, as enrolled on this layout: another's scores would mean nothing."""
        entries = self.users.entries(self.encoder.checksum)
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
        return gallery

    def _gallery(self, entries: list[Entry]) -> Gallery:
        refitted = self._refit([entry for entry in entries if entry.template is None])
        enrolments = [
            (entry.user, template)
            for entry in entries
            if (template := entry.template or refitted.get(entry.id))
        ]
        return Gallery(enrolments, self.encoder.manifest)

    def _refit(self, entries: list[Entry]) -> dict[int, Template]:
        """Fit this model to steps that were enrolled under another, or imported."""
        embeddings = {}
        for entry in entries:
            enrolment = self.users.enrolment(entry.id)
            if enrolment and not self.encoder.lacks(enrolment.channels):
                cycles = [
                    cycle for cycle in enrolment.cycles() if self.encoder.preprocessing.is_complete(cycle)
                ]
                if len(cycles) > len(enrolment.steps) / 2:
                    embeddings[entry.id] = self.encoder.embed(cycles)
        fitted = fit_templates(list(embeddings.values()), self.encoder.manifest.svm)
        templates = dict(zip(embeddings, fitted, strict=True))
        self._cache(templates)
        return templates

    def _cache(self, templates: dict[int, Template]) -> None:
        """Templates can be made again, so a full or read-only disk need not stop recognition."""
        try:
            if templates:
                self.users.save_templates(self.encoder.checksum, templates)
        except InsoleError as error:
            warnings.warn(str(error), InsoleWarning, stacklevel=1)
