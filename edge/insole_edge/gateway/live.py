"""A live pair's traffic for one command: through the daemon if that has the pair, and directly if not."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from insole_device.transports.link_thread import LinkThread
from insole_device.transports.traffic_queue import TrafficQueue
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.traffic import Record
from insole_edge.gateway.daemon_client import ask_daemon
from insole_edge.settings.home import owning_radio
from insole_edge.settings.loading import ANY_PAIR, Settings, match_pair

WAIT_FOR_INSOLES_S = 20
_BATCH_S = 0.05


@contextmanager
def live_traffic(
    source: str, home: Path, settings: Settings, layout: Layout | None
) -> Iterator[Iterator[list[Record]]]:
    """The empty source is the only pair of the daemon, or else of the settings, or else in range."""
    with ExitStack() as stack:
        answer = stack.enter_context(ask_daemon(home, "listen", source=source))
        if answer and answer.fields["listening"]:
            yield answer.records()
            return
        only = None if source else match_pair("", settings.pairs)
        pair = settings.pair(only.source if only else source or ANY_PAIR, layout)
        if pair.transport == "ble" and not answer:
            stack.enter_context(owning_radio(home))
        (traffic,) = stack.enter_context(LinkThread(settings.adapter)).receive(pair)
        yield _batches(traffic)


def _batches(traffic: TrafficQueue) -> Iterator[list[Record]]:
    while True:
        time.sleep(_BATCH_S)
        yield traffic.drain()
