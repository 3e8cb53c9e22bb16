"""The gateway from Python. Each function does what the command does; see docs/python.md."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

from insole_device.files.layouts import load_layout
from insole_device.transports.pushed import SampleSource
from insole_device.vocabulary.samples import Stream
from insole_edge.events import EnrolledEvent, StepEvent, UserEvent, WalkEvent
from insole_edge.gateway.enrolling import enrol_recent, enrol_walker
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.sources import (
    name_of,
    open_pushed,
    open_samples,
    owner_of,
    recent_number,
    source_of_pair,
)
from insole_edge.gateway.users import enrolled_users, open_users
from insole_edge.gateway.verifying import standing_acceptance, verify_walker
from insole_edge.gateway.watching import recognise
from insole_edge.settings.file import load_settings, load_site
from insole_edge.settings.home import find_home
from insole_edge.store.records import clean_name

Place = str | Path | None
Source = Place | SampleSource


def enroll(
    name: str,
    source: Source = None,
    *,
    add: bool = False,
    label: str = "",
    on_step: Callable[[StepEvent], object] = lambda _: None,
    timeout: float = 120,
    home: Place = None,
    layout: Place = None,
    model: Place = None,
) -> EnrolledEvent:
    """Enrol from the first 10 usable steps, and return the `enrolled` event."""
    name = clean_name(name)
    if recent := recent_number(source):
        with _opened(None, home, layout, model, timeout) as (gateway, _, _):
            return enrol_recent(gateway, name, recent, add=add, label=label)[0]
    source = _resolved(source, home)
    with _opened(source, home, layout, model, timeout, patient=True) as (gateway, named, opening):
        return enrol_walker(gateway, name, named, opening, on_step, add=add, label=label)


def verify(
    name: str,
    source: Source = None,
    *,
    within: float | None = None,
    timeout: float = 120,
    home: Place = None,
    layout: Place = None,
    model: Place = None,
) -> bool:
    """Whether the first decision accepts the walker as `name`. No decision is False.

    No walk is needed if the daemon accepted them `within` so many seconds, and they have worn the pair since.
    """
    source = _resolved(source, home)
    with _opened(source, home, layout, model, timeout) as (gateway, named, opening):
        if within and standing_acceptance(gateway, name, named if source else None, within):
            return True
        decision = verify_walker(gateway, name, named, opening, owner=_owner_of(source, home))
    return decision is not None and decision["state"] == "accepted"


def watch(
    source: Source = None,
    *,
    scores: bool = False,
    home: Place = None,
    layout: Place = None,
    model: Place = None,
) -> Generator[WalkEvent, None, None]:
    """The step, decision and wearer events, until the source ends or the generator is closed."""
    source = _resolved(source, home)
    with _opened(source, home, layout, model, math.inf) as (gateway, named, opening), opening as stream:
        yield from recognise(gateway, named, stream, only=_owner_of(source, home), all_scores=scores)


def list_users(*, home: Place = None) -> list[UserEvent]:
    """A `user` event for each enrolled person, in the order of their names."""
    folder = _home(home)
    return enrolled_users(folder, load_site(folder))


def delete_user(name: str, *, home: Place = None) -> None:
    """Erase that person and their steps. A name that is not enrolled is an error."""
    folder = _home(home)
    with open_users(folder, load_site(folder)) as users:
        users.delete([name])


def _home(given: Place) -> Path:
    return find_home(Path(given) if given else None)


def _resolved(source: Source, home: Place) -> Source:
    """A pair's name stands for its source."""
    folder = _home(home)
    return source_of_pair(source, folder, load_settings(folder)) if isinstance(source, str) else source


def _owner_of(source: Source, home: Place) -> str | None:
    folder = _home(home)
    return owner_of(source, folder, load_settings(folder))


@contextmanager
def _opened(
    source: Source, home: Place, layout: Place, model: Place, live_s: float, *, patient: bool = False
) -> Iterator[tuple[Gateway, str, AbstractContextManager[Stream]]]:
    """The gateway, the source's name, and the source that is yet to be entered."""
    folder = _home(home)
    settings = load_settings(folder)
    named_layout = load_layout(str(layout)) if layout else None
    opening: AbstractContextManager[Stream]
    with ExitStack() as stack:
        if isinstance(source, SampleSource):  # at once, so that nothing is missed while the model loads
            opening = nullcontext(stack.enter_context(open_pushed(source, named_layout, live_s)))
        else:
            opening = open_samples(source, folder, settings, named_layout, live_s, patient=patient)
        with Gateway.configured(folder, settings, Path(model) if model else None) as gateway:
            yield gateway, name_of(source, folder, settings), opening
