"""From command-line options to the objects that they name."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from insole_device.layouts import Layout, load_layout
from insole_device.pairs import is_live
from insole_device.receiver import Receiver, received_stream
from insole_device.samples import Stream
from insole_device.sources import first_seconds, in_real_time, open_source
from insole_edge.cli.console import Console
from insole_edge.gateway import Gateway
from insole_edge.home import find_home
from insole_edge.settings import ANY_PAIR, Settings, load_settings


def named_layout(arguments: Namespace) -> Layout | None:
    return load_layout(arguments.layout) if arguments.layout else None


def settings_of(arguments: Namespace) -> Settings:
    return load_settings(find_home(arguments.home), arguments.settings)


def open_gateway(arguments: Namespace) -> Gateway:
    settings = settings_of(arguments)
    strictness = getattr(arguments, "strictness", None) or settings.strictness
    return Gateway(find_home(arguments.home), arguments.model or settings.model, strictness)


@contextmanager
def open_stream(arguments: Namespace, source: str | None, console: Console) -> Iterator[Stream]:
    """No source is the only live pair there is."""
    layout, settings = named_layout(arguments), settings_of(arguments)
    if source is not None and not is_live(source):
        with open_source(source, layout, settings.text) as stream:
            yield in_real_time(stream) if arguments.realtime else stream
        return
    from insole_edge.live import WAIT_FOR_INSOLES_S, live_traffic

    with live_traffic(source or "", find_home(arguments.home), settings, layout) as batches:
        console.note("connecting")
        receiver = Receiver(source or ANY_PAIR, layout)
        stream = received_stream("live", receiver, batches, {}, wait_s=WAIT_FOR_INSOLES_S)
        console.note("both insoles are connected; walk in a straight line")
        yield first_seconds(stream, arguments.timeout)
