"""The waveform table: one row a trial, with `subject`, any labels, and `<channel>_<n>` for each point."""

import re
from collections.abc import Sequence
from pathlib import Path

from insole_device.folders import natural_order
from insole_device.recordings.table import Table
from insole_device.vocabulary.errors import InsoleError
from insole_training.studies.readers.cells import mend, opened_table, read_cells
from insole_training.studies.waveforms import SUBJECT, Waveforms, listed, matching

_MIN_POINTS = 4  # fewer columns, such as visit_1 and visit_2, are labels
_POINT = re.compile(r"(.+?)[_ ](\d{1,6})")


def read(path: Path, wanted: Sequence[str]) -> Waveforms:
    with opened_table(path) as table:
        found = _channels(table)
        names = [list(found)[index] for index in matching(list(found), wanted)]
        _check_points(path, {name: found[name] for name in names})
        columns = [found[name][point] for name in names for point in sorted(found[name])]
        others = [column for name in found if name not in names for column in found[name].values()]
        values, labels = read_cells(table, columns, others)
    curves = values.reshape(len(values), len(names), -1)
    return Waveforms(curves, names, labels, labels[SUBJECT]).take(mend(curves, path))


def _channels(table: Table) -> dict[str, dict[int, int]]:
    """Each channel's columns by point. Sorted, so that the order of the columns changes nothing."""
    found: dict[str, tuple[str, dict[int, int]]] = {}
    for column, heading in enumerate(table.headings):
        if match := _POINT.fullmatch(heading):
            found.setdefault(match[1].lower(), (match[1], {}))[1][int(match[2])] = column
    ordered = (found[key] for key in sorted(found, key=natural_order))
    channels = {name: points for name, points in ordered if len(points) >= _MIN_POINTS}
    if not channels:
        raise InsoleError(f"{table.path} has no curves; name their columns like knee_1, knee_2 and so on")
    return channels


def _check_points(path: Path, channels: dict[str, dict[int, int]]) -> None:
    for name, points in channels.items():
        if lacking := next((n for n in range(min(points), max(points)) if n not in points), None):
            raise InsoleError(f"{path} has no column {name}_{lacking}; add it")
    if len(set(map(len, channels.values()))) > 1:
        lengths = listed([f"{name} {len(points)}" for name, points in channels.items()])
        raise InsoleError(
            f"{path}: the channels differ in points ({lengths}); choose like ones with --channels"
        )
