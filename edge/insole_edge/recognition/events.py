"""Turns scores, decisions and wearers into events."""

from insole_device.vocabulary.samples import FEET, RATE_HZ
from insole_edge.events import DecisionEvent, StepEvent, WearerEvent
from insole_edge.recognition.decisions import Decision, Match
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.wearer import Wearer
from insole_edge.steps.masking import sensor_names

_SCORE_DIGITS = 4
_HIGHEST_CONFIDENCE = 0.999  # no data here could bear out more


def add_match(event: StepEvent, match: Match | None, gallery: Gallery, *, all_scores: bool) -> None:
    """Fill in whom a usable step resembles. There is no `match` while nobody is enrolled."""
    if match is None:
        event.update({"candidate": None, "score": None, "accepted": False})
    else:
        candidate = match.candidate
        user = candidate if match.claimed is None else match.claimed
        score, best = match.step_scores.item(user), match.step_scores.item(candidate)
        event["candidate"] = match.names[user]
        event["score"] = round(score, _SCORE_DIGITS)
        event["accepted"] = score >= match.threshold and score >= best
        if mask := gallery.mask_of(match.names[user]):
            event["masked_sensors"] = sensor_names(mask)
    if all_scores:
        scores = match.step_scores.round(_SCORE_DIGITS).tolist() if match else []
        event["scores"] = dict(zip(match.names if match else [], scores, strict=True))


def decision_event(source: str, decision: Decision, gallery: Gallery) -> DecisionEvent:
    event = DecisionEvent(
        event="decision",
        source=source,
        t=decision.tick / RATE_HZ,
        state=decision.state,
        user=decision.user,
        steps=decision.steps,
    )
    if decision.foot is not None:
        event["foot"] = FEET[decision.foot]
    if decision.score is not None:
        event["score"] = round(decision.score, _SCORE_DIGITS)
        event["threshold"] = round(gallery.threshold, _SCORE_DIGITS)
        event["calibrated"] = gallery.measured(decision.foot, decision.user or decision.nearest)
        if mask := gallery.mask_of(decision.user or decision.nearest):
            event["masked_sensors"] = sensor_names(mask)
        if decision.nearest is not None:
            event["nearest"] = decision.nearest
    if decision.reason:
        event["reason"] = decision.reason
    return event


def wearer_event(source: str, wearer: Wearer) -> WearerEvent:
    event = WearerEvent(
        event="wearer",
        source=source,
        t=wearer.tick / RATE_HZ,
        state=wearer.state,
        user=wearer.user,
        since=wearer.since / RATE_HZ,
        confidence=min(round(wearer.confidence, _SCORE_DIGITS), _HIGHEST_CONFIDENCE),
        walked_s=wearer.walked / RATE_HZ,
    )
    if wearer.likely is not None:
        event["likely"] = wearer.likely
    if wearer.reason:
        event["reason"] = wearer.reason
    return event
