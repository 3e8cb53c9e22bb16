"""From command-line options to the objects that they name."""

from argparse import Namespace
from contextlib import AbstractContextManager

from insole_device.layouts import Layout, load_layout
from insole_device.samples import Stream
from insole_device.sources import open_source


def named_layout(arguments: Namespace) -> Layout | None:
    return load_layout(arguments.layout) if arguments.layout else None


def open_stream(arguments: Namespace, source: str) -> AbstractContextManager[Stream]:
    return open_source(source, named_layout(arguments))
