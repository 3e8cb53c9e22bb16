"""What the descriptions of home-built boards share, whether they send text or bytes."""

import re
from collections.abc import Collection
from typing import Annotated, Literal

import msgspec

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.layouts import MAX_SENSORS, Position
from insole_device.vocabulary.samples import MIN_RATE_HZ

NORDIC_UART = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
UART_NOTIFY, UART_WRITE = "6e400003-b5a3-f393-e0a9-e50e24dcca9e", "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
ACC, GYRO = ("ax", "ay", "az"), ("gx", "gy", "gz")
IGNORED = "-"

Uuid = Annotated[str, msgspec.Meta(pattern=r"^([0-9a-fA-F]{4}|[0-9a-fA-F]{8}(-?[0-9a-fA-F]{4}){6})$")]
Scale = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]
Wrap = Annotated[int, msgspec.Meta(ge=16)]
Byte = Annotated[int, msgspec.Meta(ge=0, le=255)]
Bytes = str | tuple[Byte, ...]
"""Text, or numbers such as [0x55, 0xAA]."""


class BoardFormat(Strict, frozen=True, omit_defaults=True, kw_only=True):
    """The keys of both `[text]` and `[binary]`."""

    foot: Literal["left", "right"] = "left"  # of a single insole that does not say
    time_unit: Literal["s", "ms", "us", "ns"] = "ms"
    rate_hz: Annotated[float, msgspec.Meta(ge=1, le=2000)] = 100
    pressure_scale: Scale = 1
    acc_scale: Scale = 1
    gyro_scale: Scale = 1
    positions: Annotated[tuple[Position, ...], msgspec.Meta(max_length=MAX_SENSORS)] = ()
    baud: Annotated[int, msgspec.Meta(ge=1200, le=12_000_000)] = 115_200
    characteristic: Uuid | tuple[Uuid, Uuid] = UART_NOTIFY  # two, if each foot has its own
    start: Bytes = ""
    start_characteristic: Uuid | tuple[Uuid, Uuid] = UART_WRITE

    def __post_init__(self) -> None:
        if not (self.pressure_scale and self.acc_scale and self.gyro_scale):
            raise ValueError("a scale of 0 would erase its channels")
        if self.rate_hz < MIN_RATE_HZ:
            raise ValueError(f"rate_hz is {self.rate_hz:g}, too slow: steps need at least {MIN_RATE_HZ} Hz")

    def scale_of(self, channel: str) -> float:
        return {"p": self.pressure_scale, "a": self.acc_scale, "g": self.gyro_scale}[channel[0]]

    def check_columns(self, columns: tuple[str, ...], others: Collection[str]) -> None:
        """Raises ValueError unless they hold whole channels to find steps by, and else only `others`."""
        names = tuple(map(without_foot, columns))
        pressures = pressure_columns(names)
        if len(pressures) > MAX_SENSORS:
            raise ValueError(f"there are {len(pressures)} pressures a foot; the limit is {MAX_SENSORS}")
        channels, written = {*pressures, *ACC, *GYRO}.intersection(names), set(columns)
        for column, name in zip(columns, names, strict=True):
            if name not in channels and column not in (*others, IGNORED):
                raise ValueError(
                    f"unknown column {column!r}: use {', '.join(others)}, p1 to pN with none left "
                    f"out, ax to az, gx to gz, or {IGNORED!r}"
                )
        sides = {
            column.removesuffix(name) for column, name in zip(columns, names, strict=True) if name in channels
        }
        if any(side + name not in written for side in sides for name in channels) or sides > {""}:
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


def as_bytes(written: Bytes) -> bytes:
    return written.encode() if isinstance(written, str) else bytes(written)


def pressure_columns(columns: tuple[str, ...]) -> list[str]:
    count = len({name for name in columns if re.fullmatch(r"p\d+", name)})
    return [f"p{number + 1}" for number in range(count)]


def without_foot(column: str) -> str:
    return column.removeprefix("left_").removeprefix("right_")
