"""Turns scores and decisions into events, with hints for a rejected walker."""

from collections.abc import Sequence

from insole_device.vocabulary.samples import FEET, RATE_HZ
from insole_edge.events import DecisionEvent, StepEvent
from insole_edge.recognition.decisions import Decision, Match
from insole_edge.recognition.gallery import Gallery
from insole_edge.steps.masking import sensor_names
from insole_edge.steps.types import Cycle

_SCORE_DIGITS = 4
_NEAR_MISS = 0.15
_SWAP_ALLOWANCE, _SWAP_GAIN = 0.05, 0.1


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
            event["hint"] = _hint(gallery.threshold - decision.score)
    if decision.reason:
        event["reason"] = decision.reason
    return event


def add_setup_hint(event: DecisionEvent, cycles: Sequence[Cycle], gallery: Gallery) -> None:
    """Replace a rejection's hint if its steps show that the two insoles are set up wrongly."""
    if not cycles or any(cycle.foot is not None for cycle in cycles) or event["score"] >= event["threshold"]:
        return
    if all(cycle.left_off < cycle.right_strike for cycle in cycles):
        event["hint"] = (
            "the left foot lifts before the right one lands, so the feet's clocks seem offset: put both "
            "feet on one clock"
        )
    elif _fits_better_exchanged(cycles, event["score"], gallery):
        event["hint"] = (
            "the steps fit better with left and right exchanged, so the two ports or addresses may be "
            "swapped: the left goes first. Ports keep their names under /dev/serial/by-id"
        )


def _fits_better_exchanged(cycles: Sequence[Cycle], score: float, gallery: Gallery) -> bool:
    """Say whether the steps match with the feet exchanged. Ports can change places at any boot."""
    scores = gallery.walk_scores([cycle.with_feet_exchanged() for cycle in cycles])[0]
    exchanged = scores.max() if gallery.claimed is None else scores[gallery.claimed]
    return bool(exchanged >= max(gallery.threshold - _SWAP_ALLOWANCE, score + _SWAP_GAIN))


def _hint(below_threshold: float) -> str:
    if below_threshold <= 0:
        return "the walker matches that user better than the one claimed"
    if below_threshold < _NEAR_MISS:
        return "a near miss: walk on at your usual pace, and if it recurs, enroll --add in these shoes"
    return "far off: if this walker is enrolled, check that the insoles lie flat and on the right feet"
