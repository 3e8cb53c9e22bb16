"""Data sets: a named public set, or a folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import platformdirs

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.layouts import Layout
from insole_edge.analysis.copies import find_copies
from insole_training.datasets import felius, folder, gaitpdb, movingreality
from insole_training.datasets.walks import Change, Dataset, Walk, WalkFile, read_walk
from insole_training.progress import Progress, counted

OWN_WALKS = "own walks"
_FILES_A_REPORT = 50


def download_folder(name: str) -> Path:
    return platformdirs.user_cache_path("insole-id") / name


@dataclass(frozen=True)
class Listing:
    """A data set before its files are read."""

    name: str
    credit: str
    files: list[WalkFile]

    def of(self, people: Sequence[str]) -> Self:
        if missing := sorted(set(people) - {file.person for file in self.files}):
            raise InsoleError(
                f"{len(missing)} of the people asked for are not in {self.name} ({', '.join(missing[:5])}); "
                "complete the data, or change the list"
            )
        return replace(self, files=[file for file in self.files if file.person in people])

    def read(self, layout: Layout | None, progress: Progress, change: Change | None = None) -> Dataset:
        walks: list[Walk] = []
        for file in counted(self.files, f"reading {self.name}: walk", progress, every=_FILES_A_REPORT):
            walk = read_walk(file, layout, change)
            walks.append(walk)
            if not walk.cycles:
                warn(f"{file.path} has no usable steps; see insole steps")
        if sets := find_copies([walk.changes for walk in walks], [walk.digest for walk in walks]):
            raise InsoleError("; ".join(_copies([walks[place].file for place in each]) for each in sets))
        return Dataset(self.name, self.credit, walks)


def _copies(files: Sequence[WalkFile]) -> str:
    advice = (
        "keep one" if len({file.person for file in files}) == 1 else "find out whose it is, and keep that one"
    )
    return f"{' and '.join(str(file.path) for file in files)} are the same walk: {advice}"


def list_dataset(data: str) -> Listing:
    path = Path(data)
    if not path.is_dir():
        if data not in (gaitpdb.NAME, felius.NAME):
            raise InsoleError(
                f"{data} is no folder; name a folder with one subfolder a person, gaitpdb or felius"
            )
        path = download_folder(data)
        if not path.is_dir():
            raise InsoleError(f"{data} is not downloaded; run insole-lab fetch {data}")
    if files := gaitpdb.list_walks(path):
        return Listing(gaitpdb.NAME, gaitpdb.CREDIT, files)
    if files := felius.list_walks(path):
        return Listing(felius.NAME, felius.CREDIT, files)
    if files := folder.list_walks(path):
        if movingreality.holds(files):
            return Listing(
                movingreality.NAME,
                movingreality.CREDIT,
                [replace(file, population=movingreality.POPULATION) for file in files],
            )
        return Listing(OWN_WALKS, "", files)
    raise InsoleError(f"{path} holds no walks; put each person's recordings in a subfolder of their own")


def join(listings: Sequence[Listing]) -> Listing:
    """People of one name in two sets are taken for one person."""
    credits = dict.fromkeys(each.credit for each in listings if each.credit)
    files = [file for each in listings for file in each.files]
    return Listing(" and ".join(each.name for each in listings), "; ".join(credits), files)
