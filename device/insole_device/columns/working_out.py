"""From a header, or a line's labels, to a plan of its columns."""

from collections import Counter
from collections.abc import Sequence

from insole_device.columns.headings import PRESSURE_WORDS, Meaning, meaning_of
from insole_device.columns.plan import ColumnPlan, ColumnsError
from insole_device.columns.units import IN_DEGREES_A_SECOND, IN_G, TIME_UNITS
from insole_device.vocabulary.board_format import ACC, GYRO, IGNORED, without_foot
from insole_device.vocabulary.layouts import Position
from insole_device.vocabulary.samples import FEET

_FEWEST_OF_AN_UNKNOWN_SERIES = 3
_SIZES_OF_VECTORS = (3, 4, 9)  # beside an IMU, so many values of no known name are likely its own
_CHANNEL_KINDS = ("pressure", "acc", "gyro")

Meanings = dict[int, Meaning]
"""By the field's place."""


def count_channels(headings: Sequence[str]) -> int:
    return len(_channels(_meanings(headings)))


def time_fields(headings: Sequence[str]) -> list[int]:
    """The likeliest first: the plain recording's own, then the board's, then the receiver's."""
    times = {index: each for index, each in _meanings(headings).items() if each.kind == "time"}
    return sorted(times, key=lambda index: (headings[index].lower() != "time", times[index].series == "host"))


def stated_time_unit(heading: str) -> str | None:
    meaning = meaning_of(heading)
    unit = meaning.unit if meaning else ""
    if unit and unit not in TIME_UNITS and ":" not in unit and unit != "utc":
        raise ValueError(f"{heading} has the unknown unit {unit!r}, which is none of s, ms, us and ns")
    return TIME_UNITS.get(unit)


def work_out(headings: Sequence[str]) -> ColumnPlan:
    """Raises ColumnsError. Whatever is not understood is passed over."""
    meanings = _meanings(headings)
    channels = _channels(meanings)
    names, positions = _sensor_names({i: each for i, each in channels.items() if each.kind == "pressure"})
    words: list[str] = [IGNORED] * len(headings)
    for index, each in channels.items():
        name = names.get(index) or (ACC if each.kind == "acc" else GYRO)[each.number or 0]
        words[index] = name if each.foot is None else f"{FEET[each.foot]}_{name}"
    has_feet = any(each.foot is not None for each in channels.values())
    for kind in ("counter",) if has_feet else ("counter", "foot"):
        for index in [index for index, each in meanings.items() if each.kind == kind][:1]:
            words[index] = kind
    times = time_fields(headings)[:1]
    for index in times:
        words[index] = "time"
    try:
        _check([words[index] for index in channels])
        scales = tuple(_scale(heading, channels.get(index)) for index, heading in enumerate(headings))
        return ColumnPlan(
            tuple(words), stated_time_unit(headings[times[0]]) if times else None, scales, positions
        )
    except ValueError as error:
        raise ColumnsError(str(error), words) from None


def _meanings(headings: Sequence[str]) -> Meanings:
    return {index: meaning for index, heading in enumerate(headings) if (meaning := meaning_of(heading))}


def _channels(meanings: Meanings) -> Meanings:
    channels = {index: each for index, each in meanings.items() if each.kind in _CHANNEL_KINDS}
    if any(each.foot is not None for each in channels.values()):
        channels = {index: each for index, each in channels.items() if each.foot is not None}
    motion = {index: each for index, each in channels.items() if each.kind != "pressure"}
    return dict(sorted((motion | _best_series(channels, has_motion=bool(motion))).items()))


def _best_series(channels: Meanings, *, has_motion: bool) -> Meanings:
    """A pressure with no number or place is a total, or a barometer's, unless there is nothing else."""
    pressures = {index: each for index, each in channels.items() if each.kind == "pressure"}
    sensors = {index: each for index, each in pressures.items() if each.number is not None or each.position}
    counts, known = Counter(each.series for each in sensors.values()), (*PRESSURE_WORDS, "")
    choices = [series for series in known if series in counts]
    for series, count in counts.most_common(1):
        a_foot = count // len({each.foot for each in sensors.values()})
        is_a_vector = has_motion and a_foot in _SIZES_OF_VECTORS
        choices += [series] * (count >= _FEWEST_OF_AN_UNKNOWN_SERIES and not is_a_vector)
    if choices:
        return {index: each for index, each in sensors.items() if each.series == choices[0]}
    return {
        index: each
        for index, each in pressures.items()
        if each.foot is not None or (len(each.series) > 1 and not has_motion)
    }


def _sensor_names(sensors: Meanings) -> tuple[dict[int, str], tuple[Position, ...]]:
    """From p1 on, by their places from heel to toe if each has its own, or else by their numbers."""
    by_foot = [
        {index: each for index, each in sensors.items() if each.foot == foot}
        for foot in {each.foot for each in sensors.values()}
    ]
    places = [sorted(each.position[::-1] for each in own.values() if each.position) for own in by_foot]
    are_placed = all(
        len(set(each)) == len(own) and each == places[0] for each, own in zip(places, by_foot, strict=True)
    )

    def order(sensor: Meaning) -> tuple[float, ...]:
        place = sensor.position[::-1] if sensor.position else ()
        return place if are_placed else (sensor.number or 0, *place)

    names: dict[int, str] = {}
    for own in by_foot:
        ranks = {key: rank for rank, key in enumerate(sorted(set(map(order, own.values()))), 1)}
        names |= {index: f"p{ranks[order(each)]}" for index, each in own.items()}
    return names, tuple((across, along) for along, across in places[0]) if places and are_placed else ()


def _check(words: list[str]) -> None:
    if not words:
        raise ValueError("no column is named as a pressure, an acceleration or a rotation")
    word, count = Counter(words).most_common(1)[0]
    if count > 1:
        raise ValueError(f"there are two columns for {word}")
    names = set(map(without_foot, words))
    names |= {axis for axes in (ACC, GYRO) if names & set(axes) for axis in axes}
    sides = {word.removesuffix(without_foot(word)) for word in words}
    if missing := sorted({side + name for side in sides for name in names} - set(words)):
        raise ValueError(
            f"there is no column {', '.join(missing[:6])}, and each foot needs the same channels"
        )


def _scale(heading: str, meaning: Meaning | None) -> float | None:
    if meaning is None or meaning.kind == "pressure" or not meaning.unit:
        return None
    units = IN_G if meaning.kind == "acc" else IN_DEGREES_A_SECOND
    if meaning.unit not in units:
        usual = "g, mg and m/s2" if meaning.kind == "acc" else "deg/s and rad/s"
        raise ValueError(f"{heading} has the unknown unit {meaning.unit!r}, which is none of {usual}")
    return units[meaning.unit]
