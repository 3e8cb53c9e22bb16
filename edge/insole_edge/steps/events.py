"""Contacts and steps as events."""

from insole_device.vocabulary.samples import FEET, RATE_HZ
from insole_edge.events import ContactEvent, StepEvent
from insole_edge.steps.types import Contact, Step


def contact_event(source: str, contact: Contact) -> ContactEvent:
    event = ContactEvent(
        event="contact",
        source=source,
        foot=FEET[contact.foot],
        strike=contact.strike / RATE_HZ,
        off=contact.off / RATE_HZ,
    )
    if not contact.lifted:
        event["lifted"] = False
    return event


def step_event(source: str, step: Step) -> StepEvent:
    event = StepEvent(
        event="step",
        source=source,
        t=step.start / RATE_HZ,
        end=step.end / RATE_HZ,
        usable=step.reason is None,
    )
    if step.foot is not None:
        event["foot"] = FEET[step.foot]
    if step.reason is not None:
        event["reason"] = step.reason.value
    return event
