"""What the receiver knows of one link."""

from dataclasses import dataclass, field

from insole_device.drivers.base import Counts, Driver, Reading
from insole_device.receiving.clock import Clock
from insole_device.receiving.pace import PaceCheck
from insole_device.receiving.true_rate import TrueRate
from insole_device.vocabulary.errors import warn
from insole_device.vocabulary.link_status import LinkStatus
from insole_device.vocabulary.samples import FEET, MIN_RATE_HZ, Notes

_RATE_WORTH_TELLING = 0.05


@dataclass
class Link:
    """One connection's state. `counts` go on over reconnects."""

    address: str = ""
    driver: Driver | None = None
    ready: bool = False
    problem: str | None = None
    connects: int = 0
    late: int = 0
    counts: Counts = field(default_factory=Counts)
    feet: set[int] = field(default_factory=set)
    clocks: dict[int, Clock] = field(default_factory=dict)
    pace: PaceCheck = field(default_factory=PaceCheck)
    true_rates: dict[int | None, TrueRate] = field(default_factory=dict)
    has_told_rate: bool = False

    def summary(self) -> LinkStatus:
        driver = self.driver
        return {
            "address": self.address,
            "driver": driver.name if driver else None,
            "feet": [FEET[foot] for foot in sorted(self.feet)],
            "connected": self.ready,
            "battery_percent": driver.battery_percent if driver else None,
            "packets": self.counts.packets,
            "lost": self.counts.lost,
            "repeated": self.counts.repeated,
            "malformed": self.counts.malformed,
            "late": self.late,
            "reconnects": max(self.connects - 1, 0),
            "problem": self.problem or (driver.fault if driver else None),
        }

    def paced(self, driver: Driver, readings: list[Reading], arrival_s: float, notes: Notes) -> list[Reading]:
        """One packet's readings. Counted times are put right, and a clock's wrong pace is noted."""
        if not driver.has_clock:
            for foot, newest in {reading.foot: reading for reading in readings}.items():
                rate = self.true_rates.setdefault(foot, TrueRate())
                if rate.follow(newest.time_s, arrival_s):
                    self.clocks.clear()
                if rate.measured and not self.has_told_rate:
                    self._tell_rate(driver.rate_hz, driver.rate_hz / rate.measured, notes)
            readings = [self.true_rates[reading.foot].corrected(reading) for reading in readings]
        if not self.pace.is_settled and (
            fault := self.pace.take(readings, arrival_s, has_clock=driver.has_clock)
        ):
            notes.doubt(f"{self.address}: {fault}")
        return readings

    def _tell_rate(self, set_hz: float, true_hz: float, notes: Notes) -> None:
        if abs(true_hz / set_hz - 1) > _RATE_WORTH_TELLING and true_hz >= MIN_RATE_HZ:
            self.has_told_rate = True
            notes.corrections.append(
                f"{self.address} sends {true_hz:.0f} samples a second, not {set_hz:g}, and is read so; set "
                f"rate_hz = {true_hz:.0f} in the settings, or better, send a time"
            )
            warn(notes.corrections[-1])
