"""What the segmenter finds. Times are ticks of the 100 Hz clock."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import LEFT, RIGHT, Channels, Modality


class Reason(StrEnum):
    """Why a step is not usable."""

    GAP = "gap"
    STANDING = "standing"
    SHUFFLING = "shuffling"
    TURNING = "turning"
    STARTING = "starting"
    ERROR = "error"


@dataclass(frozen=True)
class Contact:
    """One foot on the ground. If it was never `lifted`, `off` is where its data ends."""

    foot: int
    strike: int
    off: int
    lifted: bool = True

    @property
    def tick(self) -> int:
        return self.off


@dataclass(frozen=True, eq=False)
class Cycle:
    """The untouched samples of one step, (time, foot, channel), and its events in ticks from its start.

    The left foot strikes at 0. The right foot is still down from its earlier contact until `right_off`,
    which comes before `right_strike`. `left_off` usually comes last, but may lie anywhere in the step.
    If only one `foot` was measured, it stands in the left one's place, and a copy of it in the right one's.
    """

    channels: Channels
    values: NDArray[np.float32]
    right_off: int
    right_strike: int
    left_off: int
    foot: int | None = None

    @classmethod
    def of_one_foot(cls, channels: Channels, foot: int, samples: NDArray[np.float32], off: int) -> Self:
        """Make a cycle of one foot's (time, channel) samples between two strikes.

        Its copy follows half a step later.
        """
        ticks = len(samples)
        later = max(ticks // 2, ticks - off)  # so late that it is still down when the step begins
        values = np.stack([samples, np.roll(samples, later, axis=0)], axis=1)
        return cls(
            channels, values, right_off=off + later - ticks, right_strike=later, left_off=off, foot=foot
        )

    @property
    def feet(self) -> tuple[int, ...]:
        """The feet that were measured, in the order of their places in `values`."""
        return (LEFT, RIGHT) if self.foot is None else (self.foot,)

    def alone(self, foot: int) -> Self:
        """Return the step as one of its two feet would have given it."""
        if foot == LEFT:
            return self.of_one_foot(self.channels, foot, self.values[:, foot], self.left_off)
        from_strike = np.roll(self.values[:, foot], -self.right_strike, axis=0)
        off = len(from_strike) - self.right_strike + self.right_off
        return self.of_one_foot(self.channels, foot, from_strike, off)

    def with_feet_exchanged(self) -> Self:
        """Return the step as it would have been cut, had left and right changed places."""
        rest = len(self.values) - self.right_strike
        return type(self)(
            self.channels,
            np.roll(self.values[:, ::-1], -self.right_strike, axis=0),
            right_off=max(self.left_off - self.right_strike, 0),  # it may have lifted before this step began
            right_strike=rest,
            left_off=rest + self.right_off,
        )

    @cached_property
    def alive(self) -> frozenset[Modality]:
        """The modalities that both feet measured throughout. One that is constant measures nothing."""
        rows = self.values.reshape(len(self.values), -1)
        # Each channel's summed change: 0 if it is constant, and NaN if it has a hole.
        changes = np.ones(len(rows), np.float32) @ np.abs(rows - rows[0])
        left, right = changes.reshape(2, -1).tolist()
        return frozenset(
            modality
            for modality, columns in self.channels.columns.items()
            if 0 < sum(left[columns]) < math.inf and 0 < sum(right[columns]) < math.inf
        )


@dataclass(frozen=True)
class Step:
    """One walking cycle. A usable one has a `cycle`, and any other a `reason`.

    `foot` is set if it was cut from one alone. One that is whole but `unsteady` has its cycle there instead.
    """

    start: int
    end: int
    cycle: Cycle | None = None
    reason: Reason | None = None
    foot: int | None = None
    unsteady: Cycle | None = field(default=None, compare=False)

    @property
    def tick(self) -> int:
        return self.end


@dataclass(frozen=True)
class Absence:
    """Nobody can be vouched for from `tick` on: the data stopped or froze, or the insoles bear no weight."""

    tick: int
    reason: str


@dataclass(frozen=True)
class Pause:
    """A second with samples and no steps, up to `tick`. A load or a movement is a `sign_of_life`."""

    tick: int
    sign_of_life: bool


GaitEvent = Contact | Step | Absence | Pause
