"""Checking one claimed name, within the limit on attempts."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import Stream
from insole_edge.events import DecisionEvent, StepEvent
from insole_edge.gateway.advice import Adviser
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.watching import recognise
from insole_edge.store.attempts import Attempts
from insole_edge.store.records import clean_name


def verify_walker(
    gateway: Gateway,
    name: str,
    source: str,
    opening: AbstractContextManager[Stream],
    on_step: Callable[[StepEvent], object] = lambda _: None,
    on_undecided: Callable[[str], object] = lambda _: None,
    owner: str | None = None,
) -> DecisionEvent | None:
    """Return the first decision on a claimed name, if any.

    `opening` is entered only if an attempt is allowed.
    """
    gateway.require_recent_copy()
    user = gateway.users.require(name)
    if owner not in (None, clean_name(name)):
        raise InsoleError(
            f"{source} is tied to {owner!r}, so it verifies nobody else; see owner in [[pairs]]"
        )
    attempts = Attempts(gateway.database, user, gateway.guard.attempts) if gateway.guard.attempts else None
    if attempts and (wait_s := attempts.wait_s()):
        return _refusal(name, source, wait_s)
    begun, decision = False, None
    unusable: Counter[str] = Counter()
    with ExitStack() as stack:
        adviser = Adviser(stack.enter_context(opening))
        for event in stack.enter_context(closing(recognise(gateway, source, adviser.stream, only=name))):
            if event["event"] == "decision":
                decision = event
                break
            # Counted before its first score is shown, so that giving up early saves no attempt.
            if attempts and event["usable"] and not begun:
                if wait_s := attempts.begin():
                    return _refusal(name, source, wait_s)
                begun = True
            unusable.update([] if event["usable"] else [event["reason"]])
            on_step(event)
    if decision is None:
        on_undecided(f"undecided: too few usable steps. {adviser.advice(10, unusable)}")
    if attempts and begun:
        attempts.end(accepted=decision is not None and decision["state"] == "accepted")
    return decision


def _refusal(name: str, source: str, wait_s: float) -> DecisionEvent:
    warn(f"too many failed verifications of {name!r}; wait {math.ceil(wait_s)} s, or run insole users reset")
    return DecisionEvent(
        event="decision",
        source=source,
        t=0,
        state="rejected",
        user=None,
        steps=0,
        reason="too many attempts",
        wait_s=math.ceil(wait_s),
    )
