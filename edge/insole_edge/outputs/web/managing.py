"""The routes under /api/, by which the page and scripts manage the people."""

import itertools
import threading
from collections.abc import Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any, NamedTuple, TypeVar
from urllib.parse import parse_qs, unquote

import msgspec

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.formats import Strict
from insole_edge.events.status import Status
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.gateway.tapping import GatewayStoppedError
from insole_edge.gateway.users import enrolled_users, open_users
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Output
from insole_edge.outputs.history import Journal
from insole_edge.outputs.web.checking import WebCheck
from insole_edge.outputs.web.enrolling import Plan, WebEnrolment
from insole_edge.outputs.web.enrolment_card import card_of, title_of
from insole_edge.outputs.web.errors import (
    AbsentError,
    NotNowError,
    RequestError,
    error_fields,
    is_explained,
    status_of,
)
from insole_edge.outputs.web.live_view import LiveView
from insole_edge.outputs.web.wearings import unrecognised_wearings, wearings_fields
from insole_edge.outputs.web.wording import pair_title
from insole_edge.store.records import clean_label, clean_name

T = TypeVar("T")

_MOST_CHECKS = 8


class Reply(NamedTuple):
    status: HTTPStatus
    content: object = None


class _Name(Strict, frozen=True):
    name: str


class _Choice(Strict, frozen=True, kw_only=True):
    pair: str = ""  # its name or its source


class _NewEnrolment(_Choice, frozen=True):
    name: str
    add: bool = False
    label: str = ""
    ask: bool = False
    wearing: str = ""


