"""The events that scripts depend on. Fields may be added, but never renamed or removed."""

from datetime import UTC, datetime
from typing import Any

from insole_device.vocabulary.samples import FEET, RATE_HZ
from insole_edge.recognition.decisions import Decision
from insole_edge.recognition.gallery import Gallery, Match
from insole_edge.steps.types import Contact, Step

Event = dict[str, Any]

_SCORE_DIGITS = 4
_NEAR_MISS = 0.15


def wall_time() -> str:
    """Only ever shown: a Pi without a clock chip steps it at boot, so nothing may depend on it."""
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def foot_field(foot: int | None) -> Event:
    """Only what rests on one foot alone names it."""
    return {} if foot is None else {"foot": FEET[foot]}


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
        **foot_field(step.foot),
    }
    return event if step.reason is None else event | {"reason": step.reason.value}


def match_fields(match: Match | None, gallery: Gallery, *, all_scores: bool) -> Event:
    fields: Event = {"candidate": None, "score": None, "accepted": False}
    if match:
        user = match.candidate if gallery.only is None else gallery.only
        score = match.means.item(user, 0)
        fields = {
            "candidate": gallery.names[user],
            "score": round(score, _SCORE_DIGITS),
            "accepted": score >= gallery.threshold and score >= match.means.item(match.candidate, 0),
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
        **foot_field(decision.foot),
    }
    if decision.score is not None:
        event |= {
            "score": round(decision.score, _SCORE_DIGITS),
            "threshold": round(gallery.threshold, _SCORE_DIGITS),
        }
        event["calibrated"] = gallery.measured(decision.foot, decision.user or decision.nearest)
        if decision.nearest is not None:
            event |= {"nearest": decision.nearest, "hint": _hint(gallery.threshold - decision.score)}
    if decision.reason:
        event["reason"] = decision.reason
    return event


def _hint(shortfall: float) -> str:
    if shortfall <= 0:
        return "the walker matches that user better than the one claimed"
    if shortfall < _NEAR_MISS:
        return "a near miss: walk on at your usual pace, and if it recurs, enroll --add in these shoes"
    return "far off: if this walker is enrolled, check that the insoles lie flat and on the right feet"
