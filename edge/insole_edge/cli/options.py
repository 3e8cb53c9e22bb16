"""From command-line options to the objects that they name.

The settings and the layout are read once for a command, and kept in its arguments: either may be a pipe.
"""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from insole_device.files.layouts import load_layout
from insole_device.sources import in_real_time
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Stream
from insole_edge.cli.console import Console
from insole_edge.gateway.sources import name_of, open_samples, source_of_pair
from insole_edge.settings.file import Settings, load_settings
from insole_edge.settings.home import find_home

if TYPE_CHECKING:
    from insole_edge.gateway.gateway import Gateway


def named_layout(arguments: Namespace) -> Layout | None:
    if "read_layout" not in arguments:
        arguments.read_layout = load_layout(arguments.layout) if arguments.layout else None
    layout: Layout | None = arguments.read_layout
    return layout


def home_of(arguments: Namespace) -> Path:
    return find_home(arguments.home, optional=getattr(arguments, "home_is_optional", False))


def settings_of(arguments: Namespace) -> Settings:
    if "read_settings" not in arguments:
        arguments.read_settings = load_settings(home_of(arguments), arguments.settings)
    settings: Settings = arguments.read_settings
    return settings


def resolve_source(arguments: Namespace) -> None:
    """Replace a pair's name in `--from` by that pair's source."""
    if arguments.source:
        arguments.source = source_of_pair(arguments.source, home_of(arguments), settings_of(arguments))


def source_name(arguments: Namespace) -> str:
    resolve_source(arguments)
    return name_of(arguments.source, home_of(arguments), settings_of(arguments))


def open_gateway(arguments: Namespace, *, patient: bool = True) -> "Gateway":
    from insole_edge.gateway.gateway import Gateway  # commands that only read a file start faster without it

    strictness = getattr(arguments, "strictness", None)
    return Gateway.configured(
        home_of(arguments), settings_of(arguments), arguments.model, strictness, patient=patient
    )


@contextmanager
def open_stream(
    arguments: Namespace, source: str | None, console: Console, *, patient: bool = True
) -> Iterator[Stream]:
    home, settings, layout = home_of(arguments), settings_of(arguments), named_layout(arguments)
    with open_samples(
        source, home, settings, layout, arguments.timeout, console.note, patient=patient
    ) as stream:
        yield in_real_time(stream) if arguments.realtime and stream.kind != "live" else stream
