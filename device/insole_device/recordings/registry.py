"""The table of recording readers, the search for the one that knows a file, and for its other foot."""

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from insole_device.files.opening import open_unpacked
from insole_device.files.partners import foot_in_name, partner_of
from insole_device.files.text import Text
from insole_device.recordings import general, saved_logs
from insole_device.recordings.lanes import Hints, Lane, Recorded
from insole_device.recordings.plugin_readers import plugin_readers
from insole_device.recordings.synchronising import on_one_clock
from insole_device.recordings.vendors import (
    brilliant_sole,
    felius,
    fscan,
    gaitpdb,
    loadsol,
    moticon,
    orphe,
    pedar,
    stappone,
    xsens,
    xsensor,
)
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import FEET, Channels

# Each reader returns None for a file that is not its own.
FileReader = Callable[[Path, io.BufferedReader, Hints], Recorded | None]

# The most particular first. The last two have no header to go by.
_TEXT_READERS = (
    *(vendor.read for vendor in (fscan, xsensor, pedar, loadsol, xsens, stappone, orphe, moticon, felius)),
    saved_logs.read_labelled,
    saved_logs.refuse_other_json,
    saved_logs.read_stamped,
    general.read,
    gaitpdb.read,
    saved_logs.read_headless,
)


def read_binary(path: Path, file: io.BufferedReader, hints: Hints) -> Recorded | None:
    """Plug-ins come first, since the built-in readers take any table that they can make sense of."""
    readers: list[FileReader] = [*plugin_readers(), brilliant_sole.read]
    return next((recorded for read in readers if (recorded := read(path, file, hints))), None)


def read_text(text: Text, hints: Hints) -> Recorded:
    if not any(line.strip() for line in text.head):
        raise InsoleError(f"{text.path} is empty; check that the recording ran")
    for read in _TEXT_READERS:
        if recorded := read(text, hints):
            return recorded
    raise InsoleError(
        f"{text.path} is not a recording that insole-id knows; use a table with a header such as "
        "time,left_p1,...,right_p1,..., a vendor's text export, or a Bluetooth log"
    )


@contextmanager
def with_both_feet(path: Path, recorded: Recorded, hints: Hints) -> Iterator[Recorded]:
    """Where the file holds one foot, the other's is read along with it."""
    foot = _only_foot(path, recorded, hints)
    partner = None if foot is None else partner_of(path, recorded.partner_ending)
    with ExitStack() as stack:
        if foot is not None and partner:
            file = stack.enter_context(open_unpacked(partner))
            other = read_binary(partner, file, hints) or read_text(Text(partner, file), hints)
            if _only_foot(partner, other, hints) == 1 - foot:
                halves = [_as_foot(recorded, foot), _as_foot(other, 1 - foot)]
                yield _joined(halves[foot], halves[1 - foot])
                return
        if foot is not None and recorded.lanes[0].foot is None:
            warn(
                f"{path} holds one foot only, read as the {FEET[foot]}; if there are two files, keep them "
                "side by side, with left and right in their names"
            )
        yield recorded if foot is None else _as_foot(recorded, foot)


def _only_foot(path: Path, recorded: Recorded, hints: Hints) -> int | None:
    feet = {lane.foot for lane in recorded.lanes}
    choices = (*feet, foot_in_name(path), FEET.index(hints.text.foot))
    return next(foot for foot in choices if foot is not None) if len(feet) == 1 else None


def _as_foot(recorded: Recorded, foot: int) -> Recorded:
    return replace(recorded, lanes=[replace(lane, foot=foot) for lane in recorded.lanes])


def _joined(left: Recorded, right: Recorded) -> Recorded:
    lanes = right.lanes
    if left.kind == right.kind == fscan.KIND:  # each sole is trimmed by hand
        lanes = [_at_the_places_of(left.channels, right.channels, lane) for lane in lanes]
    elif left.channels.names != right.channels.names:
        raise InsoleError(
            f"{lanes[0].path} should hold the other foot of {left.lanes[0].path}, but has other sensors; "
            "rename one, if they are no pair"
        )
    lanes = [*left.lanes, *lanes]
    if left.kind == right.kind == felius.KIND:
        lanes = on_one_clock(*lanes)
    files = [str(half.lanes[0].path) for half in (left, right)]
    return replace(left, lanes=lanes, details=left.details | {"files": files})


def _at_the_places_of(wanted: Channels, own: Channels, lane: Lane) -> Lane:
    places = np.array(own.layout.positions)
    nearest = [int(np.abs(places - place).sum(axis=1).argmin()) for place in wanted.layout.positions]
    columns = [0, *(1 + index for index in nearest)]
    return replace(lane, chunks=(replace(rows, values=rows.values[:, columns]) for rows in lane.chunks))
