"""What is told of a live source's wearer is a lease too: only fresh samples keep it up."""

import math
import time

from insole_device.vocabulary.samples import Age
from insole_edge.events import WearerEvent
from insole_edge.gateway.lease import FRESH_S, HARD_LIMIT_S


def answer_of(event: WearerEvent) -> tuple[str, str | None, str | None]:
    """Return the fields of which a change is news."""
    return event["state"], event["user"], event.get("likely")


def _says_who(event: WearerEvent) -> bool:
    return answer_of(event) not in (("off", None, None), ("unsure", None, None))


def _withdrawn(event: WearerEvent, time_s: float) -> WearerEvent:
    """Return the event without anything that it says of the wearer."""
    withdrawn = event | {"t": round(time_s, 2), "state": "unsure", "user": None, "confidence": 0}
    withdrawn.pop("likely", None)
    withdrawn["reason"] = "no fresh samples"
    return withdrawn


class WearerLease:
    """The wearer that has been told, held against the monotonic clock. It begins as `first`.

    Without an `age_s` the source is a file, whose events all pass as they are.
    """

    def __init__(self, first: WearerEvent, age_s: Age | None) -> None:
        self._age_s = age_s
        # The event, and when it runs out. They are replaced as one, since any thread may read them.
        self._told = first, math.inf
        self._accepted: tuple[str, float] | None = None  # whose steps were last accepted, and when

    def now(self) -> WearerEvent:
        """Return the wearer. Any thread may ask, and never gets one that has run out."""
        told, ends_at = self._told
        return _withdrawn(told, told["t"] + HARD_LIMIT_S) if time.monotonic() >= ends_at else told

    @property
    def left_s(self) -> float | None:
        """How much longer what is said of the wearer holds, if anything is and the source is live."""
        ends_at = self._told[1]
        return None if ends_at == math.inf else max(ends_at - time.monotonic(), 0)

    @property
    def accepted_ago_s(self) -> float | None:
        """How long ago the wearer was last accepted, if they have been known ever since."""
        accepted, wearer = self._accepted, self.now()
        if accepted is None or (wearer["state"], wearer["user"]) != ("known", accepted[0]):
            return None
        return time.monotonic() - accepted[1]

    def vet(self, event: WearerEvent) -> WearerEvent | None:
        """Take the wearer as of the event's time, and return what is news. Old samples name nobody."""
        ends_at = math.inf
        if self._age_s and _says_who(event):
            if (age_s := self._age_s(event["t"])) <= FRESH_S:
                ends_at = time.monotonic() - max(age_s, 0) + HARD_LIMIT_S
            elif answer_of(event) == answer_of(self._told[0]):
                return None  # it stands until it runs out
            else:
                event = _withdrawn(event, event["t"])
        return self._tell(event, ends_at)

    def expire(self) -> WearerEvent | None:
        """Return the event that withdraws the wearer, if they have run out."""
        return self._tell(self.now(), math.inf) if self.left_s == 0 else None

    def note_acceptance(self, user: str, step_end_s: float) -> None:
        if self._age_s and self._told[0]["user"] == user:
            self._accepted = user, time.monotonic() - self._age_s(step_end_s)

    def is_outdated(self, event: WearerEvent) -> bool:
        """Say whether an event that has waited in an output's queue says who, and no longer holds."""
        is_old = self._age_s is not None and not self._age_s(event["t"]) <= FRESH_S
        return is_old and _says_who(event) and answer_of(event) != answer_of(self.now())

    def _tell(self, event: WearerEvent, ends_at: float) -> WearerEvent | None:
        is_news = answer_of(event) != answer_of(self._told[0])
        if is_news:
            self._accepted = None
        self._told = event, ends_at
        return event if is_news else None
