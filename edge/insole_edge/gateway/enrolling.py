"""Enrolling a person: collecting their steps, comparing them with everyone else's, and saving them."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

import msgspec
import numpy as np

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import FEET, Stream
from insole_edge.events import EnrolledEvent, RecentEvent, StepEvent
from insole_edge.gateway.cancelling import raise_if_cancelled
from insole_edge.gateway.counting import StepCounter
from insole_edge.gateway.daemon_client import ask_daemon
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.replay_memory import remember_walk
from insole_edge.gateway.sources import RECENT
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring.templates import EnrolmentTemplates
from insole_edge.steps.likeness import unlike_walking
from insole_edge.steps.sensors import SensorFault, describe_faults, find_faults
from insole_edge.steps.types import Cycle
from insole_edge.store.records import Enrolment, clean_label, clean_name
from insole_edge.store.users import IfEnrolled, User


class Draft(NamedTuple):
    """An enrolment that has been fitted and compared, and is not saved yet.

    `person` is whom it is for, if they were enrolled when it began. It follows them through a renaming.
    """

    enrolment: Enrolment
    templates: EnrolmentTemplates
    person: User | None
    event: EnrolledEvent
    faults: list[SensorFault]


def enrol_walker(
    gateway: Gateway,
    name: str,
    source: str,
    opening: AbstractContextManager[Stream],
    on_step: Callable[[StepEvent], object],
    *,
    add: bool,
    label: str = "",
) -> EnrolledEvent:
    """Enrol from the first usable steps of the source that `opening` gives."""
    person = begin_enrolment(gateway, name, label)
    with opening as stream:
        counter = step_counter(gateway, source, stream, on_step)
        cycles = counter.count()
        # Whoever gets the file has its other steps too.
        rest = counter.other_cycles() if gateway.guard.replays and stream.age_s is None else []
    enrolled = enrol(gateway, name, cycles, add=add, source=source, label=label, person=person)
    remember_walk(gateway, enrolled["user"], rest)
    return enrolled


def enrol_recent(
    gateway: Gateway, name: str, number: int, *, add: bool, label: str = ""
) -> tuple[EnrolledEvent, RecentEvent]:
    """Enrol from the daemon's unrecognised wearing of that number, and say which wearing that was."""
    home, person = gateway.database.path.parent, begin_enrolment(gateway, name, label)
    with ask_daemon(home, "recent steps", number=number) as answer:
        if answer is None:
            raise InsoleError(
                f"only a daemon keeps recent wearings, and none is running in {home}; walk anew"
            )
        cycles = msgspec.convert(answer.fields["steps"], Enrolment).cycles()
        source = f"{RECENT}:{number}"
        enrolled = enrol(gateway, name, cycles, add=add, source=source, label=label, person=person)
        answer.confirm()
        return enrolled, answer.fields["wearing"]


def begin_enrolment(gateway: Gateway, name: str, label: str) -> User | None:
    """Raise before someone walks in vain, and return whoever has that name now."""
    gateway.users.refuse_misleading(labels=[label])
    gateway.users.check_can_save(name)
    gateway.users.refuse_misleading([name])
    return gateway.users.find(name)


def step_counter(
    gateway: Gateway, source: str, stream: Stream, on_step: Callable[[StepEvent], object]
) -> StepCounter:
    gateway.users.refuse_misleading(layouts=[stream.channels.layout])
    return StepCounter(source, stream, gateway.models.for_layout(stream.channels.layout).encoder, on_step)


def enrol(
    gateway: Gateway,
    name: str,
    cycles: Sequence[Cycle],
    *,
    add: bool = False,
    source: str = "",
    label: str = "",
    person: User | None = None,
) -> EnrolledEvent:
    """Save the steps as that user's, in place of their earlier enrolments unless `add` is set."""
    draft = draft_enrolment(gateway, name, cycles, source=source, label=label, person=person, compare=add)
    event = save_draft(gateway, draft, "add" if add else "replace")
    if event["unlike_earlier"]:
        warn(
            f"this walk does not resemble the earlier enrolments of {event['user']!r}, and whoever walked "
            "will now be accepted under that name. If it was someone else, undo it with insole users delete "
            f"NAME --enrolment {event.get('enrolment', 'NUMBER')}"
        )
    if oddities := event.get("unlike_walking"):
        warn(
            f"these steps are unlike anyone's walk ({'; '.join(oddities)}), so the error rates do not hold "
            "for them. If this was not a test, enrol again while walking straight ahead"
        )
    if draft.faults:
        warn(describe_faults(draft.faults))
    return event


def draft_enrolment(
    gateway: Gateway,
    name: str,
    cycles: Sequence[Cycle],
    *,
    source: str,
    label: str,
    person: User | None,
    compare: bool,
) -> Draft:
    """Fit the steps, and compare them with everyone else's. With `compare`, also with the user's own."""
    name = gateway.users.as_now(person).name if person else clean_name(name)
    layout, label = cycles[0].channels.layout, clean_label(label)
    gateway.users.refuse_misleading([name], [label], [layout])
    model, entries = gateway.models.for_layout(layout), gateway.entries()
    calibrations = model.fits.calibrations()
    (fitted,) = fit_enrolments([cycles], model.encoder, calibrations)

    here = [each for each in entries if each.layout.same_as(layout)]
    others = model.gallery([each for each in here if each.user != name], gateway.strictness)
    earlier = model.gallery([each for each in here if each.user == name and compare], "lenient")
    faults = find_faults(cycles)
    event = EnrolledEvent(
        event="enrolled",
        source=source,
        user=name,
        replaced=False,
        resembles=_matched(others, cycles),
        calibrated=Gallery([(name, fitted)], model.encoder, calibrations).measured(fitted.foot),
        steps=len(cycles),
        unlike_earlier=earlier.can_compare(cycles[0]) and not _matched(earlier, cycles),
        sensor_faults=[str(fault) for fault in faults],
    )
    if fitted.foot is not None:
        event["foot"] = FEET[fitted.foot]
    if oddities := unlike_walking(cycles):
        event["unlike_walking"] = oddities
    if label:
        event["label"] = label
    return Draft(Enrolment.of(cycles, label=label), fitted, person, event, faults)


def save_draft(gateway: Gateway, draft: Draft, if_enrolled: IfEnrolled) -> EnrolledEvent:
    """Save it under its person's present name. If they have been deleted, raise and save nothing."""
    if draft.person:
        gateway.users.check_can_save(draft.person.name)  # on a site, this also fetches any new name
    person = draft.person and gateway.users.as_now(draft.person)
    name = person.name if person else draft.event["user"]
    model = gateway.models.for_layout(draft.enrolment.layout)
    raise_if_cancelled()
    saved = gateway.users.save({name: [draft.enrolment]}, if_enrolled, still=person)
    event = draft.event | {"user": name, "replaced": bool(saved.replaced)}
    if saved.numbers:
        event["enrolment"] = saved.numbers[0]
    model.save(dict.fromkeys(saved.numbers, draft.templates))
    return event


def _matched(gallery: Gallery, cycles: Sequence[Cycle]) -> list[str]:
    """Return the users whom the walk would be taken for, the best match first."""
    if not gallery.names:
        return []
    peaks = gallery.walk_scores(cycles).max(axis=0)
    return [gallery.names[index] for index in np.argsort(-peaks) if peaks[index] >= gallery.threshold]
