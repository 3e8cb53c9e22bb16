"""The units that a heading may name, as factors to seconds, g and deg/s."""

import math

STANDARD_GRAVITY = 9.80665
DEGREES_A_RADIAN = 180 / math.pi

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), "us"),
    **dict.fromkeys(("ns", "nanos", "nanoseconds"), "ns"),
}
# A count has no factor of its own, so the signals must show it.
_COUNTS = dict.fromkeys(("raw", "lsb", "count", "counts"), 1.0)
IN_G = {
    "g": 1.0,
    "mg": 1e-3,
    **dict.fromkeys(("m/s2", "m/s^2", "m/s²", "m/s/s", "ms2", "ms-2", "mps2", "mss"), 1 / STANDARD_GRAVITY),
    **_COUNTS,
}
IN_DEGREES_A_SECOND = {
    **dict.fromkeys(("dps", "deg/s", "deg/sec", "degs", "°/s", "º/s", "degrees/s"), 1.0),
    "mdps": 1e-3,
    **dict.fromkeys(("rad/s", "rad/sec", "rads", "radps"), DEGREES_A_RADIAN),
    **_COUNTS,
}
OF_PRESSURE = ("n", "kpa", "pa", "kg", "g", "mv", "v", "ohm", "psi", "pct", "count", "counts")
