"""All of the daemon's outputs as one, with their faults kept away from recognition."""

from collections.abc import Callable, Sequence

from insole_edge.events import WalkEvent
from insole_edge.events.status import Status
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Output, Progress


class Outputs:
    """Tells every output of each event. One that raises is logged once, and stays."""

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

    def page_link(self, *, with_token: bool) -> str | None:
        links = (output.page_link(with_token=with_token) for output in self._outputs)
        return next(filter(None, links), None)

    def show_samples(self) -> bool:
        return any(output.shows_samples() for output in self._outputs)

    def on_event(self, watcher: SourceWatcher, event: WalkEvent) -> None:
        self._tell(lambda output: output.on_event(watcher, event))

    def on_sensors(self, watcher: SourceWatcher) -> None:
        self._tell(lambda output: output.on_sensors(watcher))

    def on_status(self, watchers: Sequence[SourceWatcher], status: Status) -> None:
        self._tell(lambda output: output.on_status(watchers, status))

    def on_enrolling(self, progress: Progress) -> None:
        self._tell(lambda output: output.on_enrolling(progress))

    def flush(self) -> None:
        self._tell(lambda output: output.flush())

    def _tell(self, call: Callable[[Output], None]) -> None:
        for output in self._outputs:
            try:
                call(output)
            except Exception as error:
                if output not in self._failed:
                    self._failed.add(output)
                    self._log(f"warning: output {type(output).__name__} failed ({error!r}); please report it")
