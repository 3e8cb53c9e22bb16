"""What the page says of an enrolment, at each of its stages."""

from dataclasses import dataclass, field
from typing import Literal

from insole_device.vocabulary.samples import FEET
from insole_device.vocabulary.visible_text import visible
from insole_edge.events import EnrolledEvent
from insole_edge.gateway.counting import ONE_FOOT_MISSING, Restart
from insole_edge.outputs.web.enrolling import State, WebEnrolment
from insole_edge.outputs.web.errors import describe_error
from insole_edge.outputs.web.wording import Tone, describe_sensor_faults, listed
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.types import Reason

Action = Literal["save", "cancel", "undo", "close"]

_HOW_TO_WALK = "Walk in a straight line, at your usual pace."
_NOT_COUNTED: dict[str, str] = {
    Reason.GAP: "Part of the last step was lost. Stay near the gateway.",
    Reason.STANDING: "Standing still does not count. Walk on.",
    Reason.SHUFFLING: "The last step did not count, since a foot was hardly lifted.",
    Reason.TURNING: "Steps in a turn do not count. Walk on.",
    Reason.STARTING: "The first steps do not count. Walk on.",
    Reason.ERROR: "The gateway could not read the last step. Walk on.",
}
_RESTARTS: dict[Restart, str] = {
    "lost": "The count began anew, since an insole had stopped sending.",
    "unloaded": "The count began anew, since the insoles seemed to be taken off.",
    "other feet": "The count began anew, since the other foot now shows steps too.",
    "corrected": "The count began anew, since the gateway had to correct the insoles' signals.",
}


@dataclass
class Card:
    """`buttons` holds the text for each action. The progress is shown only while steps are `counted`."""

    headline: str
    notes: list[str]
    tone: Tone = "plain"
    buttons: dict[Action, str] = field(default_factory=lambda: {"close": "Close"})
    counted: int | None = None
    needed: int = ENROLMENT_STEPS


def title_of(enrolment: WebEnrolment) -> str:
    if not (name := visible(enrolment.name)):
        return "Enrolment"
    if enrolment.plan.wearing:
        return f"Saving a wearing as {name}'s"
    return f"Adding shoes for {name}" if enrolment.plan.add else f"Enrolling {name}"


def card_of(enrolment: WebEnrolment, state: State) -> Card:
    event, error = enrolment.result, enrolment.error
    if state == "asking" and event:
        return _question(enrolment, event)
    if state == "enrolled" and event:
        return _result(enrolment, event)
    if state == "failed" and error:
        return Card("Not saved", [describe_error(error)], "bad")
    if state == "cancelled":
        return Card("Cancelled", ["Nothing was saved."])
    if state == "undone":
        return Card("Undone", ["The walk has been erased, and everyone is enrolled as before it."])
    card = _walk(enrolment)
    card.buttons = {"cancel": "Cancel"}
    return card


def _walk(enrolment: WebEnrolment) -> Card:
    counted, counter, watcher = enrolment.counted, enrolment.counter, enrolment.plan.watcher
    if counted == ENROLMENT_STEPS:
        return Card("Saving…" if enrolment.result else "Comparing the steps…", [], counted=counted)
    sending = watcher.sending_feet
    silent = [foot for foot in FEET if foot not in sending]
    if not sending:
        note = "Switch them on, or come nearer to the gateway. The count then starts from the beginning."
        return Card("No connection to the insoles", [note], "bad")
    if counter is None and not watcher.missing_feet:
        return Card("Getting ready…", [])
    if silent and (counter is None or counter.needs_both_feet):
        note = "Switch it on, or come nearer to the gateway. Steps count once both insoles are connected."
        return Card(f"No connection to the {silent[0]} insole", [note], "bad")
    if enrolment.last_reason == ONE_FOOT_MISSING and not silent:
        return Card("Only one insole shows steps", ["Check that both are in the shoes, and walk on."], "bad")
    notes = [_NOT_COUNTED.get(enrolment.last_reason or "", _HOW_TO_WALK)]
    if counter and counter.restart:
        notes.append(_RESTARTS[counter.restart])
    if watcher.missing_feet:
        notes.append(f"Only the {sending[0]} insole is connected.")
    return Card(
        f"Step {counted} of {ENROLMENT_STEPS}" if counted else "Start walking", notes, counted=counted
    )


def _question(enrolment: WebEnrolment, event: EnrolledEvent) -> Card:
    if enrolment.error:
        notes = [describe_error(enrolment.error), "The walk is kept for ten minutes."]
        return Card("Not saved yet", notes, "bad", {"save": "Try again", "cancel": "Discard"})
    name, notes = visible(enrolment.name), _findings(enrolment, event)
    if enrolment.resembles or event["unlike_earlier"]:
        notes.append(f"Whoever walked will be recognised as {name} from now on.")
        headline = f"Was it {name} who walked?"
    else:
        headline = "Save this walk?"
    if replaces := enrolment.replaces:
        earlier = "earlier enrolment" if replaces == 1 else f"{replaces} earlier enrolments"
        notes.append(f"Saving it erases {name}'s {earlier}.")
    return Card(headline, notes, "doubt", {"save": "Replace" if replaces else "Save", "cancel": "Discard"})


def _result(enrolment: WebEnrolment, event: EnrolledEvent) -> Card:
    name = visible(enrolment.name)
    headline = f"✓ Saved for {name}" if enrolment.plan.add else f"✓ {name} is enrolled"
    card = Card(headline, _findings(enrolment, event), "good")
    if enrolment.can_undo:
        card.buttons["undo"] = "Undo"
    return card


def _findings(enrolment: WebEnrolment, event: EnrolledEvent) -> list[str]:
    notes = []
    if others := enrolment.resembles:
        notes.append(f"This walk matches {listed(map(visible, others))}, so the gateway may mix them up.")
    if event["unlike_earlier"]:
        notes.append(
            f"This walk is unlike {visible(enrolment.name)}'s earlier ones. Other shoes can do that."
        )
    if "unlike_walking" in event:
        notes.append("These steps do not look like ordinary walking.")
    if "foot" in event:
        notes.append(f"Only the {event['foot']} foot was measured, which is less sure than both.")
    return notes + describe_sensor_faults(fault.fields() for fault in enrolment.faults)
