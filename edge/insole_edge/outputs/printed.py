"""The daemon's own standard output."""

from insole_edge.events import WalkEvent
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Output
from insole_edge.outputs.outbox import Outbox


class Printed(Output):
    """The events, for a queue that prints them."""

    def __init__(self, outbox: Outbox[WalkEvent]) -> None:
        self._outbox = outbox

    def on_event(self, watcher: SourceWatcher, event: WalkEvent) -> None:
        self._outbox.put(event)
        self.dropped = self._outbox.dropped
