"""What the live page shows. The loop only keeps references; the work is done when a browser asks."""

import time
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from insole_device.vocabulary.samples import RATE_HZ
from insole_edge.daemon.outputs import Output, Status
from insole_edge.daemon.roster import Roster
from insole_edge.daemon.station import RECENT_TICKS, Station
from insole_edge.events import Event, wall_time

_STEPS, _DECISIONS = 20, 8
_ENROLMENT_SHOWN_S = 15
_WATCHED_S = 2
_TICKS_A_POINT = 2


class LiveView(Output):
    def __init__(self, roster: Roster, gateway: str) -> None:
        self._roster, self._gateway = roster, gateway
        self._latest: tuple[Sequence[Station], Status] = (), {"pairs": []}
        self._steps: dict[Station, deque[Event]] = defaultdict(lambda: deque(maxlen=_STEPS))
        self._decisions: dict[Station, deque[Event]] = defaultdict(lambda: deque(maxlen=_DECISIONS))
        self._enrolment: tuple[float, dict[str, Any] | None] = 0, None
        self._heard = self._watched_until = time.monotonic()

    def on_event(self, station: Station, event: Event) -> None:
        if event["event"] == "decision":
            self._decisions[station].appendleft(event | {"time": wall_time()})
        else:
            self._steps[station].append(event)

    def on_status(self, stations: Sequence[Station], status: Status) -> None:
        self._latest, self._heard = (stations, status), time.monotonic()

    def on_request(self, request: str, fields: dict[str, Any]) -> None:
        if request == "enrolling":
            self._enrolment = time.monotonic() + _ENROLMENT_SHOWN_S, fields

    def shows_samples(self) -> bool:
        return time.monotonic() < self._watched_until

    def state(self) -> dict[str, Any]:
        self._watched_until = time.monotonic() + _WATCHED_S
        (stations, status), (until, enrolment) = self._latest, self._enrolment
        return {
            "gateway": self._gateway,
            "age_s": round(time.monotonic() - self._heard, 1),
            "users": status.get("users"),
            "problems": list(filter(None, [status.get("problem"), *status.get("output_problems", ())])),
            "enrolment": enrolment if time.monotonic() < until else None,
            "pairs": [
                pair | self._events(each) | _signals(each)
                for each, pair in zip(stations, status["pairs"], strict=True)
            ],
        }

    def _events(self, station: Station) -> dict[str, Any]:
        """Without the names of those who have been deleted since."""
        return {
            "steps": [
                {name: step.get(name) for name in ("t", "end", "reason", "score")}
                for step in list(self._steps[station])
            ],
            "decisions": [
                {name: each.get(name) for name in ("time", "state", "user", "score", "reason")}
                for each in list(self._decisions[station])
                if each["user"] is None or each["user"] in self._roster.ids
            ],
        }


def _signals(station: Station) -> dict[str, Any]:
    """Each foot's load and each sensor's last reading, in % of their recent range; -1 where there is none."""
    blocks, channels = list(station.recent), station.channels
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
