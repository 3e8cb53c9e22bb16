"""The trials that a study works on."""

import fnmatch
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.errors import InsoleError

Curves = NDArray[np.float32]
Texts = NDArray[np.str_]
Indices = NDArray[np.intp]

SUBJECT = "subject"
_SESSION_COLUMNS = ("session", "session_id", "day", "visit")


@dataclass(frozen=True)
class Waveforms:
    """`curves` are (trial, channel, point). `columns` hold text, empty where unknown, by lower-case name.

    Subjects who may be one person share a name in `people`, and so a fold.
    """

    curves: Curves
    channels: list[str]
    columns: dict[str, Texts]
    people: Texts
    credit: str = ""

    def column(self, name: str) -> Texts:
        if name.lower() not in self.columns:
            raise InsoleError(
                f"there is no label column {name!r}; choose one of {listed(list(self.columns))}"
            )
        return self.columns[name.lower()]

    def sessions(self, name: str | None = None) -> Texts:
        """From that column, or else from one with a usual name; all alike where there is none."""
        name = name or next((each for each in _SESSION_COLUMNS if each in self.columns), None)
        return self.column(name) if name else np.full(len(self.curves), "")

    def take(self, trials: Indices | NDArray[np.bool_]) -> Self:
        columns = {name: cells[trials] for name, cells in self.columns.items()}
        return replace(self, curves=self.curves[trials], columns=columns, people=self.people[trials])

    def with_channels(self, patterns: Sequence[str]) -> Self:
        chosen = matching(self.channels, patterns)
        return replace(self, curves=self.curves[:, chosen], channels=[self.channels[each] for each in chosen])

    def thinned(self, most: int, labels: Texts, sessions: Texts) -> Self:
        """Equally many trials, evenly spaced, of each subject's every label and session; at least one."""
        _, cells = np.unique(np.array([self.columns[SUBJECT], labels, sessions]), axis=1, return_inverse=True)
        counts = np.bincount(cells)
        each = max((n for n in range(1, counts.max() + 1) if np.minimum(counts, n).sum() <= most), default=1)
        runs = np.split(np.argsort(cells, kind="stable"), np.cumsum(counts)[:-1])
        kept = [run[np.linspace(0, len(run) - 1, min(each, len(run))).astype(int)] for run in runs]
        return self.take(np.sort(np.concatenate(kept)))


def matching(channels: Sequence[str], patterns: Sequence[str]) -> list[int]:
    """Those with one of these names, in any letter case and with * for anything. No patterns is all."""
    chosen: set[int] = set()
    for pattern in patterns or ["*"]:
        wanted = pattern.lower().replace("[", "[[]")
        found = {index for index, name in enumerate(channels) if fnmatch.fnmatchcase(name.lower(), wanted)}
        if not found:
            raise InsoleError(f"there is no channel {pattern!r}; choose from {listed(channels)}")
        chosen |= found
    return sorted(chosen)


def families(channels: Sequence[str]) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """The channels by the first and by the last word of their names, as Hip_X is by joint and by plane.

    A way of sorting them that puts all together, or each alone, is left empty.
    """

    def by_word(position: int) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for index, name in enumerate(channels):
            found.setdefault(name.split("_")[position], []).append(index)
        return found if 1 < len(found) < len(channels) else {}

    return by_word(0), by_word(-1)


def listed(names: Sequence[str], most: int = 24) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
