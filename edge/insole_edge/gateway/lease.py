"""An acceptance on a live source is a lease: only fresh steps begin and renew it."""

import math
import time

from insole_device.vocabulary.samples import Age
from insole_edge.events import DecisionEvent, StepEvent, WalkEvent
from insole_edge.events.walking import State
from insole_edge.recognition.decisions import DEFAULT_RULE

FRESH_S = 3.0  # steps are at most about a second old, unless something has stalled
HARD_LIMIT_S = DEFAULT_RULE.lease_s + 1  # the decider ends it first, unless it has stalled


class Lease:
    """What has been told about one source's acceptance, held against the monotonic clock.

    Without an `age_s` the source is a file, whose events all pass as they are.
    """

    def __init__(self, source: str, pair: str, age_s: Age | None) -> None:
        self._source, self._pair, self._age_s = source, pair, age_s
        self._told = self._unknown(0)
        self.confirmed_s = 0.0  # in the source's time
        self._ends_at = math.inf

    def now(self) -> tuple[State, str | None]:
        """Return the state and the user.

        Any thread may ask, and never gets an acceptance that has run out.
        """
        has_run_out, told = self.left_s == 0, self._told
        return ("unknown", None) if has_run_out else (told["state"], told["user"])

    @property
    def left_s(self) -> float | None:
        """How much longer the acceptance holds, if there is one and the source is live."""
        ends_at = self._ends_at
        return None if ends_at == math.inf else max(ends_at - time.monotonic(), 0)

    def renew(self, user: str | None, step_end_s: float) -> None:
        """Extend the lease from the end of the last step that confirmed this user."""
        if user is not None and self.now() == ("accepted", user) and step_end_s > self.confirmed_s:
            self._run_from(step_end_s)

    def expire(self) -> DecisionEvent | None:
        """Return the decision that ends an acceptance, if one has run out."""
        return self._tell(self._unknown(self.confirmed_s + HARD_LIMIT_S)) if self.left_s == 0 else None

    def vet(self, event: StepEvent | DecisionEvent) -> StepEvent | DecisionEvent | None:
        """Return the event as it may be published now, or None if it is no news.

        Old samples accept nobody.
        """
        if event["event"] == "step":
            return (
                event | {"accepted": False} if event.get("accepted") and self._is_old(event["end"]) else event
            )
        is_stale = event["state"] == "accepted" and self._is_old(event["t"])
        return self._tell(self._unknown(event["t"]) if is_stale else event)

    def is_outdated(self, event: WalkEvent) -> bool:
        """Say whether an event that has waited in an output's queue is an old acceptance that has ended."""
        if event["event"] != "decision" or event["state"] != "accepted" or not self._is_old(event["t"]):
            return False
        return event is not self._told or self.left_s == 0

    def _tell(self, decision: DecisionEvent) -> DecisionEvent | None:
        if (decision["state"], decision["user"]) == (self._told["state"], self._told["user"]):
            return None
        # In this order, so that another thread never sees an acceptance without its end.
        if decision["state"] == "accepted":
            self._run_from(decision["t"])
        self._told = decision
        if decision["state"] != "accepted":
            self._ends_at = math.inf
        return decision

    def _run_from(self, step_end_s: float) -> None:
        self.confirmed_s = step_end_s
        if self._age_s:
            self._ends_at = time.monotonic() - max(self._age_s(step_end_s), 0) + HARD_LIMIT_S

    def _is_old(self, time_s: float) -> bool:
        return self._age_s is not None and not self._age_s(time_s) <= FRESH_S

    def _unknown(self, time_s: float) -> DecisionEvent:
        event = DecisionEvent(
            event="decision",
            source=self._source,
            t=round(time_s, 2),
            state="unknown",
            user=None,
            steps=0,
            reason="no fresh steps",
        )
        if self._pair:
            event["pair"] = self._pair
        return event
