"""Says why a rejected walker may be the nearest user all the same, and what would help."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from insole_edge.events import DecisionEvent
from insole_edge.events.walking import Cause
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring.templates import EnrolmentTemplates
from insole_edge.steps.conditions import Conditions
from insole_edge.steps.masking import CLEAR_LOAD, SILENT_LOAD, sensor_loads, sensor_names
from insole_edge.steps.types import Cycle

_NEAR_MISS = 0.15
_SWAP_ALLOWANCE, _SWAP_GAIN = 0.05, 0.1
_OTHER_PACE = 0.13  # in the log of the step's duration
# In logs, beyond what a new fit or another wearer changes: the mean range, the noise, each sensor's range.
_OTHER_LEVEL, _OTHER_NOISE, _OTHER_PATTERN = 0.35, 0.8, 0.55
_LEAST_RANGE, _LEAST_NOISE = 0.1, 2e-4  # of the mean range, so that next to nothing makes no large ratio

Finding = tuple[Cause, str]


def add_hint(event: DecisionEvent, cycles: Sequence[Cycle], gallery: Gallery) -> None:
    """Give a rejection its `hint`, and its `cause` if these steps show one."""
    short_by = event["threshold"] - event["score"]
    if short_by <= 0:
        event["hint"] = "the walker matches that user better than the one claimed"
    elif "masked_sensors" not in event and (fault := _setup_fault(event, cycles, gallery)):
        event["cause"], event["hint"] = "setup", fault
    elif findings := _fewest_findings(cycles, gallery, event["nearest"]):
        # A stranger too has another pace, and loads the sensors otherwise.
        verdict = "a near miss" if short_by < _NEAR_MISS else "far off, so maybe someone else"
        event["cause"] = findings[0][0]
        event["hint"] = f"{verdict}; if it is them, " + ". Also, ".join(text for _, text in findings)
    elif short_by < _NEAR_MISS:
        event["hint"] = "a near miss, as after a new fit: if it recurs, enroll --add in these shoes"
    else:
        event["hint"] = "far off, so most likely someone else: if not, enroll --add in these shoes"


def _setup_fault(event: DecisionEvent, cycles: Sequence[Cycle], gallery: Gallery) -> str | None:
    """Say so if the two insoles are set up wrongly."""
    if any(cycle.foot is not None for cycle in cycles):
        return None
    if all(cycle.left_off < cycle.right_strike for cycle in cycles):
        return (
            "the left foot lifts before the right one lands, so the feet's clocks seem offset: put both "
            "feet on one clock"
        )
    # Ports can change places at any boot.
    scores = gallery.walk_scores([cycle.with_feet_exchanged() for cycle in cycles])[0]
    exchanged = scores.max() if gallery.claimed is None else scores[gallery.claimed]
    if exchanged >= max(gallery.threshold - _SWAP_ALLOWANCE, event["score"] + _SWAP_GAIN):
        return (
            "the steps fit better with left and right exchanged, so the two ports or addresses may be "
            "swapped: the left goes first. Ports keep their names under /dev/serial/by-id"
        )
    return None


def _fewest_findings(cycles: Sequence[Cycle], gallery: Gallery, user: str) -> list[Finding]:
    """Return what differs from that user's most similar enrolment. What one of them covers is no cause."""
    now, loads = Conditions.of(cycles), np.array([sensor_loads(cycle) for cycle in cycles])
    own = [each for name, each in gallery.enrolments if name == user]
    return min((_findings(now, loads, cycles[0].foot, each) for each in own), key=len, default=[])


def _findings(
    now: Conditions, loads: NDArray[np.float64], foot: int | None, enrolment: EnrolmentTemplates
) -> list[Finding]:
    """`loads` are the steps' (step, foot, sensor) `sensor_loads`."""
    then, findings = enrolment.conditions, list[Finding]()
    if then is None:
        return []
    if enrolment.loads is not None and now.ranges:
        died = (enrolment.loads > CLEAR_LOAD) & (loads[-2:].max(axis=0) < SILENT_LOAD)
        repaired = (enrolment.loads < SILENT_LOAD) & (loads[-2:].min(axis=0) > CLEAR_LOAD)
        if foot == enrolment.foot and _is_another_pair(now, then, ~(died | repaired)):
            text = "the sensors read like another pair than at enrolment, so enroll --add in this pair"
            findings.append(("pair", text))
        elif died.any():
            text = f"a sensor is dead or stuck ({_named(died)}), so mend it, or enroll --add in these shoes"
            findings.append(("sensor", text))
        elif repaired.any():
            text = f"a sensor was dead at enrolment and works now ({_named(repaired)}), so enroll again"
            findings.append(("sensor", text))
    if abs(math.log(speed := then.stride_s / now.stride_s)) > _OTHER_PACE:
        pace = f"{abs(speed - 1):.0%} {'slower' if speed < 1 else 'faster'}"
        findings.append(("pace", f"the pace is {pace} than at enrolment, so enroll --add in this way too"))
    return findings


def _is_another_pair(now: Conditions, then: Conditions, working: NDArray[np.bool_]) -> bool:
    if not then.ranges or not working.any():
        return False
    ranges = np.array([now.ranges, then.ranges])[:, working] + 1e-30
    levels = ranges.mean(axis=1)
    noises = np.array([now.noises, then.noises])[:, working].mean(axis=1) + _LEAST_NOISE * levels
    pattern = np.diff(np.log(ranges / levels[:, None] + _LEAST_RANGE), axis=0)
    return bool(
        abs(math.log(levels[0] / levels[1])) > _OTHER_LEVEL
        or abs(math.log(noises[0] / noises[1])) > _OTHER_NOISE
        or np.sqrt((pattern**2).mean()) > _OTHER_PATTERN
    )


def _named(sensors: NDArray[np.bool_]) -> str:
    return ", ".join(sensor_names(tuple((foot, sensor) for foot, sensor in np.argwhere(sensors).tolist())))
