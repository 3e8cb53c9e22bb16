"""Walks of known people, cut into steps by the gateway's own segmenter."""

import hashlib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np

from insole_device.files.opening import open_unpacked, read_errors
from insole_device.sources import open_source
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import RATE_HZ, Block, Channels, Floats, Modality, Stream
from insole_edge.analysis.copies import Changes, changes_of
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.segmenter import Segmenter
from insole_edge.steps.types import Cycle, GaitEvent, Reason, Step
from insole_training.datasets.strides import Strides, strides_of

Occasion = Literal["first", "later", "refit"]
Change = Callable[[Stream], Stream]
_DIGEST_CHARS = 12
_ONSET_STEPS = 5


@dataclass(frozen=True)
class WalkFile:
    """People of one `group` may be the same person: they stay in one fold and are never strangers.

    A person's walks with the same `wearing` were made without taking the sensors off; the first is 0.
    `population` names the part of a data set that is reported apart, if it has several.
    """

    path: Path
    person: str
    group: str
    occasion: Occasion
    wearing: int = 0
    population: str = ""


@dataclass(frozen=True, eq=False)
class Walk:
    """`digest`, `strides` and `changes` are of the file as it is, however its samples were then changed."""

    file: WalkFile
    digest: str
    channels: Channels
    ticks: int
    gait_events: list[GaitEvent]
    strides: Sequence[Strides] = ()
    changes: Sequence[Changes] = ()

    @property
    def can_enrol(self) -> bool:
        return self.file.occasion == "first" and len(self.cycles) >= ENROLMENT_STEPS

    @property
    def onset_s(self) -> float:
        """When the walker sets off: a step's time before the first five in a row that hold no rest."""
        steps = [found for found in self.gait_events if isinstance(found, Step)]
        for run in (steps[start : start + _ONSET_STEPS] for start in range(len(steps))):
            if all(step.reason not in (Reason.STANDING, Reason.GAP) for step in run):
                return max(2 * run[0].start - run[0].end, 0) / RATE_HZ
        return 0

    @cached_property
    def cycles(self) -> list[Cycle]:
        return [found.cycle for found in self.gait_events if isinstance(found, Step) and found.cycle]


@dataclass(frozen=True)
class Dataset:
    name: str
    credit: str
    walks: list[Walk]

    @property
    def people(self) -> list[str]:
        return sorted({walk.file.person for walk in self.walks})

    @property
    def groups(self) -> list[str]:
        return sorted({walk.file.group for walk in self.walks})

    @property
    def digest(self) -> str:
        """Of the steps and whose they are."""
        walks = [
            (each.file.group, each.digest, len(each.cycles), each.channels.layout.positions)
            for each in self.walks
        ]
        return hashlib.sha256(repr(walks).encode()).hexdigest()

    def only(self, groups: Collection[str]) -> Self:
        return replace(self, walks=[walk for walk in self.walks if walk.file.group in groups])

    def having(self, modalities: Collection[Modality]) -> Self:
        """The steps in which these are alive, of the people who have enough of them to enrol."""

        def keeps(found: GaitEvent) -> bool:
            return not (isinstance(found, Step) and found.cycle) or found.cycle.alive.issuperset(modalities)

        walks = [replace(walk, gait_events=list(filter(keeps, walk.gait_events))) for walk in self.walks]
        return replace(self, walks=walks).only({walk.file.group for walk in walks if walk.can_enrol})

    @property
    def cycles_by_group(self) -> dict[str, list[Cycle]]:
        return {
            group: [cycle for walk in self.only([group]).walks for cycle in walk.cycles]
            for group in self.groups
        }

    def without(self, groups: Collection[str]) -> Self:
        return self.only(set(self.groups) - set(groups))

    def folds(self, count: int, seed: int) -> list[list[str]]:
        """People-disjoint folds of groups, with each population and those who walked again spread evenly."""
        occasions: dict[str, set[str]] = {group: set() for group in self.groups}
        for walk in self.walks:
            occasions[walk.file.group].add(walk.file.occasion)
        populations = {walk.file.group: walk.file.population for walk in self.walks}
        groups = self.groups
        np.random.default_rng(seed).shuffle(groups)
        groups.sort(key=lambda group: (populations[group], sorted(occasions[group])))
        return [groups[fold::count] for fold in range(count)]


def file_digest(path: Path) -> str:
    with open_unpacked(path) as file, read_errors(path):
        return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGEST_CHARS]


def read_walk(file: WalkFile, layout: Layout | None, change: Change | None = None) -> Walk:
    found: list[GaitEvent] = []
    ticks = 0
    samples: list[Floats] = []

    def kept(blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            samples.append(block.values)
            yield block

    with open_source(file.path, layout) as opened:
        real = replace(opened, blocks=kept(opened.blocks))
        stream = change(real) if change else real
        segmenter = Segmenter(stream.channels)
        for block in stream.blocks:
            found += segmenter.push(block)
            ticks = block.end
    values = np.concatenate([np.empty((0, 2, real.channels.width)), *samples])
    strides, changes = strides_of(real.channels, values), list(changes_of(real.channels, values))
    return Walk(file, file_digest(file.path), stream.channels, ticks, found, strides, changes)
