"""What an output is."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from insole_edge.events import WalkEvent
from insole_edge.events.status import Status
from insole_edge.gateway.watching import SourceWatcher


@dataclass(frozen=True)
class Progress:
    """How far an enrolment has come. `reason` says why its last step did not count."""

    user: str
    counted: int
    needed: int
    reason: str | None = None
    source: str = ""


class Output:
    """Somewhere that the daemon's events go.

    The processing loop calls `on_event` and `on_status`, so they must return at once; slow work needs a
    thread.
    """

    dropped = 0
    problem: str | None = None

    def shows_samples(self) -> bool:
        """While it does, samples are decoded as they come, and not only when a step may end."""
        return False

    def page_link(self, *, with_token: bool) -> str | None:
        """If this output is a page."""
        return None

    def on_event(self, watcher: SourceWatcher, event: WalkEvent) -> None:
        pass

    def on_sensors(self, watcher: SourceWatcher) -> None:
        """The faulty sensors of that source have changed."""

    def on_status(self, watchers: Sequence[SourceWatcher], status: Status) -> None:
        """Once a second, and after each decision and change of wearer."""

    def on_enrolling(self, progress: Progress) -> None:
        """From a command that enrols through the daemon, on a thread of its own."""

    def flush(self) -> None:
        """A command is about to read the store, so write what was kept back. On a thread of its own."""


def wall_time(ago_s: float = 0) -> str:
    """Only ever shown: a Pi without a clock chip steps it at boot, so nothing may depend on it."""
    return (datetime.now(UTC) - timedelta(seconds=ago_s)).isoformat(timespec="milliseconds")
