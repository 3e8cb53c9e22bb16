"""What a board printed, as a terminal saved it: plain, labelled or JSON lines among its other messages."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from insole_device.columns.lines import check_sum, labelled_fields, plain_fields
from insole_device.columns.plan import ColumnPlan, ColumnsError
from insole_device.columns.times import is_moment
from insole_device.columns.working_out import count_channels
from insole_device.files.text import Text
from insole_device.recordings import general
from insole_device.recordings.guessing import unclear
from insole_device.recordings.lanes import Hints, Recorded
from insole_device.recordings.table import Table, is_number
from insole_device.vocabulary.board_format import IGNORED
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.feet import foot_named
from insole_device.vocabulary.text_format import TextFormat

# As the Arduino IDE, PlatformIO, minicom and the terminal apps of phones put it before each line.
_TIME = r"(?:[\d/.-]{8,10}[ T])?(\d\d:\d\d:\d\d(?:[.:]\d+)?)"
_STAMP = re.compile(rf"(?:\[{_TIME}\]|{_TIME}\s*-?>|{_TIME} (?=.*[,:;]\S))\s*")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_SAMPLE_LINES = 600
_MESSAGE = "#"  # what any other line becomes
_RAREST_LINE = 0.1  # of the commonest kind; the feet, or the sensors, may each have lines of their own

Fields = Callable[[str], list[str]]
"""A line's fields. Raises ValueError for one that holds no sample."""


def read_labelled(text: Text, hints: Hints) -> Recorded | None:
    kinds: Counter[tuple[str, ...]] = Counter()
    for line in _first_lines(text):
        try:
            if labelled := labelled_fields(_unstamped(line)):
                kinds[labelled.labels] += 1
        except ValueError:
            continue
    most = max(kinds.values(), default=0)
    usual = {labels: None for labels, count in kinds.items() if count > max(_RAREST_LINE * most, 1)}
    headings = list(dict.fromkeys(label for labels in usual for label in labels))
    if sum(kinds[labels] for labels in usual) < len(_first_lines(text)) / 2 or len(headings) < 2:
        return None

    def fields(line: str) -> list[str]:
        labelled = labelled_fields(line)
        if not labelled or not any(set(labels) <= set(labelled.labels) for labels in usual):
            raise ValueError("other labels")
        named = dict(zip(labelled.labels, labelled.fields, strict=True))
        return [named.get(heading, "") for heading in headings]

    if foot_named(headings[0].split()[0]) is not None and _usual_width(text, hints):  # L: 120 4 0 ...
        return None
    return _read(text, hints, headings, fields)


def refuse_other_json(text: Text, hints: Hints) -> None:
    """Or its lines would be tried as a table."""
    if re.match(r'\[*\{"', "".join("".join(text.head[:5]).split())) and _commonest_width(text, "")[0] <= 2:
        raise InsoleError(
            f"{text.path} is JSON, but not a recording that insole-id knows; write one object a line, as in "
            '{"t":5210,"left":[0,4],"right":[9,2]}'
        )


def read_stamped(text: Text, hints: Hints) -> Recorded | None:
    """A table with a header, behind a terminal's stamps."""
    lines = _first_lines(text)
    if sum(bool(_STAMP.match(line)) for line in lines) <= 0.99 * len(lines) - 2:
        return None
    table = general.find_table(text.rewritten(_unstamped))
    if table is None or not _STAMP.match(text.head[len(table.preamble) - 1]):
        return None
    return _read(text, hints, table.headings, _so_many(len(table.names), ""))


def read_headless(text: Text, hints: Hints) -> Recorded | None:
    """The lines of the line protocol, or of the description in the settings. Any other table gets a guess."""
    described, tag = hints.text.columns, hints.text.tag
    width, lines = _commonest_width(text, tag)
    if width < 2 or 2 * len(lines) < len(_first_lines(text)) - 2:
        return None
    numbered = [str(number + 1) for number in range(width)]
    if len(described) == width:
        return _read(text, hints, numbered, _so_many(width, tag))
    if _usual_width(text, hints) and (plan := ColumnPlan.usual(width, hints.layout)):
        return _read(text, hints, numbered, _so_many(width, tag), plan)
    raise unclear(text.path, "no header names them in known words", lines)


