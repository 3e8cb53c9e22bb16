"""The gateway from Python. Each function does what the command does; see docs/python.md."""

import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

from insole_device.files.layouts import load_layout
from insole_device.vocabulary.errors import InsoleWarning
from insole_device.vocabulary.samples import Stream
from insole_edge.daemon.roster import Roster
from insole_edge.daemon.station import Station
from insole_edge.events import Event
from insole_edge.gateway import Gateway
from insole_edge.home import find_home
from insole_edge.opening import open_samples
from insole_edge.recognition.enrolment import collect_cycles
from insole_edge.settings import ANY_PAIR, load_settings
from insole_edge.store.records import clean_name

Place = str | Path | None


def enroll(
    name: str,
    source: Place = None,
    *,
    add: bool = False,
    on_step: Callable[[Event], None] = lambda _: None,
    timeout: float = 120,
    home: Place = None,
    layout: Place = None,
    model: Place = None,
) -> Event:
    """Enrol from the first 10 usable steps, and return the `enrolled` event."""
    name, named = clean_name(name), str(source or ANY_PAIR)
    with _opened(source, home, layout, model, timeout, patient=True) as (gateway, stream):
        cycles = collect_cycles(named, stream, gateway.encoder_for(stream.channels.layout), on_step)
        return gateway.enrol(name, cycles, add=add).event(named)


def verify(
    name: str,
    source: Place = None,
    *,
    timeout: float = 120,
    home: Place = None,
    layout: Place = None,
    model: Place = None,
) -> bool:
    """Whether the first decision accepts the walker as `name`. No decision is False."""
    with _opened(source, home, layout, model, timeout) as (gateway, stream):
        events = gateway.recognise(str(source or ANY_PAIR), stream, only=name)
        return next((event["state"] for event in events if event["event"] == "decision"), None) == "accepted"


def watch(
    source: Place = None,
    *,
    scores: bool = False,
    home: Place = None,
    layout: Place = None,
    model: Place = None,
) -> Generator[Event, None, None]:
    """The step and decision events, until the source ends or the generator is closed."""
    with _opened(source, home, layout, model, float("inf")) as (gateway, stream):
        with warnings.catch_warnings(action="ignore", category=InsoleWarning):
            gateway.gallery(stream.channels.layout)  # raises what the roster would only warn of
        roster = Roster(gateway, lambda text: warnings.warn(text, InsoleWarning, stacklevel=1))
        station = Station(str(source or ANY_PAIR), "", roster, all_scores=scores)
        for block in stream.blocks:
            yield from station.recognise(stream.channels, block)


@contextmanager
def _opened(
    source: Place, home: Place, layout: Place, model: Place, live_s: float, *, patient: bool = False
) -> Iterator[tuple[Gateway, Stream]]:
    folder = find_home(Path(home) if home else None)
    settings = load_settings(folder)
    with (
        Gateway(
            folder, Path(model) if model else settings.model, settings.strictness, adapt=settings.adapt
        ) as gateway,
        open_samples(
            source, folder, settings, load_layout(str(layout)) if layout else None, live_s, patient=patient
        ) as stream,
    ):
        yield gateway, stream
