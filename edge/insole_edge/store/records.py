"""An enrolment as it is stored and exchanged: the untouched steps, so that any later model can use them."""

import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import MAX_MAGNITUDE, Channels
from insole_device.vocabulary.visible_text import as_meant
from insole_edge.steps.types import Cycle

MAX_NAME_CHARS, MAX_LABEL_CHARS = 200, 40
_SAMPLE_TYPE = np.dtype("<f4")
_STEP_TICKS = range(20, 1000)
_UNPRINTABLE = {"Cc", "Cs", "Zl", "Zp"}


class BadNameError(InsoleError):
    """A name or a label is empty, too long or unprintable."""


def clean_name(name: str) -> str:
    return _cleaned(name, "name", MAX_NAME_CHARS)


def clean_label(label: str) -> str:
    """The empty label is none."""
    return label and _cleaned(label, "label", MAX_LABEL_CHARS)


def _cleaned(text: str, kind: str, most_chars: int) -> str:
    """One spelling for texts that look the same, such as an accent typed as one character or as two."""
    cleaned = unicodedata.normalize("NFC", as_meant(text)).strip()
    if not 0 < len(cleaned) <= most_chars:
        raise BadNameError(f"a {kind} has 1 to {most_chars} characters, not {len(cleaned)}; choose another")
    if any(unicodedata.category(character) in _UNPRINTABLE for character in cleaned):
        raise BadNameError(f"the {kind} {text!r} has control characters or is not UTF-8; choose another")
    return cleaned


def _measurements(samples: bytes) -> NDArray[np.float32]:
    """What no sensor can have read is missing."""
    values = np.frombuffer(samples, _SAMPLE_TYPE)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values) <= MAX_MAGNITUDE, values, np.float32("nan"))


class StepRecord(Strict, frozen=True):
    """One step as it is stored. `samples` are little-endian float32, (time, foot, channel), at 100 Hz."""

    samples: bytes
    right_off: int
    right_strike: int
    left_off: int


class Enrolment(Strict, frozen=True, omit_defaults=True):
    """The steps of one enrolment, as they are stored and exported.

    `foot` (0 left, 1 right) is set if only that one was measured. A gateway kept an `adapted` one.
    """

    created: datetime
    layout: Layout
    acc: bool
    gyro: bool
    steps: Annotated[tuple[StepRecord, ...], msgspec.Meta(min_length=2, max_length=1000)]
    foot: Annotated[int, msgspec.Meta(ge=0, le=1)] | None = None
    adapted: bool = False
    label: str = ""

    def __post_init__(self) -> None:
        try:
            clean_label(self.label)
        except InsoleError as error:
            raise ValueError(str(error)) from None
        for cycle in self.cycles():
            ticks = len(cycle.values)
            if ticks not in _STEP_TICKS:
                raise ValueError(f"a step of {ticks} samples is none")
            if not (0 <= cycle.right_off < cycle.right_strike < ticks and 0 < cycle.left_off < ticks):
                raise ValueError("a step's events lie outside its samples")
            if not cycle.alive or not np.isfinite(cycle.values[:, :, : self.layout.sensors]).all():
                raise ValueError("a step's values are constant, or not all numbers")

    @classmethod
    def of(cls, cycles: Sequence[Cycle], *, adapted: bool = False, label: str = "") -> Self:
        channels = cycles[0].channels
        steps = tuple(
            StepRecord(
                each.values.astype(_SAMPLE_TYPE).tobytes(), each.right_off, each.right_strike, each.left_off
            )
            for each in cycles
        )
        now = datetime.now(UTC).replace(microsecond=0)
        return cls(now, channels.layout, channels.acc, channels.gyro, steps, cycles[0].foot, adapted, label)

    @property
    def channels(self) -> Channels:
        return Channels(self.layout, self.acc, self.gyro)

    def cycles(self) -> list[Cycle]:
        channels = self.channels
        return [
            Cycle(
                channels,
                _measurements(step.samples).reshape(-1, 2, channels.width),
                step.right_off,
                step.right_strike,
                step.left_off,
                self.foot,
            )
            for step in self.steps
        ]
