"""What each field of a line is, in the words of `[text]`: as it was described, or worked out."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from insole_device.vocabulary.board_format import ACC, GYRO, IGNORED, pressure_columns, without_foot
from insole_device.vocabulary.layouts import Layout, Position, choose_layout
from insole_device.vocabulary.samples import FEET, Channels
from insole_device.vocabulary.text_format import TextFormat

_USUAL_SENSORS = (8, 6)


@dataclass(frozen=True)
class ColumnPlan:
    """`scales` has a factor for each field whose unit is stated. `time_unit` is None until it is known."""

    words: tuple[str, ...]
    time_unit: str | None = None
    scales: tuple[float | None, ...] = ()
    positions: tuple[Position, ...] = ()

    @classmethod
    def described(cls, text: TextFormat) -> Self:
        return cls(text.columns, text.time_unit)

    @classmethod
    def usual(cls, fields: int, layout: Layout | None) -> Self | None:
        """Foot, time, the pressures, and perhaps acceleration and rotation, if there are so many fields."""
        for sensors in (layout.sensors,) if layout else _USUAL_SENSORS:
            words = ("foot", "time", *(f"p{number + 1}" for number in range(sensors)))
            if fields in (len(words), len(words) + len(ACC + GYRO)):
                return cls((*words, *ACC, *GYRO)[:fields])
        return None

    @property
    def feet(self) -> list[int]:
        """Those that have columns of their own."""
        return [foot for foot, side in enumerate(FEET) if any(word.startswith(side) for word in self.words)]

    def channels(self, layout: Layout | None, source: str) -> Channels:
        names = tuple(map(without_foot, self.words))
        sensors = len(pressure_columns(names))
        if layout is None and self.positions:
            layout = Layout(f"named-{sensors}", self.positions)
        return Channels(choose_layout(sensors, layout, source), ACC[0] in names, GYRO[0] in names)

    def fields_of(self, foot: int | None, channels: Channels, text: TextFormat) -> list[tuple[int, float]]:
        """The place and the factor of each of that foot's channels."""
        fields = []
        for name in channels.names:
            index = self.words.index(name if foot is None else f"{FEET[foot]}_{name}")
            fields.append((index, (self.scales[index] if self.scales else None) or text.scale_of(name)))
        return fields

    def with_word(self, index: int, word: str) -> Self:
        """In place of any other field that had it."""
        words = [IGNORED if each == word else each for each in self.words]
        words[index] = word
        return replace(self, words=tuple(words))

    def description(self, rate_hz: float | None = None) -> str:
        """As a table of the settings."""
        timing = f'time_unit = "{self.time_unit or "ms"}"'
        if "time" not in self.words:
            timing = f"rate_hz = {rate_hz or 100:g}"
        return f"[text]\ncolumns = {json.dumps(self.words)}\n{timing}"


class ColumnsError(ValueError):
    """Headings that cannot be worked out. `guess` is a plan to start from."""

    def __init__(self, reason: str, guess: Sequence[str]) -> None:
        super().__init__(reason)
        self.guess = ColumnPlan(tuple(guess))
