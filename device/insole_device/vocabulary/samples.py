"""Samples of two feet on one 100 Hz clock: what every source delivers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.errors import warn
from insole_device.vocabulary.layouts import Layout

RATE_HZ = 100
FEET: tuple[Literal["left"], Literal["right"]] = ("left", "right")
LEFT, RIGHT = 0, 1
MIN_RATE_HZ = 15
LOST_MARKS = (-1, -99, -999, -9999, -32768, 65535)  # in all of a foot's pressures
MAX_MAGNITUDE = 1e30  # steps are stored as float32

Floats = NDArray[np.float64]
Age = Callable[[float], float]
"""From a time of a live source to how many seconds ago that was."""
Modality = Literal["pressure", "acc", "gyro"]


@dataclass(frozen=True)
class Channels:
    """One foot's columns: the pressures, then acceleration in g and rotation in deg/s if present."""

    layout: Layout
    acc: bool = False
    gyro: bool = False

    @cached_property
    def width(self) -> int:
        return self.layout.sensors + 3 * self.acc + 3 * self.gyro

    @cached_property
    def columns(self) -> dict[Modality, slice]:
        sensors = self.layout.sensors
        columns: dict[Modality, slice] = {}
        if sensors:
            columns["pressure"] = slice(0, sensors)
        if self.acc:
            columns["acc"] = slice(sensors, sensors + 3)
        if self.gyro:
            columns["gyro"] = slice(self.width - 3, self.width)
        return columns

    @property
    def names(self) -> list[str]:
        """As in a plain recording's header, after `left_` or `right_`."""
        pressures = [f"p{n + 1}" for n in range(self.layout.sensors)]
        return pressures + ["ax", "ay", "az"] * self.acc + ["gx", "gy", "gz"] * self.gyro

    @property
    def headings(self) -> list[str]:
        """Both feet's names, as in a plain recording's header."""
        return [f"{foot}_{name}" for foot in FEET for name in self.names]


@dataclass(frozen=True)
class Block:
    """Consecutive samples from tick `start`; `values` is (time, foot, channel), NaN where data is missing.

    Ticks between two blocks had no data at all. An empty block only says that time has passed, or
    that a link was lost at that tick: the one of `lost_feet`, or of both if none are named.
    """

    start: int
    values: Floats
    link_lost: bool = False
    lost_feet: tuple[int, ...] = ()

    @property
    def end(self) -> int:
        return self.start + len(self.values)


@dataclass(frozen=True)
class Notes:
    """What has been put right in a source so far, and what seems wrong with it and could not be."""

    corrections: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def doubt(self, text: str) -> None:
        if text not in self.doubts:
            self.doubts.append(text)
            warn(text)


@dataclass(frozen=True)
class Stream:
    """An open source. `blocks` can be read once, and `details` is complete when it has been."""

    kind: str
    channels: Channels
    blocks: Iterator[Block]
    details: dict[str, object] = field(default_factory=dict)
    age_s: Age | None = None  # if it is live
    notes: Notes = field(default_factory=Notes)
