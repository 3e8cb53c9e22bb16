"""Any table whose columns can be worked out, or are described in the settings."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from insole_device.columns.headings import meaning_of
from insole_device.columns.plan import ColumnPlan, ColumnsError
from insole_device.columns.working_out import count_channels, stated_time_unit, time_fields, work_out
from insole_device.files.text import Text
from insole_device.recordings.guessing import completed, holds_two_feet, unclear
from insole_device.recordings.lanes import (
    Hints,
    Recorded,
    row_by_row,
    scaled,
    side_by_side,
)
from insole_device.recordings.plain import is_plain
from insole_device.recordings.table import Table, is_number
from insole_device.recordings.timing import Timing
from insole_device.vocabulary.board_format import IGNORED
from insole_device.vocabulary.errors import warn
from insole_device.vocabulary.feet import foot_named
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import FEET, LEFT, RIGHT
from insole_device.vocabulary.text_format import TextFormat

_SAMPLE_ROWS = 400
_LINES_TO_A_SAMPLE = 60  # a board may say much between its header and its first row


def read(text: Text, hints: Hints) -> Recorded | None:
    table = find_table(text)
    return read_table("csv", table, hints) if table else None


def find_table(text: Text) -> Table | None:
    """Under the header that names the most channels, and has rows of its own width."""
    tables = list(Table.find_all(text, _is_header))
    filled = [each for each in tables if any(map(each.is_sample, each.first_rows(_LINES_TO_A_SAMPLE)))]
    timed = [each for each in tables if time_fields(each.names)]
    return max(filled or timed, key=lambda each: count_channels(each.names), default=None)


def _is_header(names: list[str]) -> bool:
    """Numbers may name the sensors, but only beside a word for the time."""
    return (not any(map(is_number, names)) or bool(time_fields(names))) and count_channels(names) > 0


def read_table(
    kind: str, table: Table, hints: Hints, plan: ColumnPlan | None = None, headings: Sequence[str] = ()
) -> Recorded:
    """Without a `plan`, the one in the settings is taken if it fits, and else the header's."""
    table.skips_messages = True
    samples = [cells for cells in table.first_rows(_SAMPLE_ROWS) if table.is_sample(cells)]
    plan, text = (plan, hints.text) if plan else _plan(table, hints.text, samples)
    layout = hints.layout or (Layout("text", text.positions) if text.positions else None)
    channels = plan.channels(layout, str(table.path))
    by_foot = [plan.fields_of(foot, channels, text) for foot in plan.feet or [None]]  # type: ignore[list-item]
    fields = [field for own in by_foot for field in own]
    feet, own_rows = None, samples
    if "foot" in plan.words and not plan.feet:
        fields.append((index := plan.words.index("foot"), 1))
        table.converters[index] = _foot_reader(table, [cells[index] for cells in samples])
        own_rows = [cells for cells in samples if cells[index] == samples[len(samples) // 2][index]]
        feet = _feet_to_expect(table.converters[index], [cells[index] for cells in samples])
    timing = Timing(table, plan, text, own_rows)
    indices, scales = zip((timing.index, timing.scale), *fields, strict=True)
    chunks = scaled(table.rows(indices), scales)
    if feet:
        lanes = row_by_row(table.path, feet, chunks, timing.wraps_s)
    else:
        lanes = side_by_side(table.path, plan.feet or [None], chunks, timing.wraps_s)
    words = (
        timing.reading if index == timing.index and timing.reading else word
        for index, word in enumerate(plan.words)
    )
    details: dict[str, object] = {"columns": dict(zip(headings or table.headings, words, strict=False))}
    return Recorded(
        kind, channels, list(map(timing.timed, lanes)), details, own_clocks=not timing.is_wall_clock
    )


def _plan(table: Table, text: TextFormat, samples: list[list[str]]) -> tuple[ColumnPlan, TextFormat]:
    """With the settings that hold for this file. Those for a live board do not for a plain recording."""
    described = ColumnPlan.described(text)
    if len(text.columns) == len(table.names) and (described.feet or not is_plain(table.names)):
        return described, text
    try:
        plan = worked_out(table.names, samples)
    except ColumnsError as error:
        raise unclear(table.path, str(error), samples, error.guess.words) from None
    _warn_of_unknown_columns(table, plan)
    return plan, TextFormat() if is_plain(table.names) or text.columns else text


def _warn_of_unknown_columns(table: Table, plan: ColumnPlan) -> None:
    """Where most are, sensors may be among them."""
    unknown = [heading for heading in table.headings if not meaning_of(heading)]
    if len(unknown) > max(len(plan.words) - plan.words.count(IGNORED), 2) and not is_plain(table.names):
        warn(f"{table.path}: most columns are not used, such as {unknown[0]!r}; insole inspect lists them")


def worked_out(headings: Sequence[str], samples: list[list[str]]) -> ColumnPlan:
    """Of several times, the first that tells the rows apart is taken."""
    plan, times = completed(work_out(headings), samples), time_fields(headings)
    if not plan.feet and "foot" not in plan.words and holds_two_feet(samples, plan.words):
        raise ColumnsError("its sensors are of two feet, but do not say of which", [IGNORED] * len(headings))
    if len(times) > 1:
        distinct = {index: len({cells[index] for cells in samples}) for index in times}
        best = next(index for index in times if distinct[index] >= 0.8 * max(distinct.values()))
        if best != times[0]:
            try:
                return replace(plan.with_word(best, "time"), time_unit=stated_time_unit(headings[best]))
            except ValueError as error:
                raise ColumnsError(str(error), plan.words) from None
    return plan


def _foot_reader(table: Table, cells: list[str]) -> Callable[[str], float]:
    """Feet may be numbered from 0 or from 1."""
    numbers = {cell for cell in cells if cell in ("0", "1", "2")}
    numbered = {"0": LEFT, "1": RIGHT} if "0" in numbers else {"1": LEFT, "2": RIGHT}
    if len(numbers) > 1:
        warn(f"{table.path} numbers its feet, and {min(numbered)} is taken as the left")

    def read_foot(cell: str) -> float:
        foot = numbered.get(cell.strip(), foot_named(cell.strip()))
        if foot is None:
            raise ValueError("no foot")
        return foot

    return read_foot


def _feet_to_expect(read_foot: Callable[[str], float], cells: list[str]) -> list[int]:
    """Both, since the second may join later. The one that is there comes first."""
    try:
        first = int(read_foot(cells[0])) if cells else LEFT
    except ValueError:
        first = LEFT
    return [first, len(FEET) - 1 - first]
