"""What the live page shows. The loop only keeps references; the work is done when a browser asks."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from insole_device.vocabulary.samples import RATE_HZ
from insole_device.vocabulary.visible_text import visible
from insole_edge.events import DecisionEvent, StepEvent, WalkEvent
from insole_edge.events.status import Status
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.gateway.watching import RECENT_TICKS, SourceWatcher
from insole_edge.outputs.base import Output, Progress, wall_time

_STEPS, _DECISIONS = 20, 8
_ENROLMENT_SHOWN_S = 15
_WATCHED_S = 2
_TICKS_A_POINT = 2
_OF_A_REJECTION = ("time", "nearest", "score", "threshold", "hint", "reason")


class LiveView(Output):
    """Gathers what the page shows."""

    def __init__(self, people: EnrolledPeople, gateway: str, *, manages: bool = False) -> None:
        self._people, self._gateway, self._manages = people, gateway, manages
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

    def page_link(self, *, with_token: bool) -> str | None:
        return self.link(with_token)

    def on_event(self, watcher: SourceWatcher, event: WalkEvent) -> None:
        if event["event"] == "decision":
            self._decisions[watcher].appendleft(event | {"time": wall_time()})
            if event["state"] == "rejected":
                self._rejections[watcher] = self._decisions[watcher][0]
        elif event["event"] == "step":
            self._steps[watcher].append(event)

    def on_status(self, watchers: Sequence[SourceWatcher], status: Status) -> None:
        self._latest, self._heard = (watchers, status), time.monotonic()

    def on_enrolling(self, progress: Progress | None) -> None:
        self._enrolment = progress
        self._enrolment_shown_until = time.monotonic() + _ENROLMENT_SHOWN_S

    def shows_samples(self) -> bool:
        return time.monotonic() < self._watched_until

    def state(self) -> dict[str, Any]:
        self._watched_until = time.monotonic() + _WATCHED_S
        enrolment = self._enrolment if time.monotonic() < self._enrolment_shown_until else None
        state: dict[str, Any] = {
            "gateway": self._gateway,
            "age_s": round(time.monotonic() - self._heard, 1),
            "users": None,
            "manage": self._manages,
            "problems": [],
            "enrolment": asdict(enrolment) if enrolment else None,
            "pairs": [],
        }
        if self._latest:
            watchers, status = self._latest
            state["users"] = status["users"]
            state["problems"] = [each for each in (status["problem"], *status["output_problems"]) if each]
            if "site" in status and status["site"]["problem"]:
                state["problems"].append(f"People cannot be changed just now: {status['site']['problem']}")
            state["problems"] += [f"{visible(each['user'])} must enrol again" for each in status["set_aside"]]
            for watcher, pair in zip(watchers, status["pairs"], strict=True):
                verdict, user = watcher.lease.now()  # the status may be old, if the loop has stalled
                lease = {"state": verdict, "user": user, "lease_s": watcher.lease.left_s}
                present = {**pair, **lease, "wearer": watcher.wearer_fields()}
                state["pairs"].append({**present, **self._events(watcher), **_signals(watcher)})
        return state

    def _events(self, watcher: SourceWatcher) -> dict[str, Any]:
        """Without the names of those who have been deleted since."""
        enrolled, rejection = self._people.ids, self._rejections.get(watcher)
        if rejection and rejection.get("nearest") not in (None, *enrolled):
            rejection = None
        return {
            "rejection": rejection and {name: rejection.get(name) for name in _OF_A_REJECTION},
            "steps": [
                {name: step.get(name) for name in ("t", "end", "reason", "score")}
                for step in list(self._steps[watcher])
            ],
            "decisions": [
                {name: each.get(name) for name in ("time", "state", "user", "score", "reason")}
                for each in list(self._decisions[watcher])
                if each["user"] is None or each["user"] in enrolled
            ],
        }


def _signals(watcher: SourceWatcher) -> dict[str, Any]:
    """Each foot's load and each sensor's last reading, in % of their recent range; -1 where there is none."""
    blocks, channels = list(watcher.recent), watcher.channels
    if not blocks or channels is None:
        return {
            "now_s": 0,
            "span_s": RECENT_TICKS / RATE_HZ,
            "trace": [[], []],
            "positions": [],
            "pressures": [],
        }
    end = blocks[-1].end - blocks[-1].end % _TICKS_A_POINT
    values = np.full((RECENT_TICKS, 2, channels.width), np.nan)
    for block in blocks:
        places = np.arange(block.start, block.end) - end + RECENT_TICKS
        shown = (places >= 0) & (places < RECENT_TICKS)
        values[places[shown]] = block.values[shown]
    pressure = values[:, :, : channels.layout.sensors]
    loads = pressure.sum(axis=2) if channels.layout.sensors else np.linalg.norm(values[:, :, -3:], axis=2)
    return {
        "now_s": end / RATE_HZ,
        "span_s": RECENT_TICKS / RATE_HZ,
        "trace": _percent(loads)[_TICKS_A_POINT - 1 :: _TICKS_A_POINT].T.tolist(),
        "positions": channels.layout.positions,
        "pressures": _percent(pressure)[-1].tolist(),
    }


def _percent(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    above = values - values.min(axis=0, initial=np.inf, where=known)
    return np.where(known, 100 * above / (above.max(initial=0, where=known) or 1), -1).round().astype(int)
