"""How long ago a copy was last known to be up to date."""

import time
from typing import Self

import msgspec

from insole_device.system.machine import boot_id


class Moment(msgspec.Struct, frozen=True):
    """By two clocks: the wall's can be set back, and the steady one stands still while the machine is off."""

    wall_s: float
    boot: str
    steady_s: float

    @classmethod
    def now(cls) -> Self:
        return cls(time.time(), boot_id(), time.monotonic())

    def age_s(self) -> float:
        """By whichever clock says more."""
        now = self.now()
        same_boot = now.boot == self.boot and now.steady_s >= self.steady_s
        steady_s = now.steady_s - self.steady_s if same_boot else now.steady_s
        return max(steady_s, now.wall_s - self.wall_s)


def describe_age(age_s: float | None) -> str:
    return "has never been up to date" if age_s is None else f"is {describe_span(age_s)} old"


def describe_span(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit}"
    return f"{seconds:.0f} s"
