"""An enrolment that was started over HTTP: from the walk, past any question, to the chance to undo it."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from insole_device.vocabulary.errors import InsoleError, describe_unexpected, warn
from insole_edge.events import EnrolledEvent, StepEvent
from insole_edge.gateway.cancelling import CancelledCallError, cancel_this_thread_by, raise_if_cancelled
from insole_edge.gateway.counting import StepCounter
from insole_edge.gateway.enrolling import Draft, begin_enrolment, draft_enrolment, save_draft, step_counter
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.gateway.tapping import tapped_stream
from insole_edge.gateway.undoing import Undo, earlier_enrolments
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Progress
from insole_edge.outputs.web.errors import AbsentError, NotNowError, UnansweredError, is_explained
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.sensors import SensorFault
from insole_edge.steps.types import Cycle
from insole_edge.store.database import StoreUnavailableError
from insole_edge.store.records import Enrolment
from insole_edge.store.users import IfEnrolled, NotEnrolledError, PersonGoneError, User

State = Literal["walking", "asking", "enrolled", "cancelled", "failed", "undone"]

_WALK_S = 120
_ANSWER_S = _UNDO_S = 600  # for so long, steps that are not in the store stay in memory
_CANCEL_S = 10
_LOOK_EVERY_S = 0.1
_LISTING_LAG_S = 2  # the daemon hears of a change to the store within half a second, as a rule


class Plan(NamedTuple):
    """What was asked for. With the key of a `wearing`, its steps are taken and nobody walks.

    If it `asks`, a walk that is doubtful or would replace others is only saved after a confirmation.
    """

    name: str
    label: str
    add: bool
    asks: bool
    watcher: SourceWatcher
    wearing: int | None


class WebEnrolment:
    """Works on a thread of its own, and any other may read it. `tell` gets the progress of a walk.

    While it is `asking`, an `error` says why the last attempt to save has failed.
    """

    def __init__(
        self, key: str, plan: Plan, people: EnrolledPeople, tell: Callable[[Progress | None], None]
    ) -> None:
        self.key, self.plan = key, plan
        self.state: State = "walking"
        self.is_closed = False  # someone has read the result
        self.counter: StepCounter | None = None
        self.last_reason: str | None = None
        self.result: EnrolledEvent | None = None  # as soon as the steps have been compared
        self.faults: list[SensorFault] = []
        self.replaces = 0
        self.error: InsoleError | None = None
        self._people, self._tell = people, tell
        self._person: User | None = None
        self._resembled: list[User] = []
        self._undo: Undo | None = None
        self._read_at = self._saved_at = time.monotonic()
        self._counted = ENROLMENT_STEPS if plan.wearing else 0
        self._is_forgotten = False
        self._why_stopped: InsoleError | None = None
        self._stopped, self._confirmed = threading.Event(), threading.Event()
        self._undoing = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="insole-enrolment", daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self.state in ("walking", "asking")

    @property
    def can_undo(self) -> bool:
        return self._undo is not None

    @property
    def name(self) -> str:
        """The person's present name, which is empty once they have been deleted."""
        if self._is_forgotten:
            return ""
        return self._name_of(self._person) if self._person else self.plan.name

    @property
    def resembles(self) -> list[str]:
        return [name for name in map(self._name_of, self._resembled) if name]

    @property
    def counted(self) -> int:
        counter = self.counter
        return len(counter.cycles) if counter else self._counted

    def fields(self) -> dict[str, Any]:
        """Return it as the routes give it, except for the error."""
        state = self.state  # first, as it is the last to change
        fields: dict[str, Any] = {
            "id": self.key,
            "name": self.name,
            "add": self.plan.add,
            "source": self.plan.watcher.source,
            "state": state,
            "counted": self.counted,
            "needed": ENROLMENT_STEPS,
            "reason": self.last_reason,
        }
        if state in ("asking", "enrolled") and self.result:
            fields["result"] = self.result | {"user": self.name, "resembles": self.resembles}
        return fields

    def confirm(self) -> None:
        if self.state == "asking":
            self._confirmed.set()
        elif self.state != "enrolled" and not self._confirmed.is_set():
            raise NotNowError("there is no walk that waits to be saved")

    def stop(self, why: InsoleError | None = None) -> None:
        """Cancel it, or have it fail for that reason. If it is being saved, it ends as enrolled even so."""
        self._why_stopped = self._why_stopped or why
        self._stopped.set()

    def join(self) -> None:
        self._thread.join(_CANCEL_S)

    def undo(self) -> None:
        with self._undoing:
            if self.state == "undone":
                return
            if (undo := self._undo) is None:
                raise NotNowError("it is too late to undo this enrolment")
            with self._people.gateway.reconnected() as own:
                undo.perform(own.users)
            self.state = "undone"
            self._let_go()

    def close(self) -> None:
        if self.is_running:
            raise NotNowError("the enrolment is still running; wait for it, or cancel it")
        self.is_closed, self._undo = True, None

    def forget(self, name: str) -> None:
        """Take note at once that someone has been deleted."""
        self._resembled = [each for each in self._resembled if self._name_of(each) != name]
        if name == self.name:
            self._let_go()

    def tidy(self) -> None:
        """Let go of a deleted person, and in time of the enrolments that were replaced."""
        if not (self._is_forgotten or self.name):
            self._let_go()
        if (undo := self._undo) and undo.replaced and time.monotonic() > self._saved_at + _UNDO_S:
            self._undo = None
        if self.is_running:
            self._report()

    def _let_go(self) -> None:
        """Drop the person's name and steps, and end the walk."""
        self._is_forgotten, self._undo = True, None
        self.stop(PersonGoneError())
        self._tell(None)

    def _name_of(self, user: User) -> str:
        listing = self._people.listing
        may_lack_them = not listing.was_read or time.monotonic() < self._read_at + _LISTING_LAG_S
        names = (each.name for each in listing.people if each.id == user.id)
        return next(names, user.name if may_lack_them else "")

    def _run(self) -> None:
        cancel_this_thread_by(self._stopped)
        try:
            with self._people.gateway.reconnected() as own:
                self._enrol(own)
            self.state = "enrolled"
        except CancelledCallError:
            self.error = self._why_stopped
            self.state = "failed" if self.error else "cancelled"
        except Exception as error:  # the page must hear of any fault, or it would wait for ever
            told = error if isinstance(error, InsoleError) else InsoleError(describe_unexpected(error))
            self.error = told.with_traceback(None)  # its frames hold the steps
            self._is_forgotten |= isinstance(error, PersonGoneError)
            self.state = "failed"
            if not is_explained(self.error):
                warn(f"an enrolment from the page failed: {self.error}")
        if self.state != "enrolled":
            self._tell(None)

    def _enrol(self, gateway: Gateway) -> None:
        plan = self.plan
        person = begin_enrolment(gateway, plan.name, plan.label)
        if plan.asks and plan.add and person is None:  # the page's list was out of date
            raise NotEnrolledError.of(plan.name)
        self._read_at, self._person = time.monotonic(), person
        cycles = self._steps_of(plan.wearing) if plan.wearing else self._walk(gateway)
        draft = draft_enrolment(
            gateway,
            plan.name,
            cycles,
            source=plan.watcher.source,
            label=plan.label,
            person=person,
            compare=plan.add or plan.asks,
        )
        resembled = [user for user in map(gateway.users.find, draft.event["resembles"]) if user]
        self._read_at, self._resembled = time.monotonic(), resembled
        if person and not plan.add:
            self.replaces = len(gateway.users.enrolments_of(person))
        self.result, self.faults = draft.event, draft.faults
        if plan.asks and (self.replaces or _is_doubtful(draft.event)):
            self._await_confirmation()
        while not self._save(gateway, draft):
            self._await_confirmation()

    def _walk(self, gateway: Gateway) -> list[Cycle]:
        watcher = self.plan.watcher
        self._report()
        with tapped_stream(watcher, _WALK_S) as stream:
            self.counter = counter = step_counter(gateway, watcher.source, stream, self._on_step)
            try:
                return counter.count()
            finally:  # its steps must not outlast the enrolment
                self._counted, self.counter = len(counter.cycles), None

    def _steps_of(self, key: int) -> list[Cycle]:
        if (wearing := self.plan.watcher.unrecognised.get(key)) is None:
            raise AbsentError("the gateway no longer has that wearing")
        return wearing.cycles

    def _on_step(self, step: StepEvent) -> None:
        self.last_reason = step.get("reason")
        self._report()

    def _report(self) -> None:
        source, name = self.plan.watcher.source, self.name
        if not self.plan.wearing:
            self._tell(
                Progress(name, self.counted, ENROLMENT_STEPS, self.last_reason, source) if name else None
            )

    def _await_confirmation(self) -> None:
        self._confirmed.clear()
        self.state, deadline = "asking", time.monotonic() + _ANSWER_S
        while not self._confirmed.wait(_LOOK_EVERY_S):
            raise_if_cancelled()
            if time.monotonic() > deadline:
                raise UnansweredError("nobody said whether to save the walk, so it was thrown away")
        self.state, self.error = "walking", None

    def _save(self, gateway: Gateway, draft: Draft) -> bool:
        """Return False if the store cannot be changed just now, and there is someone to ask."""
        plan, person = self.plan, draft.person
        # A name that was free may have been taken meanwhile.
        if_enrolled: IfEnrolled = "add" if plan.add else "replace" if person else "refuse"
        replaced: list[Enrolment] | None = []
        try:
            if person and not plan.add:
                replaced = earlier_enrolments(gateway.users, person) if plan.asks else None
            result = save_draft(gateway, draft, if_enrolled)
        except StoreUnavailableError as error:
            if not plan.asks:
                raise
            self.error = error.with_traceback(None)
            return False
        self.result = result
        self._read_at = self._saved_at = time.monotonic()
        with suppress(InsoleError):  # it is saved, even if the store cannot be read again just now
            self._person = saved = gateway.users.find(result["user"])
            if saved and "enrolment" in result and replaced is not None:
                self._undo = Undo(saved, result["enrolment"], person is None, replaced)
        plan.watcher.unrecognised.drop(lambda each: each.key == plan.wearing)
        return True


def _is_doubtful(event: EnrolledEvent) -> bool:
    return bool(event["resembles"]) or event["unlike_earlier"] or "unlike_walking" in event or "foot" in event
