"""From a SOURCE, live or not, to its samples."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from insole_device.layouts import Layout
from insole_device.pairs import is_live
from insole_device.receiver import Receiver, received_stream
from insole_device.samples import Stream
from insole_device.sources import first_seconds, open_source
from insole_edge.settings import ANY_PAIR, Settings


@contextmanager
def open_samples(
    source: str | Path | None,
    home: Path,
    settings: Settings,
    layout: Layout | None,
    live_s: float = math.inf,
    note: Callable[[str], None] = lambda _: None,
) -> Iterator[Stream]:
    """No source is the only live pair there is. Live insoles are followed for `live_s`."""
    if isinstance(source, Path) or (source is not None and not is_live(source)):
        with open_source(source, layout, settings.text) as stream:
            yield stream
        return
    from insole_edge.live import WAIT_FOR_INSOLES_S, live_traffic

    with live_traffic(source or "", home, settings, layout) as batches:
        note("connecting")
        receiver = Receiver(source or ANY_PAIR, layout)
        stream = received_stream("live", receiver, batches, {}, wait_s=WAIT_FOR_INSOLES_S)
        note("both insoles are connected; walk in a straight line")
        yield first_seconds(stream, live_s)
