"""From a SOURCE, live or not, to its samples."""

import functools
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from insole_device.receiving.receiver import GRACE_S, Receiver, received_stream
from insole_device.simulator.source import PREFIX
from insole_device.sources import first_seconds, open_source
from insole_device.transports.pairs import Pair, is_live
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Stream
from insole_edge.gateway.cancelling import until_cancelled
from insole_edge.gateway.daemon_client import daemon_status
from insole_edge.settings.file import ANY_PAIR, Settings, match_pair
from insole_edge.store.records import clean_name

if TYPE_CHECKING:
    from insole_device.transports.pushed import SampleSource


RECENT = "recent"


def recent_number(source: object) -> int | None:
    """Return the number in `recent:N`, 1 for `recent`, and None for any other source or a file so named."""
    if not isinstance(source, str) or source.partition(":")[0] != RECENT or _is_file(source):
        return None
    number = source.removeprefix(RECENT) or ":1"
    if not re.fullmatch(r":[1-9][0-9]{0,8}", number):
        raise InsoleError(
            f"cannot read {source!r}; write recent, or recent:N with a number from insole recent"
        )
    return int(number[1:])


def source_of_pair(source: str, home: Path, settings: Settings) -> str:
    """Return the source of the pair with that name, and any other source as it is. A file comes first."""
    if is_live(source) or source.startswith(PREFIX) or _is_file(source):
        return source
    status = daemon_status(home)
    served = [(pair["pair"], pair["source"]) for pair in status["pairs"]] if status else []
    named = [*served, *((pair.name, pair.source) for pair in settings.pairs)]
    return next((its_source for name, its_source in named if name and name == source), source)


def _is_file(source: str) -> bool:
    return os.path.lexists(source) and not os.path.isdir(source)  # noqa: PTH112  (Path raises for long names)


def name_of(source: object, home: Path, settings: Settings) -> str:
    """Return the source's name for events and errors.

    No source is `ble`, unless the only pair is another kind.
    """
    if source:
        return str(source)
    status = daemon_status(home)
    sources = (
        [pair["source"] for pair in status["pairs"]] if status else [pair.source for pair in settings.pairs]
    )
    return sources[0] if len(sources) == 1 and not sources[0].startswith(ANY_PAIR) else ANY_PAIR


def owner_of(source: object, home: Path, settings: Settings) -> str | None:
    """Return whom those live insoles are tied to. A running daemon's settings count before the caller's."""
    source = source or ""
    if not isinstance(source, str) or not (source == "" or is_live(source) or source.startswith(PREFIX)):
        return None
    status = daemon_status(home)
    listed = status["pairs"] if status else []
    served = tuple(Pair(each["source"], owner=each.get("owner")) for each in listed if "links" in each)
    if not any(pair.owner for pair in (*served, *settings.pairs)):
        return None
    pair = match_pair(source, served)
    if pair is None or pair.owner is None:
        pair = match_pair(pair.source if pair else source, settings.pairs)
    return clean_name(pair.owner) if pair and pair.owner else None


@contextmanager
def open_samples(
    source: str | Path | None,
    home: Path,
    settings: Settings,
    layout: Layout | None,
    live_s: float = math.inf,
    note: Callable[[str], None] = lambda _: None,
    *,
    patient: bool = True,
) -> Iterator[Stream]:
    """Open a file, or live insoles for `live_s` seconds. No source means the only live pair.

    Unless `patient`, a missing second insole is waited for only as briefly as the daemon does.
    """
    if isinstance(source, Path) or (source is not None and not is_live(source)):
        with open_source(source, layout, settings.text, settings.binary) as stream:
            yield _cancellable(stream)
        return
    from insole_edge.gateway.live import WAIT_FOR_INSOLES_S, live_traffic

    with live_traffic(source or "", home, settings, layout) as (batches, began):
        note("connecting")
        receiver = Receiver(name_of(source, home, settings), layout, math.inf if patient else GRACE_S)
        stream = received_stream("live", receiver, until_cancelled(batches), {}, wait_s=WAIT_FOR_INSOLES_S)
        if began is not None:
            stream = replace(stream, age_s=functools.partial(receiver.age_s, began=began))
        if len(receiver.feet) > 1:
            note("both insoles are connected; walk in a straight line")
        else:
            if receiver.missing_feet:
                note(receiver.lacking())
            note(f"going on with the {receiver.feet[0]} insole alone; walk in a straight line")
        yield first_seconds(stream, live_s)


@contextmanager
def open_pushed(source: "SampleSource", layout: Layout | None, live_s: float) -> Iterator[Stream]:
    from insole_device.transports.pushed import pushed_stream

    with pushed_stream(source, layout, live_s) as stream:
        yield _cancellable(stream)


def _cancellable(stream: Stream) -> Stream:
    return replace(stream, blocks=until_cancelled(stream.blocks))
