"""The daemon's last unrecognised wearings, so that someone can say "that was me". They are in memory only."""

import threading
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import RATE_HZ
from insole_edge.events import RecentEvent
from insole_edge.recognition.wearing import Wearing
from insole_edge.steps.types import Cycle

KEPT_S = 24 * 3600


class RecentWearing(NamedTuple):
    """The steps that a wearing would be enrolled from. Its times are of the monotonic clock.

    `key` stays the same while the wearing lasts, and its place in the list may not.
    """

    key: int
    source: str
    pair: str
    began_at: float
    walked_at: float
    steps: int
    nearest: str | None
    cycles: list[Cycle]

    def event(self, number: int) -> RecentEvent:
        def wall_time(moment: float) -> str:
            then = datetime.now(UTC) - timedelta(seconds=time.monotonic() - moment)
            return then.isoformat(timespec="seconds")

        return RecentEvent(
            event="recent",
            number=number,
            source=self.source,
            pair=self.pair or None,
            began=wall_time(self.began_at),
            last_step=wall_time(self.walked_at),
            steps=self.steps,
            nearest=self.nearest,
        )


class RecentWearings:
    """Keeps up to `most` wearings that have no name, and enough steps to enrol. Any thread may call it."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: dict[int, RecentWearing] = {}  # by key, the latest last
        self._lock = threading.Lock()

    def note(self, wearing: Wearing, source: str, pair: str, tick: int) -> None:
        """Take note of a wearing that has changed. It is `tick` now, in its source's time."""
        cycles = wearing.for_enrolment() if self._most and wearing.user is None else []
        now = time.monotonic()
        with self._lock:
            self._kept.pop(wearing.key, None)
            if cycles:
                began_at, walked_at = (
                    now - (tick - then) / RATE_HZ for then in (wearing.since, wearing.steps[-1].start)
                )
                self._kept[wearing.key] = RecentWearing(
                    wearing.key, source, pair, began_at, walked_at, wearing.count, wearing.nearest, cycles
                )
            for key in list(self._kept)[: max(len(self._kept) - self._most, 0)]:
                del self._kept[key]

    def drop(self, is_unwanted: Callable[[RecentWearing], bool]) -> None:
        with self._lock:
            self._kept = {key: each for key, each in self._kept.items() if not is_unwanted(each)}

    def drop_old(self) -> None:
        self.drop(lambda each: time.monotonic() - each.walked_at > KEPT_S)

    def follow_names(self, new_names: Mapping[str, str | None]) -> None:
        """Rename the nearest users. A wearing that may be a deleted person's goes with them."""
        self.drop(lambda each: each.nearest in new_names and new_names[each.nearest or ""] is None)
        with self._lock:
            for key, each in self._kept.items():
                self._kept[key] = each._replace(nearest=new_names.get(each.nearest or "", each.nearest))

    def latest_first(self) -> list[RecentWearing]:
        with self._lock:
            return list(reversed(self._kept.values()))

    def get(self, key: int | None) -> RecentWearing | None:
        return self._kept.get(key or 0)

    def find(self, number: int) -> RecentWearing:
        """Return the wearing at that place in the list, counted from 1."""
        kept = self.latest_first()
        if not kept:
            raise InsoleError(
                "the daemon has no unrecognised wearing of 10 usable steps; walk, or see insole recent"
            )
        if number > len(kept):
            raise InsoleError(f"there is no recent wearing {number}, only {len(kept)}; see insole recent")
        return kept[number - 1]
