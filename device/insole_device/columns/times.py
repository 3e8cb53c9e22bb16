"""Times as people write them: numbers of an unnamed unit, times of day, and dates."""

import math
import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

DAY_S = 86_400
_TIME_OF_DAY = re.compile(
    r"(?<![\d:])(?:(\d{1,2}):)?(\d{1,2}):(\d\d)(?:[.,](\d{1,9})|:(\d{1,6}))?(?![\d:])\s*([ap]\.?m)?",
    re.IGNORECASE,
)
_ZONE = re.compile(r"(Z|[+-]\d\d:?\d\d)$")
# What Unix time has been, and will be, in each unit: from 2001 to 2100.
_UNIX_TIMES = {"s": 1e9, "ms": 1e12, "us": 1e15, "ns": 1e18}
# The interval of a plausible rate in each unit. Between these lie rates too slow for the unit before.
_LEAST_INTERVALS = {"ns": 1e6, "us": 1500, "ms": 0.9}


def clock_seconds(text: str) -> float:
    """Of a time of day, or of minutes and seconds. A date before it, in any order, is passed over."""
    found = _TIME_OF_DAY.search(text)
    if not found:
        raise ValueError("no time of day")
    hours, minutes, seconds, decimals, after_colon, half = found.groups()
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half[0].lower() == "p")
    fraction = float(f"0.{decimals or (after_colon or '').zfill(3)}")
    return 3600 * hour + 60 * int(minutes) + int(seconds) + fraction


def moment_seconds(text: str) -> float:
    """Unix time where the text names its zone, since a change to summer time then does not show."""
    if _ZONE.search(text) and text[:4].isdigit():
        return datetime.fromisoformat(text).timestamp()
    return clock_seconds(text)


def is_moment(text: str) -> bool:
    return ":" in text and _TIME_OF_DAY.search(text) is not None


def unix_unit(time: float) -> str | None:
    return next((unit for unit, since in _UNIX_TIMES.items() if since <= time < 4.1 * since), None)


def usual_interval(times: Sequence[float]) -> float:
    """The mean interval, without pauses and leaps. Rows may share a time."""
    intervals = np.diff(np.sort(times))
    if not (intervals > 0).any():
        return math.nan
    return float(intervals[intervals <= 1.9 * np.median(intervals[intervals > 0])].mean())


def unit_of(times: Sequence[float]) -> str | None:
    """The unit in which one foot's times give a plausible rate. None for 1, 2, 3, which could be any."""
    interval, unix = usual_interval(times), unix_unit(float(np.median(times)))
    if unix and not (unix == "s" and interval >= _LEAST_INTERVALS["us"]):  # or a board's microseconds
        return unix
    if math.isclose(interval, 1):
        return None
    return next((unit for unit, least in _LEAST_INTERVALS.items() if interval >= least), "s")