class Manager(Output):
    """Answers on the web server's threads. One enrolment runs at a time."""

    def __init__(self, people: EnrolledPeople, view: LiveView, journal: Journal) -> None:
        self._people, self._view, self._journal = people, view, journal
        self._home, self._site = people.gateway.database.path.parent, people.gateway.site
        self._turn, self._numbers = threading.Lock(), itertools.count(1)
        self._enrolment: WebEnrolment | None = None
        self._checks: dict[str, WebCheck] = {}  # the latest last

    def close(self) -> None:
        if enrolment := self._enrolment:
            enrolment.stop(GatewayStoppedError())
            enrolment.join()

    def on_status(self, watchers: Sequence[SourceWatcher], status: Status) -> None:
        if enrolment := self._enrolment:
            enrolment.tidy()
        with self._turn:
            for key in [key for key, check in self._checks.items() if check.is_forgotten]:
                self._checks.pop(key).close()

    def card(self) -> dict[str, Any] | None:
        """Return what the page shows of the enrolment, until someone has closed it."""
        if (enrolment := self._latest_enrolment()) is None or enrolment.is_closed:
            return None
        state = enrolment.state
        return {
            "id": enrolment.key,
            "state": state,
            "title": title_of(enrolment),
            "pair": pair_title(enrolment.plan.watcher, self._view.watchers),
            **asdict(card_of(enrolment, state)),
        }

    def answer(self, method: str, path: str, query: str, body: bytes) -> Reply:
        try:
            return self._route(method, path.split("/")[2:], query, body)
        except InsoleError as error:
            if not is_explained(error):
                warn(f"the page could not do what was asked: {error}")
            return Reply(status_of(error), error_fields(error))

    def _route(self, method: str, parts: list[str], query: str, body: bytes) -> Reply:
        match method, parts:
            case "GET", ["users"]:
                return Reply(HTTPStatus.OK, [_listed(each) for each in enrolled_users(self._home)])
            case "DELETE", ["users", name]:
                self._delete(clean_name(_name_in(name, query)))
                return Reply(HTTPStatus.NO_CONTENT)
            case "PATCH", ["users", name]:
                new = clean_name(_decoded(body, _Name).name)
                with open_users(self._home, self._site) as users:
                    users.rename(_name_in(name, query), new)
                return Reply(HTTPStatus.OK, {"name": new})
            case "DELETE", ["saved-enrolments", number]:
                self._delete_enrolment(number)
                return Reply(HTTPStatus.NO_CONTENT)
            case "GET", ["wearings"]:
                return Reply(HTTPStatus.OK, wearings_fields(self._view, self._journal.latest()))
            case "POST", ["enrolments"]:
                return Reply(HTTPStatus.ACCEPTED, _fields(self._enrol(_decoded(body, _NewEnrolment))))
            case "GET", ["enrolments", key]:
                return Reply(HTTPStatus.OK, _fields(self._find_enrolment(key)))
            case "DELETE", ["enrolments", key]:
                enrolment = self._find_enrolment(key)
                enrolment.stop()
                enrolment.join()
                return Reply(HTTPStatus.OK, _fields(enrolment))
            case "POST", ["enrolments", key, "save" | "undo" | "close" as action]:
                enrolment = self._find_enrolment(key)
                {"save": enrolment.confirm, "undo": enrolment.undo, "close": enrolment.close}[action]()
                return Reply(HTTPStatus.OK, _fields(enrolment))
            case "POST", ["checks"]:
                watcher = self._watcher(_decoded(body or b"{}", _Choice).pair)
                return Reply(HTTPStatus.CREATED, self._begin_check(watcher).fields())
            case "GET", ["checks", key]:
                return Reply(HTTPStatus.OK, self._find_check(key).fields())
            case "DELETE", ["checks", key]:
                return Reply(HTTPStatus.OK, self._find_check(key, end=True).fields())
        raise AbsentError(f"there is no such route for {method}; see docs/page.md")

    def _delete(self, name: str) -> None:
        with open_users(self._home, self._site) as users:
            users.delete([name])
        if enrolment := self._enrolment:
            enrolment.forget(name)

    def _delete_enrolment(self, number: str) -> None:
        with open_users(self._home, self._site) as users:
            entry = next((each for each in users.entries() if str(each.id) == number), None)
            if entry is None:
                raise AbsentError("that enrolment is no longer there")
            users.delete_enrolment(entry)

    def _enrol(self, wanted: _NewEnrolment) -> WebEnrolment:
        name, label = clean_name(wanted.name), clean_label(wanted.label)
        if not wanted.wearing:
            wearing, watcher = None, self._watcher(wanted.pair)
        elif found := unrecognised_wearings(self._view).get(wanted.wearing):
            wearing, watcher = found[0].key, found[1]
        else:
            raise AbsentError("the gateway no longer has that wearing")
        plan = Plan(name, label, wanted.add, wanted.ask, watcher, wearing)
        with self._turn:
            if self._enrolment and self._enrolment.is_running:
                raise NotNowError("another enrolment is running; wait for it, or cancel it")
            self._enrolment = WebEnrolment(self._new_key(), plan, self._people, self._view.on_enrolling)
            return self._enrolment

    def _latest_enrolment(self) -> WebEnrolment | None:
        """A result goes with its person."""
        enrolment = self._enrolment
        return None if enrolment and enrolment.state == "enrolled" and not enrolment.name else enrolment

    def _find_enrolment(self, key: str) -> WebEnrolment:
        enrolment = self._latest_enrolment()
        if enrolment is None or key not in ("current", enrolment.key):
            raise AbsentError("the gateway knows of no such enrolment")
        return enrolment

    def _watcher(self, pair: str) -> SourceWatcher:
        watchers = [each for each in self._view.watchers if pair in ("", each.name, each.source)]
        if len(watchers) != 1:
            known = ", ".join(each.name or each.source for each in self._view.watchers)
            raise RequestError(f"say which insoles, as pair: one of {known}")
        return watchers[0]

    def _begin_check(self, watcher: SourceWatcher) -> WebCheck:
        with self._turn:
            check = WebCheck(self._new_key(), watcher)
            self._checks[check.key] = check
            for key in list(self._checks)[:-_MOST_CHECKS]:
                self._checks.pop(key).close()
            return check

    def _find_check(self, key: str, *, end: bool = False) -> WebCheck:
        with self._turn:
            key = next(reversed(self._checks), "") if key == "current" else key
            if (check := self._checks.get(key)) is None:
                raise AbsentError("the gateway knows of no such check")
            if end:
                self._checks.pop(key).close()
            return check

    def _new_key(self) -> str:
        return f"{self._view.run}-{next(self._numbers)}"


def _fields(enrolment: WebEnrolment) -> dict[str, Any]:
    fields, error = enrolment.fields(), enrolment.error
    return fields | error_fields(error) if error and fields["state"] in ("failed", "asking") else fields


def _listed(user: Any) -> dict[str, Any]:
    return {"name": user["user"], "enrolments": user["enrolments"]}


def _name_in(part: str, query: str) -> str:
    """A browser cannot ask for a name such as "..", so it may also stand in the query."""
    return unquote(part, errors="surrogateescape") or parse_qs(query).get("name", [""])[0]


def _decoded(body: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise RequestError(
            f'cannot read the request ({error}); send JSON such as {{"name": "ana"}}'
        ) from None
