"""What one heading means, however its foot, sensor, axis and unit are spelt."""

import functools
import re
from typing import Literal, NamedTuple

from insole_device.columns.places import PLACE_WORDS, position_of
from insole_device.columns.units import IN_DEGREES_A_SECOND, IN_G, OF_PRESSURE, TIME_UNITS
from insole_device.vocabulary.feet import FOOT_WORDS
from insole_device.vocabulary.layouts import Position

_TIME = {"time", "t", "ts", "timestamp", "stamp", "elapsed", "uptime", "clock", "epoch", "unix", "utc", "iso"}
_TIME |= {"date", "datetime", "zeit", "temps", "tiempo", "tempo"}
_OF_THE_HOST = {"host", "pc", "phone", "system", "local", "wall", "arrival", "received", "recv", "log"}
_OF_THE_BOARD = {"device", "dev", "board", "mcu", "esp", "arduino", "sample", "rel", "relative", "abs"}
_COUNTER = {"counter", "seq", "sequence", "frame", "packet", "sample", "index", "idx", "count", "n"}
_COUNTER_ENDINGS = {"id", "no", "nr", "num", "number"}
_SIDE = {"foot", "side", "leg", "insole", "sole", "shoe"}
_ACC = {"a", "ac", "acc", "accl", "accel", "acceleration", "accelerometer"}
_GYRO = {"g", "gy", "gyr", "gyro", "gyroscope", "w", "omega", "angular", "ang"}
_OF_GYRO = {"velocity", "vel", "rate", "speed"}
_AXES = ("x", "y", "z")
# Where a file has several such series, as a raw and a scaled one, the earliest of these is read.
PRESSURE_WORDS = (
    *("p", "pressure", "pressures", "press", "pres", "force", "forces", "f", "load", "druck", "fsr", "fsrs"),
    *("s", "cell", "pad", "zone", "ch", "chan", "channel", "adc", "analog", "ain", "pin"),
)
_FILLERS = {
    "foot",
    "insole",
    "sole",
    "shoe",
    "sensor",
    "sensors",
    "imu",
    "raw",
    "value",
    "val",
    "data",
    "axis",
}
_UNITS = {*TIME_UNITS, *IN_G, *IN_DEGREES_A_SECOND, *OF_PRESSURE} - {"raw"}
_WORDS = {
    *_TIME,
    *_OF_THE_HOST,
    *_OF_THE_BOARD,
    *_COUNTER,
    *_COUNTER_ENDINGS,
    *_SIDE,
    *_ACC,
    *_GYRO,
    *_OF_GYRO,
}
_WORDS |= {*_AXES, *PRESSURE_WORDS, *_FILLERS, *_UNITS, *FOOT_WORDS, *PLACE_WORDS}
_WORDS -= {"gy", "n", "v", "pa"}  # these would split gy, min and the like in the wrong place
_NO_PRESSURE = {"q", "quat", "quaternion", "m", "mag", "magn", "temp", "temperature", "euler", "flag", "t"}

_BRACKETS = re.compile(r"[\[(]([^\])]*)[\])]?")
_LAST_UNIT = re.compile(r"[\s_]+(m[/_]s\^?[2²]|mps2|ms2|(?:deg|rad|°)[/_]s(?:ec)?)$")
_TOKEN = re.compile(r"[^\W\d_]+|[0-9]{1,6}")
_LONGEST_HEADING = 60
_LONGEST_SERIES = 2  # words

Kind = Literal["time", "counter", "foot", "pressure", "acc", "gyro"]


class Meaning(NamedTuple):
    """`number` is a sensor's own, or an axis from 0. `series` is the word that a sensor's kind shares.

    A time's series is "host" if it is the receiver's.
    """

    kind: Kind
    foot: int | None = None
    number: int | None = None
    unit: str = ""
    series: str = ""
    position: Position | None = None


