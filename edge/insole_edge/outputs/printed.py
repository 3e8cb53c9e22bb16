"""The daemon's own standard output."""

from collections.abc import Callable

from insole_edge.events import WalkEvent
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Output
from insole_edge.outputs.outbox import Outbox


class Printed(Output):
    """Hands the events to `show`, on the thread of an `outbox` that the caller enters."""

    def __init__(self, show: Callable[[WalkEvent], None], *, patient: bool) -> None:
        self._show = show
        self.outbox = Outbox[tuple[SourceWatcher, WalkEvent]](self._show_unless_outdated, patient=patient)

    def on_event(self, watcher: SourceWatcher, event: WalkEvent) -> None:
        self.outbox.put((watcher, event))
        self.dropped = self.outbox.dropped

    def _show_unless_outdated(self, waiting: tuple[SourceWatcher, WalkEvent]) -> None:
        watcher, event = waiting
        if not watcher.is_outdated(event):
            self._show(event)
