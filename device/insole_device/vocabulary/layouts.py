"""Where an insole's pressure sensors sit."""

from typing import Annotated, Literal

import msgspec

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import Strict

MAX_SENSORS = 1024
LAYOUT_VERSION = 1
_MOST_SINGLE_SENSORS = 64

Fraction = Annotated[float, msgspec.Meta(ge=0, le=1)]
Position = tuple[Fraction, Fraction]
"""Across from the inner to the outer edge, and along from heel to toe. The same for both feet."""


class Layout(Strict, frozen=True):
    """An insole's pressure sensors: one position each, in the order of their values."""

    name: str
    positions: Annotated[tuple[Position, ...], msgspec.Meta(max_length=MAX_SENSORS)]
    unit: str = "unknown"
    version: Literal[1] = 1

    @property
    def sensors(self) -> int:
        return len(self.positions)

    @property
    def is_grid(self) -> bool:
        """Whether it covers the whole sole, as only calibrated products do."""
        return self.sensors > _MOST_SINGLE_SENSORS

    def same_as(self, other: "Layout") -> bool:
        """The unit is only a label: recognition does not depend on it."""
        return (self.name, self.positions) == (other.name, other.positions)


# fmt: off
GAITPDB = Layout("gaitpdb", (
    (0.5, 0.1), (0.75, 0.3), (0.25, 0.3), (0.75, 0.5), (0.25, 0.5), (0.75, 0.7), (0.25, 0.7), (0.5, 0.9),
), "N")
BRILLIANT_SOLE = Layout("brilliant-sole", (
    (0.301, 0.927), (0.685, 0.845), (0.153, 0.764), (0.507, 0.723),
    (0.836, 0.663), (0.189, 0.416), (0.781, 0.365), (0.444, 0.086),
), "full scale")
ORPHE = Layout("orphe", (
    (0.24, 0.832), (0.249, 0.668), (0.598, 0.779), (0.475, 0.652), (0.712, 0.632), (0.445, 0.179),
), "count")
# Estimates: Moticon's export gives no coordinates.
MOTICON = Layout("moticon", (
    (0.35, 0.08), (0.65, 0.08), (0.3, 0.22), (0.7, 0.22), (0.3, 0.38), (0.72, 0.38), (0.28, 0.55),
    (0.75, 0.54), (0.12, 0.74), (0.32, 0.74), (0.5, 0.73), (0.68, 0.71), (0.87, 0.68),
    (0.2, 0.91), (0.48, 0.9), (0.75, 0.85),
), "N/cm²")
# Estimates too. Of stappone's, only the heel (8 and 11) and the toes (1 and 12) are known.
STAPPONE = Layout("stappone", (
    (0.3, 0.92), (0.15, 0.76), (0.35, 0.5), (0.45, 0.74), (0.28, 0.66), (0.65, 0.72), (0.72, 0.38),
    (0.6, 0.1), (0.8, 0.64), (0.28, 0.3), (0.35, 0.12), (0.62, 0.87),
), "count")
# fmt: on
_PEDAR_ROWS = (5, *[7] * 12, 6, 4)  # from the heel
PEDAR = Layout(
    "pedar",
    tuple(
        (round((place + 0.5) / count, 4), round((row + 0.5) / len(_PEDAR_ROWS), 4))
        for row, count in enumerate(_PEDAR_ROWS)
        for place in range(count)
    ),
    "kPa",
)
NO_PRESSURE = Layout("no-pressure", ())

LAYOUTS = {layout.name: layout for layout in (GAITPDB, BRILLIANT_SOLE, ORPHE, MOTICON, PEDAR, STAPPONE)}


def choose_layout(sensors: int, named: Layout | None, source: str) -> Layout:
    """The layout the user named, if it fits, or else the usual one for that many sensors."""
    if sensors > MAX_SENSORS:
        raise InsoleError(f"{source} has {sensors} pressure sensors a foot; the limit is {MAX_SENSORS}")
    if named is not None:
        if named.sensors != sensors:
            raise InsoleError(
                f"{source} has {sensors} pressure sensors a foot, but layout {named.name!r} has "
                f"{named.sensors}; name the layout of these insoles"
            )
        return named
    for layout in (GAITPDB, ORPHE, NO_PRESSURE):
        if layout.sensors == sensors:
            return layout
    heel_to_toe = tuple((0.7 if n % 2 else 0.3, round((n + 0.5) / sensors, 4)) for n in range(sensors))
    return Layout(f"generic-{sensors}", heel_to_toe)
