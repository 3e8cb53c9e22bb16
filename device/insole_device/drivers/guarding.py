"""Holding a plug-in's driver to the rule that the built-in ones keep: it never raises on what arrives."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from insole_device.drivers.base import Advertisement, Driver, Reading, Sighting
from insole_device.plugins import only_warning
from insole_device.vocabulary.samples import LEFT, RIGHT


def guarded(driver: type[Driver], plugin_name: str, title: str) -> type[Driver]:
    """The same driver under that name. Its first fault is a warning, and a failed packet is malformed."""
    has_warned = False

    @contextmanager
    def surviving() -> Iterator[None]:
        nonlocal has_warned
        try:
            yield
        except Exception:
            if not has_warned:  # it may fail a hundred times a second
                has_warned = True
                with only_warning(f"{title} failed"):
                    raise

    class Guarded(driver):  # type: ignore[valid-type, misc]
        name = plugin_name

        @staticmethod
        def sighted(advertisement: Advertisement) -> Sighting | None:
            with surviving():
                sighting = driver.sighted(advertisement)
                return Sighting(_checked_foot(sighting.foot)) if sighting else None
            return None

        def port_of(self, data: bytes, *, notified: bool) -> int | None:
            with surviving():
                return driver.port_of(self, data, notified=notified)
            return None

        def receive(self, port: int, data: bytes) -> list[Reading]:
            self.counts.packets += 1
            with surviving():
                return [_checked(reading) for reading in driver.receive(self, port, data)]
            self.counts.malformed += 1
            return []

    return Guarded


def _checked(reading: Reading) -> Reading:
    if not math.isfinite(reading.time_s):
        raise ValueError(f"a reading's time is {reading.time_s}")
    return Reading(_checked_foot(reading.foot), reading.time_s, [float(value) for value in reading.values])


def _checked_foot(foot: int | None) -> int | None:
    if foot not in (LEFT, RIGHT, None):
        raise ValueError(f"foot {foot!r} is not LEFT, RIGHT or None")
    return None if foot is None else int(foot)
