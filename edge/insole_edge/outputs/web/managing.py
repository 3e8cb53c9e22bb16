"""The routes under /api/, by which the page and scripts manage the people."""

import threading
from http import HTTPStatus
from typing import Any, NamedTuple, TypeVar
from urllib.parse import parse_qs, unquote

import msgspec

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.samples import FEET
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.users import enrolled_users, open_users
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.web.enrolling import RunningEnrolment
from insole_edge.outputs.web.live_view import LiveView
from insole_edge.steps.presses import PressCheck
from insole_edge.store.database import StoreDamagedError, StoreUnavailableError
from insole_edge.store.records import clean_name
from insole_edge.store.users import NameTakenError, NotEnrolledError

T = TypeVar("T")


class Reply(NamedTuple):
    status: HTTPStatus
    content: object = None


class _BusyError(InsoleError):
    """It cannot be done just now."""


class _AbsentError(InsoleError):
    """There is no such thing."""


class _Name(Strict, frozen=True):
    name: str


class _Choice(Strict, frozen=True, kw_only=True):
    pair: str = ""  # its name or its source


class _NewEnrolment(_Choice, frozen=True):
    name: str
    add: bool = False


_STATUSES = {
    NotEnrolledError: HTTPStatus.NOT_FOUND,
    _AbsentError: HTTPStatus.NOT_FOUND,
    NameTakenError: HTTPStatus.CONFLICT,
    _BusyError: HTTPStatus.CONFLICT,
    StoreUnavailableError: HTTPStatus.SERVICE_UNAVAILABLE,
    StoreDamagedError: HTTPStatus.SERVICE_UNAVAILABLE,
}


class Manager:
    """Answers on the web server's threads. One enrolment and one check of the sensors run at a time."""

    def __init__(self, gateway: Gateway, view: LiveView) -> None:
        self._gateway, self._view = gateway, view
        self._home = gateway.database.path.parent
        self._turn = threading.Lock()
        self._enrolment: RunningEnrolment | None = None
        self._check: tuple[SourceWatcher, PressCheck] | None = None

    def close(self) -> None:
        if self._enrolment:
            self._enrolment.cancel()

    def answer(self, method: str, path: str, query: str, body: bytes) -> Reply:
        try:
            return self._route(method, path.split("/")[2:], query, body)
        except InsoleError as error:
            statuses = (status for kind, status in _STATUSES.items() if isinstance(error, kind))
            return Reply(next(statuses, HTTPStatus.BAD_REQUEST), {"error": str(error)})

    def _route(self, method: str, parts: list[str], query: str, body: bytes) -> Reply:
        match method, parts:
            case "GET", ["users"]:
                return Reply(HTTPStatus.OK, [_listed(each) for each in enrolled_users(self._home)])
            case "DELETE", ["users", name]:
                with open_users(self._home, self._gateway.site) as users:
                    users.delete([_name_in(name, query)])
                self._forget_result()
                return Reply(HTTPStatus.NO_CONTENT)
            case "PATCH", ["users", name]:
                new = clean_name(_decoded(body, _Name).name)
                with open_users(self._home, self._gateway.site) as users:
                    users.rename(_name_in(name, query), new)
                self._forget_result()
                return Reply(HTTPStatus.OK, {"name": new})
            case "POST", ["enrolments"]:
                return Reply(HTTPStatus.ACCEPTED, self._enrol(_decoded(body, _NewEnrolment)))
            case "GET" | "DELETE", ["enrolments", "current"]:
                if (enrolment := self._enrolment) is None:
                    raise _AbsentError("no enrolment has been started")
                if method == "DELETE":
                    enrolment.cancel()
                return Reply(HTTPStatus.OK, enrolment.fields)
            case "POST", ["checks"]:
                self._begin_check(self._watcher(_decoded(body or b"{}", _Choice).pair))
                return Reply(HTTPStatus.CREATED, self._checked())
            case "GET", ["checks", "current"]:
                return Reply(HTTPStatus.OK, self._checked())
        raise _AbsentError(f"there is no such route for {method}; see docs/page.md")

    def _enrol(self, wanted: _NewEnrolment) -> dict[str, Any]:
        name, watcher = clean_name(wanted.name), self._watcher(wanted.pair)
        with self._turn:
            if self._enrolment and self._enrolment.is_running:
                raise _BusyError("another enrolment is running; wait for it, or cancel it")
            self._enrolment = RunningEnrolment(
                self._gateway, watcher, name, wanted.add, self._view.on_enrolling
            )
            return self._enrolment.fields

    def _forget_result(self) -> None:
        """It may name someone who is gone."""
        with self._turn:
            if self._enrolment and not self._enrolment.is_running:
                self._enrolment = None

    def _watcher(self, pair: str) -> SourceWatcher:
        watchers = [each for each in self._view.watchers if pair in ("", each.name, each.source)]
        if len(watchers) != 1:
            known = ", ".join(each.name or each.source for each in self._view.watchers)
            raise InsoleError(f"say which insoles, as pair: one of {known}")
        return watchers[0]

    def _begin_check(self, watcher: SourceWatcher) -> None:
        blocks = list(watcher.recent)
        if not blocks or watcher.channels is None or len(watcher.missing_feet) == len(FEET):
            raise _BusyError("the insoles are not connected; switch them on")
        if not watcher.channels.layout.sensors:
            raise InsoleError("these insoles have no pressure sensors to check")
        self._check = watcher, PressCheck(watcher.channels.layout.sensors, blocks[-1].end)

    def _checked(self) -> dict[str, Any]:
        with self._turn:
            if self._check is None:
                raise _AbsentError("no check has been started")
            watcher, check = self._check
            check.take(list(watcher.recent))
            pressed, glow, heard = check.pressed.tolist(), check.glow.round(2).tolist(), check.heard
        silent = [
            f"{side} p{sensor + 1}"
            for foot, side in enumerate(FEET)
            for sensor, is_pressed in enumerate(pressed[foot])
            if heard[foot] and not is_pressed
        ]
        absent = [side for foot, side in enumerate(FEET) if not heard[foot]]
        return {
            "source": watcher.source,
            "pressed": pressed,
            "glow": glow,
            "silent": silent,
            "absent": absent,
        }


def _listed(user: Any) -> dict[str, Any]:
    return {"name": user["user"], "enrolments": user["enrolments"]}


def _name_in(part: str, query: str) -> str:
    """A browser cannot ask for a name such as "..", so it may also stand in the query."""
    return unquote(part, errors="surrogateescape") or parse_qs(query).get("name", [""])[0]


def _decoded(body: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InsoleError(f'cannot read the request ({error}); send JSON such as {{"name": "ana"}}') from None
