"""How a home-built insole writes its lines."""

import re
from typing import Annotated, Literal

import msgspec

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.layouts import MAX_SENSORS, Position

NORDIC_UART = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
ACC, GYRO = ("ax", "ay", "az"), ("gx", "gy", "gz")
IGNORED = "-"
_OTHER_COLUMNS = {"foot", "time", "counter", "checksum", IGNORED}

Uuid = Annotated[str, msgspec.Meta(pattern=r"^([0-9a-fA-F]{4}|[0-9a-fA-F]{8}(-?[0-9a-fA-F]{4}){6})$")]
Scale = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]
Wrap = Annotated[int, msgspec.Meta(ge=16)]


class TextFormat(Strict, frozen=True, omit_defaults=True):
    """The `[text]` table of the settings.

    With no `columns`, a line is foot, time, the pressures, and perhaps acceleration and rotation.
    """

    columns: tuple[str, ...] = ()
    tag: str = ""
    foot: Literal["left", "right"] = "left"  # of a single insole whose lines do not say
    time_unit: Literal["s", "ms", "us", "ns"] = "ms"
    time_wrap: Wrap = 1 << 32
    counter_wrap: Wrap = 1 << 16
    rate_hz: Annotated[float, msgspec.Meta(ge=15, le=2000)] = 100
    pressure_scale: Scale = 1
    acc_scale: Scale = 1
    gyro_scale: Scale = 1
    positions: Annotated[tuple[Position, ...], msgspec.Meta(max_length=MAX_SENSORS)] = ()
    baud: Annotated[int, msgspec.Meta(ge=1200, le=12_000_000)] = 115_200
    characteristic: Uuid = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"
    start: str = ""
    start_characteristic: Uuid = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"

    def __post_init__(self) -> None:
        if not (self.pressure_scale and self.acc_scale and self.gyro_scale):
            raise ValueError("a scale of 0 would erase its channels")
        if not self.columns:
            return
        names = tuple(map(without_foot, self.columns))
        pressures = pressure_columns(names)
        channels = [name for name in (*pressures, *ACC, *GYRO) if name in names]
        for column, name in zip(self.columns, names, strict=True):
            if name not in channels and column not in _OTHER_COLUMNS:
                raise ValueError(
                    f"unknown column {column!r}: use foot, time, counter, checksum, p1 to pN with none left "
                    f"out, ax to az, gx to gz, or {IGNORED!r}"
                )
            if column != IGNORED and self.columns.count(column) > 1:
                raise ValueError(f"column {column!r} is named twice")
        sides = {
            column.removesuffix(name)
            for column, name in zip(self.columns, names, strict=True)
            if name in channels
        }
        if any(side + name not in self.columns for side in sides for name in channels) or sides > {""}:
            raise ValueError(
                "with left_ and right_, each foot needs the same channels, and none may lack its foot"
            )
        present = [sum(name in names for name in axes) for axes in (ACC, GYRO)]
        if any(count % 3 for count in present):
            raise ValueError("columns need all three axes of acceleration, and of rotation, or none")
        if not pressures and not present[1]:
            raise ValueError("columns need pressures or rotation, to find steps by")
        if self.positions and len(self.positions) != len(pressures):
            raise ValueError(f"there are {len(self.positions)} positions for {len(pressures)} pressures")


def pressure_columns(columns: tuple[str, ...]) -> list[str]:
    count = len({name for name in columns if re.fullmatch(r"p\d+", name)})
    return [f"p{number + 1}" for number in range(count)]


def without_foot(column: str) -> str:
    return column.removeprefix("left_").removeprefix("right_")
