"""What an output is, and the guard that keeps its faults away from recognition."""

from collections.abc import Callable, Sequence
from typing import Any

from insole_edge.daemon.outbox import Outbox
from insole_edge.daemon.station import Station
from insole_edge.events import Event

Status = dict[str, Any]


class Output:
    """The processing loop calls these, so they must return at once; slow work needs a thread."""

    dropped = 0
    problem: str | None = None

    def shows_samples(self) -> bool:
        """While it does, samples are decoded as they come, and not only when a step may end."""
        return False

    def on_event(self, station: Station, event: Event) -> None:
        pass

    def on_status(self, stations: Sequence[Station], status: Status) -> None:
        """Once a second, and after each decision."""

    def on_request(self, request: str, fields: dict[str, Any]) -> None:
        """From a command, on a thread of its own."""


class Printed(Output):
    def __init__(self, outbox: Outbox[Event]) -> None:
        self._outbox = outbox

    def on_event(self, station: Station, event: Event) -> None:
        self._outbox.put(event)
        self.dropped = self._outbox.dropped


class Outputs:
    def __init__(self, outputs: Sequence[Output], log: Callable[[str], None]) -> None:
        self._outputs, self._log = outputs, log
        self.want_status = any(type(output).on_status is not Output.on_status for output in outputs)
        self._failed: set[Output] = set()

    @property
    def dropped(self) -> int:
        return sum(output.dropped for output in self._outputs)

    @property
    def problems(self) -> list[str]:
        return [output.problem for output in self._outputs if output.problem]

    def show_samples(self) -> bool:
        return any(output.shows_samples() for output in self._outputs)

    def tell(self, call: Callable[[Output], None]) -> None:
        for output in self._outputs:
            try:
                call(output)
            except Exception as error:
                if output not in self._failed:
                    self._failed.add(output)
                    self._log(f"warning: output {type(output).__name__} failed ({error!r}); please report it")
