"""An enrolment that was started over HTTP, on a thread of its own."""

import threading
from collections.abc import Callable
from typing import Any

from insole_device.vocabulary.errors import InsoleError
from insole_edge.events import StepEvent
from insole_edge.gateway.cancelling import CancelledCallError, cancel_this_thread_by
from insole_edge.gateway.enrolling import enrol_walker
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.tapping import tapped_stream
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Progress
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS

_WALK_S = 120
_CANCEL_S = 10


class RunningEnrolment:
    """`fields` says how far it is, and is replaced as a whole at each change."""

    def __init__(
        self,
        gateway: Gateway,
        watcher: SourceWatcher,
        name: str,
        add: bool,
        tell: Callable[[Progress | None], None],
    ) -> None:
        self.fields: dict[str, Any] = {
            "name": name,
            "add": add,
            "state": "walking",
            "counted": 0,
            "needed": ENROLMENT_STEPS,
            "reason": None,
        }
        self._tell = tell
        self._cancelled = threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=(gateway, watcher), name="insole-enrolment", daemon=True
        )
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return bool(self.fields["state"] == "walking")

    def cancel(self) -> None:
        """If it was being saved already, it ends as enrolled all the same."""
        self._cancelled.set()
        self._thread.join(_CANCEL_S)

    def _run(self, gateway: Gateway, watcher: SourceWatcher) -> None:
        cancel_this_thread_by(self._cancelled)
        name, add = self.fields["name"], self.fields["add"]
        try:
            with gateway.reconnected() as own:
                opening = tapped_stream(watcher, _WALK_S)
                result = enrol_walker(own, name, watcher.source, opening, self._on_step, add=add)
            self.fields = self.fields | {"state": "enrolled", "result": result}
        except CancelledCallError:
            self.fields = self.fields | {"state": "cancelled"}
        except Exception as error:  # the page must hear of any fault, or it would wait for ever
            told = str(error) if isinstance(error, InsoleError) else f"unexpected {error!r}"
            self.fields = self.fields | {"state": "failed", "error": told.removeprefix(f"{watcher.source}: ")}
        finally:
            self._tell(None)

    def _on_step(self, step: StepEvent) -> None:
        self.fields = self.fields | {"counted": step["counted"], "reason": step.get("reason")}
        self._tell(Progress(self.fields["name"], step["counted"], ENROLMENT_STEPS, step.get("reason")))
