"""A live pair's traffic for one command: through the daemon if that has the pair, and directly if not."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from insole_device.transports.link_thread import LinkThread
from insole_device.transports.traffic_queue import BEAT_S, TrafficQueue, after_a_beat
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.traffic import Record
from insole_edge.gateway.daemon_client import ask_daemon
from insole_edge.settings.file import ANY_PAIR, Settings, match_pair
from insole_edge.settings.home import owning_radio

WAIT_FOR_INSOLES_S = 20


class LiveTraffic(NamedTuple):
    """A pair's records, and when their clock began on the monotonic one. An older daemon does not say."""

    batches: Iterator[list[Record]]
    began: float | None


@contextmanager
def live_traffic(source: str, home: Path, settings: Settings, layout: Layout | None) -> Iterator[LiveTraffic]:
    """Yield a live source's traffic.

    No source means the only pair: the daemon's, the settings', or in range.
    """
    with ExitStack() as stack:
        answer = stack.enter_context(ask_daemon(home, "listen", source=source))
        if answer and answer.fields["listening"]:
            yield LiveTraffic(answer.records(), answer.fields.get("began"))
            return
        only = None if source else match_pair("", settings.pairs)
        pair = settings.pair(only.source if only else source or ANY_PAIR, layout)
        if pair.transport == "ble" and not answer:
            stack.enter_context(owning_radio(home))
        (traffic,) = stack.enter_context(LinkThread(settings.adapter)).receive(pair)
        yield LiveTraffic(_batches(traffic), traffic.began)


def _batches(traffic: TrafficQueue) -> Iterator[list[Record]]:
    while True:
        now = time.monotonic()
        time.sleep(after_a_beat(now + BEAT_S) - now)
        yield traffic.drain()