@functools.lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning | None:
    if len(heading) > _LONGEST_HEADING:
        return None
    name, unit = _name_and_unit(heading.lower())
    tokens = [word for token in _TOKEN.findall(name) for word in _unglued(token) or (token,)]
    if tokens and set(tokens) - _COUNTER_ENDINGS <= _SIDE and tokens[0] in _SIDE:
        return Meaning("foot")
    feet = {FOOT_WORDS[token] for token in tokens if token in FOOT_WORDS}
    numbers = [int(token) for token in tokens if token.isdecimal()]
    words = [token for token in tokens if token not in FOOT_WORDS and not token.isdecimal()]
    if len(feet) > 1 or len(numbers) > 1:
        return None
    if len(words) + len(numbers) > 1 and tokens[-1] in _UNITS and words[-1:] == tokens[-1:] and not unit:
        unit = words.pop()
    foot, number = next(iter(feet), None), next(iter(numbers), None)
    if words == ["imu"] and number is not None and 1 <= number <= 2 * len(_AXES):
        return Meaning("acc" if number <= len(_AXES) else "gyro", foot, (number - 1) % len(_AXES))
    words = [word for word in words if word not in _FILLERS]
    found = _motion(words, number, unit) or _timing(words, number, unit) or _pressure(words, number, foot)
    return found._replace(foot=foot) if found else None


def _name_and_unit(heading: str) -> tuple[str, str]:
    """Brackets hold a unit, unless they hold a number, a foot or a place."""
    if bracketed := _BRACKETS.search(heading):
        inside = bracketed[1].strip()
        if not (inside.isdecimal() or {*inside.split()} & {*FOOT_WORDS, *PLACE_WORDS, *_AXES}):
            return _BRACKETS.sub(" ", heading), inside.replace(" ", "")
    if last := _LAST_UNIT.search(heading):
        return heading[: last.start()], last[1].replace("_", "/")
    return heading, ""


@functools.lru_cache(maxsize=4096)
def _unglued(token: str) -> tuple[str, ...] | None:
    """The fewest known words that spell it, as left, acc and x do "leftaccx"."""
    if token in _WORDS:
        return (token,)
    rests = (
        (token[:end], _unglued(token[end:])) for end in range(len(token) - 1, 0, -1) if token[:end] in _WORDS
    )
    return min(((first, *rest) for first, rest in rests if rest), key=len, default=None)


def _motion(words: list[str], number: int | None, unit: str) -> Meaning | None:
    if words[:2] == ["g", "y"] and len(words) == 3:  # GyX, as the MPU-6050's examples have it
        words = ["g", words[2]]
    axes = [_AXES.index(word) for word in words if word in _AXES]
    rest = {word for word in words if word not in _AXES}
    if not axes and number is not None and 1 <= number <= len(_AXES) and rest != {"a"}:
        axes = [number - 1]
    if len(axes) != 1 or not rest:
        return None
    if rest <= _ACC:
        return Meaning("acc", number=axes[0], unit=unit)
    return Meaning("gyro", number=axes[0], unit=unit) if rest & _GYRO and rest <= _GYRO | _OF_GYRO else None


def _timing(words: list[str], number: int | None, unit: str) -> Meaning | None:
    named = set(words)
    if number is not None or not named or named == {"s"}:
        return None
    if named <= {*_TIME, *TIME_UNITS, *_OF_THE_HOST, *_OF_THE_BOARD} and {*named, unit} & {
        *_TIME,
        *TIME_UNITS,
    }:
        unit = unit or next((word for word in words if word in TIME_UNITS), "")
        return Meaning("time", unit=unit, series="host" if named & _OF_THE_HOST else "")
    return Meaning("counter") if named & _COUNTER and named <= _COUNTER | _COUNTER_ENDINGS else None


def _pressure(words: list[str], number: int | None, foot: int | None) -> Meaning | None:
    position = position_of(words, number)
    rest = [word for word in words if not (position and word in PLACE_WORDS)]
    series = rest[0] if rest else ""
    if set(rest) <= set(PRESSURE_WORDS):
        if rest or position or number is not None or foot is not None:
            return Meaning("pressure", number=number, series=series, position=position)
    elif len(rest) <= _LONGEST_SERIES and number is not None and not set(rest) & _NO_PRESSURE:
        return Meaning("pressure", number=number, series=" ".join(rest))  # only if there is no better series
    return None
