"""A description for the user to correct, where a file's columns cannot be worked out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from insole_device.columns.plan import ColumnPlan
from insole_device.columns.times import is_moment, unit_of
from insole_device.recordings.table import as_number
from insole_device.vocabulary.board_format import IGNORED
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.feet import foot_named
from insole_device.vocabulary.samples import FEET
from insole_device.vocabulary.text_format import TextFormat

_OPPOSITE = -0.3  # the correlation of two feet's loads is well under this
_AT_REST, _SHORTEST_SWING = 0.44, 0.1
_FEWEST_ROWS = 100
_MOSTLY = 0.95


def unclear(path: Path, reason: str, samples: list[list[str]], words: Sequence[str] = ()) -> InsoleError:
    """`words` are what the header suggests, if there is one."""
    return InsoleError(
        f"{path}: cannot work out the columns, as {reason}. Correct this guess, and add it to the "
        "settings or "
        f"pass it with --settings FILE:\n{_guess(samples, words).description()}"
    )


def _guess(samples: list[list[str]], known: Sequence[str]) -> ColumnPlan:
    width = len(known or samples[0])
    columns = [[cells[index] for cells in samples] for index in range(width)]
    by_values = _by_values(columns) if len(samples) > 1 else list(known)
    words = list(known) if _is_valid(known) else by_values
    times = [as_number(cell) for cell in columns[words.index("time")]] if "time" in words else []
    times = [time for time in times if np.isfinite(time)]
    unit = unit_of(times) if times else "s"
    if unit is None:
        words = [IGNORED if word == "counter" else "counter" if word == "time" else word for word in words]
    return ColumnPlan(tuple(words), unit)


def completed(plan: ColumnPlan, samples: list[list[str]]) -> ColumnPlan:
    """With a time or a foot that no heading names, but a column's cells do."""
    for word in ("time",) if plan.feet else ("time", "foot"):
        if word not in plan.words and len(samples) > _FEWEST_ROWS:
            unused = [index for index, each in enumerate(plan.words) if each == IGNORED]
            fitting = [index for index in unused if _role([cells[index] for cells in samples]) == word]
            plan = plan.with_word(fitting[0], word) if fitting else plan
    return plan


def _is_valid(words: Sequence[str]) -> bool:
    try:
        return bool(TextFormat(tuple(words)).columns)
    except ValueError:
        return False


def _role(cells: list[str]) -> str:
    """What rises throughout is a time or a counter, and any other number a pressure."""
    if all(foot_named(cell) is not None for cell in cells):
        return "foot"
    if all(map(is_moment, cells)):
        return "time"
    numbers = np.array(list(map(as_number, cells)))
    if not np.isfinite(numbers).all():
        return IGNORED
    if (np.diff(numbers) >= 0).mean() > _MOSTLY and len(set(cells)) > max(len(cells) / 3, 1):
        return "counter" if np.isin(np.diff(numbers), (0, 1)).mean() > _MOSTLY else "time"
    return "pressure"


def _by_values(columns: list[list[str]]) -> list[str]:
    words, sensors = [IGNORED] * len(columns), {}
    for index, cells in enumerate(columns):
        if (role := _role(cells)) == "pressure":
            sensors[index] = np.array(list(map(as_number, cells)))
        elif role not in words:
            words[index] = role
    sides = (
        [f"{foot}_" for foot in FEET]
        if "foot" not in words and _are_two_feet(list(sensors.values()))
        else [""]
    )
    names = [f"{side}p{number + 1}" for side in sides for number in range(len(sensors) // len(sides))]
    for index, name in zip(sensors, names, strict=True):
        words[index] = name
    return words


def holds_two_feet(samples: list[list[str]], words: Sequence[str]) -> bool:
    """Whether pressures that name no foot are those of both."""
    sensors = [index for index, word in enumerate(words) if word.startswith("p")]
    values = np.array([[as_number(cells[index]) for cells in samples] for index in sensors])
    return len(sensors) >= 4 and len(samples) > _FEWEST_ROWS and _are_two_feet(list(values))


def _are_two_feet(sensors: list[np.ndarray]) -> bool:
    """Their halves bear load in turn, and never do all rest together."""
    if not sensors or len(sensors) % 2:
        return False
    with np.errstate(all="ignore"):
        values = np.array(sensors) - np.min(sensors, axis=1, keepdims=True)
        load = values.sum(axis=0) / values.max(axis=1).sum()
        halves = values.reshape(2, len(sensors) // 2, -1).sum(axis=1)
        first, second = halves - halves.mean(axis=1, keepdims=True)
        in_turn = first @ second < _OPPOSITE * np.linalg.norm(first) * np.linalg.norm(second)
        return bool(in_turn and (np.abs(load - 0.5) > _AT_REST).mean() < _SHORTEST_SWING)
