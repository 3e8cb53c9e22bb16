"""The events that scripts depend on. Fields may be added, but never renamed or removed."""

from datetime import UTC, datetime
from typing import Any

from insole_device.samples import FEET, RATE_HZ
from insole_edge.recognition.decisions import Decision
from insole_edge.recognition.gallery import Gallery, Match
from insole_edge.steps.types import Contact, Step

Event = dict[str, Any]

_SCORE_DIGITS = 4
_NEAR_MISS = 0.15


def wall_time() -> str:
    """Only ever shown: a Pi without a clock chip steps it at boot, so nothing may depend on it."""
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def contact_event(source: str, contact: Contact) -> Event:
    return {
        "event": "contact",
        "source": source,
        "foot": FEET[contact.foot],
        "strike": contact.strike / RATE_HZ,
        "off": contact.off / RATE_HZ,
    }


def step_event(source: str, step: Step) -> Event:
    event = {
        "event": "step",
        "source": source,
        "t": step.start / RATE_HZ,
        "end": step.end / RATE_HZ,
        "usable": step.reason is None,
    }
    return event if step.reason is None else event | {"reason": step.reason.value}


def match_fields(match: Match | None, gallery: Gallery, *, all_scores: bool) -> Event:
    fields: Event = {"candidate": None, "score": None, "accepted": False}
    if match:
        score = float(match.scores[match.candidate])
        fields = {
            "candidate": gallery.names[match.candidate],
            "score": round(score, _SCORE_DIGITS),
            "accepted": score >= gallery.threshold,
        }
    if all_scores:
        scores = match.scores.round(_SCORE_DIGITS).tolist() if match else []
        fields["scores"] = dict(zip(gallery.names, scores, strict=True))
    return fields


def decision_event(source: str, decision: Decision, gallery: Gallery) -> Event:
    event: Event = {
        "event": "decision",
        "source": source,
        "t": decision.tick / RATE_HZ,
        "state": decision.state,
        "user": decision.user,
        "steps": decision.steps,
    }
    if decision.score is not None:
        event |= {
            "score": round(decision.score, _SCORE_DIGITS),
            "threshold": round(gallery.threshold, _SCORE_DIGITS),
        }
        event["calibrated"] = not gallery.uncalibrated
        if decision.nearest is not None:
            event |= {"nearest": decision.nearest, "hint": _hint(gallery.threshold - decision.score, gallery)}
    if decision.reason:
        event["reason"] = decision.reason
    return event


def _hint(shortfall: float, gallery: Gallery) -> str:
    if shortfall < _NEAR_MISS:
        hint = "a near miss: walk on at your usual pace, and if it recurs, enroll --add in these shoes"
    else:
        hint = "far off: if this walker is enrolled, check that the insoles lie flat and on the right feet"
    return hint + "; insole calibrate may help too" * bool(gallery.uncalibrated)