def _first_lines(text: Text) -> list[str]:
    return [line for line in text.head[:_SAMPLE_LINES] if line.strip(" \t,;") and not line.startswith("#")]


def _unstamped(line: str) -> str:
    line = _COLOUR.sub("", line) if "\x1b" in line else line
    return line[stamp.end() :] if (stamp := _STAMP.match(line)) else line


def _so_many(width: int | None, tag: str) -> Fields:
    def fields(line: str) -> list[str]:
        line = line.replace('"', "").rstrip(",; \t")
        found = plain_fields(line.replace(",", ".") if ";" in line and "." not in line else line)
        if tag and found[:1] != [tag]:
            raise ValueError("another tag")
        found = found[bool(tag) :]
        if width not in (None, len(found)) or 2 * sum(map(is_number, found)) < len(found):
            raise ValueError("another line")
        return found

    return fields


def _commonest_width(text: Text, tag: str) -> tuple[int, list[list[str]]]:
    by_width: dict[int, list[list[str]]] = {}
    for line in _first_lines(text):
        try:
            fields = _so_many(None, tag)(_unstamped(line))
        except ValueError:
            continue
        by_width.setdefault(len(fields), []).append(fields)
    return max(by_width.items(), key=lambda item: len(item[1]), default=(0, []))


def _usual_width(text: Text, hints: Hints) -> bool:
    width, lines = _commonest_width(text, hints.text.tag)
    with_a_foot = sum(foot_named(fields[0]) is not None for fields in lines if fields)
    return 2 * with_a_foot > len(lines) and ColumnPlan.usual(width, hints.layout) is not None


def _read(
    text: Text, hints: Hints, headings: list[str], fields: Fields, plan: ColumnPlan | None = None
) -> Recorded:
    """As a table whose last column is the terminal's stamp. That is the time only if there is no other."""
    samples = []
    for line in _first_lines(text):
        try:
            samples.append(fields(_unstamped(line)))
        except ValueError:
            continue
    plan, settings = (plan, hints.text) if plan else _plan(text, hints.text, headings, samples)
    if plan.time_unit is None and settings.time_unit != TextFormat().time_unit:
        plan = replace(plan, time_unit=settings.time_unit)
    by_stamp = (
        "time" not in plan.words and not settings.columns and any(map(_STAMP.match, _first_lines(text)))
    )
    wanted = {index: word for index, word in enumerate(plan.words) if word != IGNORED}

    def as_row(line: str) -> str:
        try:
            cells = fields(_unstamped(line))
            _check(cells, wanted)
        except ValueError:
            return _MESSAGE if line.strip() else ""
        stamp = _STAMP.match(line) if by_stamp else None
        kept = (cell if index in wanted else "0" for index, cell in enumerate(cells))
        return ",".join([*kept, next(filter(None, stamp.groups())) if stamp else "0"])

    plan = replace(
        plan,
        words=(*plan.words, "time" if by_stamp else IGNORED),
        scales=plan.scales and (*plan.scales, None),
    )
    table = Table(text.rewritten(as_row), [*headings, "stamp"], ",", 0)
    shown = table.names if by_stamp else headings
    return general.read_table("log", table, replace(hints, text=settings), plan, shown)


def _plan(
    text: Text, settings: TextFormat, headings: list[str], samples: list[list[str]]
) -> tuple[ColumnPlan, TextFormat]:
    if len(settings.columns) == len(headings):
        return ColumnPlan.described(settings), settings
    try:
        return general.worked_out(headings, samples), TextFormat() if settings.columns else settings
    except ColumnsError as error:
        raise unclear(
            text.path, str(error), samples, error.guess.words * bool(count_channels(headings))
        ) from None


def _check(cells: list[str], wanted: dict[int, str]) -> None:
    """A serial line garbles a character now and then. As when live, such a line is passed over."""
    for index, word in wanted.items():
        cell = cells[index]
        is_sound = not cell or is_number(cell) or (word == "time" and is_moment(cell))
        if "," in cell or not (is_sound or (word == "foot" and foot_named(cell) is not None)):
            raise ValueError("garbled")
    if "checksum" in wanted.values():
        check_sum({word: cells[index] for index, word in wanted.items()})
