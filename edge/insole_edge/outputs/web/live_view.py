"""What the live page shows. The loop only keeps references; the work is done when a browser asks."""

import math
import secrets
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from insole_device.vocabulary.samples import RATE_HZ
from insole_device.vocabulary.visible_text import visible
from insole_edge.events import DecisionEvent, StepEvent, WalkEvent
from insole_edge.events.status import PairStatus, Status
from insole_edge.events.walking import WearerFields
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Output, Progress, wall_time
from insole_edge.outputs.web import wording
from insole_edge.outputs.web.signals import signals
from insole_edge.outputs.web.wording import Answer

_STEPS, _DECISIONS = 20, 8
_ENROLMENT_SHOWN_S = 15  # also after its last step, while it is fitted and taken up
_WATCHED_S = 2
_OF_A_REJECTION = ("time", "nearest", "score", "threshold", "hint", "reason")
_OF_A_DECISION = ("time", "state", "user", "score", "reason")


class LiveView(Output):
    """Gathers what the page shows. `run` tells this start of the daemon from any other."""

    def __init__(self, people: EnrolledPeople, gateway: str, *, manages: bool = False) -> None:
        self._people, self._gateway, self._manages = people, gateway, manages
        self.run = secrets.token_hex(4)
        self.link: Callable[[bool], str | None] = lambda _: None  # set once the server listens
        self._rejections: dict[SourceWatcher, DecisionEvent] = {}
        self._latest: tuple[Sequence[SourceWatcher], Status] | None = None
        self._steps: dict[SourceWatcher, deque[StepEvent]] = defaultdict(lambda: deque(maxlen=_STEPS))
        self._decisions: dict[SourceWatcher, deque[DecisionEvent]] = defaultdict(
            lambda: deque(maxlen=_DECISIONS)
        )
        self._enrolment: Progress | None = None
        self._enrolment_shown_until = 0.0
        self._heard = self._watched_until = time.monotonic()

    @property
    def watchers(self) -> Sequence[SourceWatcher]:
        return self._latest[0] if self._latest else ()

    def wearing_id(self, key: int) -> str:
        """A phone may still hold the list of an earlier run, whose keys meant other wearings."""
        return f"{self.run}-{key}"

    def page_link(self, *, with_token: bool) -> str | None:
        return self.link(with_token)

    def on_event(self, watcher: SourceWatcher, event: WalkEvent) -> None:
        if event["event"] == "step":
            self._steps[watcher].append(event)
        elif event["event"] == "decision":
            self._on_decision(watcher, event | {"time": wall_time()})

    def _on_decision(self, watcher: SourceWatcher, decision: DecisionEvent) -> None:
        enrolment = self._enrolling(watcher)
        if decision["state"] == "rejected":
            if enrolment:
                return
            self._rejections[watcher] = decision
        elif enrolment and enrolment.counted == enrolment.needed and decision["user"] == enrolment.user:
            self._enrolment = None  # it has been taken up
        self._decisions[watcher].appendleft(decision)

    def on_status(self, watchers: Sequence[SourceWatcher], status: Status) -> None:
        self._latest, self._heard = (watchers, status), time.monotonic()

    def on_enrolling(self, progress: Progress | None) -> None:
        self._enrolment = progress
        self._enrolment_shown_until = time.monotonic() + _ENROLMENT_SHOWN_S

    def shows_samples(self) -> bool:
        return time.monotonic() < self._watched_until

    def state(self, *, with_signals: bool) -> dict[str, Any]:
        if with_signals:
            self._watched_until = time.monotonic() + _WATCHED_S
        enrolment = self._enrolling()
        state: dict[str, Any] = {
            "gateway": self._gateway,
            "run": self.run,
            "age_s": round(time.monotonic() - self._heard, 1),
            "users": None,
            "manage": self._manages,
            "problems": [],
            "attention": [],
            "enrolment": asdict(enrolment) if enrolment else None,
            "pairs": [],
        }
        if self._latest:
            watchers, status = self._latest
            site_problem = status["site"]["problem"] if "site" in status else None
            problems = (status["problem"], *status["output_problems"], site_problem)
            state["users"] = status["users"]
            state["problems"] = [each for each in problems if each]
            state["attention"] = list(wording.gateway_troubles(status))
            for watcher, pair in zip(watchers, status["pairs"], strict=True):
                fields = {**pair, **self._now(watcher, pair), **self._events(watcher)}
                state["pairs"].append(fields | signals(watcher) if with_signals else fields)
        return state

    def _enrolling(self, watcher: SourceWatcher | None = None) -> Progress | None:
        """Return the enrolment that is under way, unless it is known to be on another pair."""
        enrolment = self._enrolment if time.monotonic() < self._enrolment_shown_until else None
        elsewhere = [each.source for each in self.watchers if watcher and each is not watcher]
        return enrolment if enrolment and enrolment.source not in elsewhere else None

    def _now(self, watcher: SourceWatcher, pair: PairStatus) -> dict[str, Any]:
        """Return what holds at this moment. The status may be old, if the loop has stalled."""
        (verdict, user), wearer, sending = watcher.lease.now(), watcher.wearer_fields(), watcher.sending_feet
        enrolment = self._enrolling(watcher)
        answer = self._answer(watcher, wearer, enrolment) if sending else wording.NOT_CONNECTED
        is_worn = bool(sending) and wearer["state"] != "off"
        return {
            "title": wording.pair_title(watcher, self.watchers),
            "state": verdict,
            "user": user,
            "lease_s": watcher.lease.left_s,
            "wearer": wearer,
            "wearer_lease_s": watcher.wearer.left_s,
            "answer": answer._asdict(),
            "worn_s": _ago_s(watcher, wearer["since"]) if is_worn else None,
            "sending_feet": sending,
            "enrolling": enrolment is not None,
            "wearing": self._unrecognised(watcher) if is_worn and not (enrolment or wearer["user"]) else None,
            "attention": list(wording.pair_troubles(pair, sending, lacks_owner=watcher.lacks_owner)),
        }

    def _answer(self, watcher: SourceWatcher, wearer: WearerFields, enrolment: Progress | None) -> Answer:
        """Whoever is enrolling matches nobody yet, which is no news."""
        if self._people.listing.problem and wearer["state"] == "unsure":
            wearer = wearer | {"reason": "store unreadable"}
        if enrolment is None or wearer["user"] or wearer["state"] == "off":
            return wording.describe_wearer(
                wearer, watcher.owner, anyone_is_enrolled=self._knows_anyone(watcher)
            )
        name = visible(enrolment.user)
        if enrolment.counted < enrolment.needed:
            return Answer("Enrolling", f"{name} has made {enrolment.counted} of {enrolment.needed} steps.")
        return Answer("Enrolling", "All the steps have been made.")

    def _knows_anyone(self, watcher: SourceWatcher) -> bool:
        channels = watcher.channels
        return channels is not None and any(
            each.layout.same_as(channels.layout) and watcher.owner in (None, each.user)
            for each in self._people.listing.entries
        )

    def _unrecognised(self, watcher: SourceWatcher) -> str | None:
        """Return the id of the present wearing, if someone can enrol from it."""
        wearing = watcher.unrecognised.get(watcher.wearing_key)
        return self.wearing_id(wearing.key) if wearing else None

    def _events(self, watcher: SourceWatcher) -> dict[str, Any]:
        """Without the names of those who have been deleted since."""
        enrolled, rejection = self._people.ids, self._rejections.get(watcher)
        if rejection and rejection.get("nearest") not in (None, *enrolled):
            rejection = None
        return {
            "rejection": rejection
            and {name: rejection.get(name) for name in _OF_A_REJECTION}
            | {"text": wording.describe_rejection(rejection)},
            "steps": [
                {name: step.get(name) for name in ("t", "end", "reason", "score")}
                for step in list(self._steps[watcher])
            ],
            "decisions": [
                {name: each.get(name) for name in _OF_A_DECISION} | {"text": wording.describe_decision(each)}
                for each in list(self._decisions[watcher])
                if each["user"] is None or each["user"] in enrolled
            ],
        }


def _ago_s(watcher: SourceWatcher, time_s: float) -> float | None:
    """The phone makes a time of day of this, since the gateway's clock may be wrong."""
    if watcher.age_s:
        ago_s = watcher.age_s(time_s)
        return None if math.isnan(ago_s) else round(ago_s, 1)
    blocks = list(watcher.recent)
    return round(blocks[-1].end / RATE_HZ - time_s, 1) if blocks else None
