"""Checking one claimed name, within the limit on attempts."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing

from insole_device.transports.pairs import Pair, is_live
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import Stream
from insole_edge.events import DecisionEvent, StepEvent
from insole_edge.events.status import PairStatus
from insole_edge.gateway.advice import Adviser
from insole_edge.gateway.daemon_client import daemon_status
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.watching import recognise
from insole_edge.settings.file import match_pair
from insole_edge.settings.options import FALSE_ACCEPTS_A_WALK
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
    owner = owner and gateway.users.present_name(owner)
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
            if event["event"] == "wearer":
                continue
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


def standing_acceptance(
    gateway: Gateway, name: str, source: str | None, within_s: float
) -> DecisionEvent | None:
    """Return an acceptance if the daemon gave that user one so lately, and has known them ever since.

    Without a `source`, any of its pairs counts. A daemon that is less strict than this gateway does not.
    """
    gateway.require_recent_copy()
    user, status = gateway.users.require(name), daemon_status(gateway.database.path.parent)
    if gateway.guard.attempts and Attempts(gateway.database, user, gateway.guard.attempts).wait_s():
        return None
    if status is None or "strictness" not in status:  # or it is of an earlier release
        return None
    if FALSE_ACCEPTS_A_WALK[status["strictness"]] > FALSE_ACCEPTS_A_WALK[gateway.strictness]:
        return None
    for pair in status["pairs"]:
        ago_s = pair.get("accepted_ago_s", math.inf)
        if ago_s <= within_s and pair["wearer"]["user"] == clean_name(name) and _is_pair(source, pair):
            return DecisionEvent(
                event="decision",
                source=pair["source"],
                t=0,
                state="accepted",
                user=clean_name(name),
                steps=0,
                accepted_ago_s=ago_s,
            )
    return None


def _is_pair(source: str | None, pair: PairStatus) -> bool:
    if source in (None, pair["source"]):
        return True
    are_live = source and is_live(source) and is_live(pair["source"])
    return bool(are_live and match_pair(source or "", (Pair(pair["source"]),)))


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
