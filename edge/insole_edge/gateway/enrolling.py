"""Enrolling a person: collecting their steps, comparing them with everyone else's, and saving them."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager

import msgspec
import numpy as np

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import FEET, Stream
from insole_edge.events import EnrolledEvent, RecentEvent, StepEvent
from insole_edge.gateway.advice import Adviser
from insole_edge.gateway.cancelling import raise_if_cancelled
from insole_edge.gateway.daemon_client import ask_daemon
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.replay_memory import remember_walk
from insole_edge.gateway.sources import RECENT
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.replay_guard import MOST_REMEMBERED
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.events import step_event
from insole_edge.steps.likeness import unlike_walking
from insole_edge.steps.segmenter import find_steps
from insole_edge.steps.sensors import describe_faults, find_faults
from insole_edge.steps.types import Cycle, Step
from insole_edge.store.records import Enrolment, clean_label, clean_name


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
    label = clean_label(label)
    gateway.users.check_can_save(name)
    gateway.users.refuse_misleading([name], labels=[label])
    rest: list[Cycle] = []
    with opening as stream:
        gateway.users.refuse_misleading(layouts=[stream.channels.layout])
        encoder, adviser = gateway.models.for_layout(stream.channels.layout).encoder, Adviser(stream)
        steps = find_steps(adviser.stream)
        encoder.require(stream.channels, source)
        cycles = _first_cycles(source, steps, encoder, on_step, adviser)
        if gateway.guard.replays and stream.age_s is None:  # whoever gets the file has its other steps too
            rest = list(itertools.islice((step.cycle for step in steps if step.cycle), MOST_REMEMBERED))
    enrolled = enrol(gateway, name, cycles, add=add, source=source, label=label)
    remember_walk(gateway, enrolled["user"], rest)
    return enrolled


def enrol_recent(
    gateway: Gateway, name: str, number: int, *, add: bool, label: str = ""
) -> tuple[EnrolledEvent, RecentEvent]:
    """Enrol from the daemon's unrecognised wearing of that number, and say which wearing that was."""
    home, label = gateway.database.path.parent, clean_label(label)
    with ask_daemon(home, "recent steps", number=number) as answer:
        if answer is None:
            raise InsoleError(
                f"only a daemon keeps recent wearings, and none is running in {home}; walk anew"
            )
        cycles = msgspec.convert(answer.fields["steps"], Enrolment).cycles()
        enrolled = enrol(gateway, name, cycles, add=add, source=f"{RECENT}:{number}", label=label)
        answer.confirm()
        return enrolled, answer.fields["wearing"]


def collect_cycles(
    source: str, stream: Stream, encoder: Encoder, report: Callable[[StepEvent], object]
) -> list[Cycle]:
    """Return the first usable steps of the same feet. Each step is reported, with the count so far."""
    encoder.require(stream.channels, source)
    adviser = Adviser(stream)
    return _first_cycles(source, find_steps(adviser.stream), encoder, report, adviser)


def _first_cycles(
    source: str,
    steps: Iterator[Step],
    encoder: Encoder,
    report: Callable[[StepEvent], object],
    adviser: Adviser,
) -> list[Cycle]:
    cycles: list[Cycle] = []
    corrections = 0
    not_counted: Counter[str] = Counter()
    for found in steps:
        step = encoder.check(found)
        if corrections != len(adviser.stream.notes.corrections):  # the steps so far had wrong signals
            cycles, corrections = [], len(adviser.stream.notes.corrections)
        if step.cycle:
            if cycles and step.foot != cycles[0].foot:  # an insole has dropped out, or joined
                not_counted["of other feet"] += len(cycles)
                cycles = []
            cycles.append(step.cycle)
        else:
            not_counted[str(step.reason)] += 1
        report(step_event(source, step) | {"counted": len(cycles), "needed": ENROLMENT_STEPS})
        if len(cycles) == ENROLMENT_STEPS:
            return cycles
    reasons = ", ".join(f"{count} {reason}" for reason, count in not_counted.most_common())
    raise InsoleError(
        f"{source}: found {len(cycles)} usable steps, need {ENROLMENT_STEPS}"
        + (f" (not counted: {reasons})" if reasons else "")
        + f"; nothing was saved. {adviser.advice(15, not_counted)}"
    )


def enrol(
    gateway: Gateway,
    name: str,
    cycles: Sequence[Cycle],
    *,
    add: bool = False,
    source: str = "",
    label: str = "",
) -> EnrolledEvent:
    """Save the steps as that user's, in place of their earlier enrolments unless `add` is set."""
    name, layout = clean_name(name), cycles[0].channels.layout
    gateway.users.refuse_misleading([name], [label], [layout])
    model, entries = gateway.models.for_layout(layout), gateway.entries()
    calibrations = model.fits.calibrations()
    (fitted,) = fit_enrolments([cycles], model.encoder, calibrations)

    here = [each for each in entries if each.layout.same_as(layout)]
    others = model.gallery([each for each in here if each.user != name], gateway.strictness)
    earlier = model.gallery([each for each in here if each.user == name and add], "lenient")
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

    raise_if_cancelled()
    saved = gateway.users.save({name: [Enrolment.of(cycles, label=label)]}, "add" if add else "replace")
    event["replaced"] = bool(saved.replaced)
    if saved.numbers:
        event["enrolment"] = saved.numbers[0]
    if label:
        event["label"] = label
    model.save(dict.fromkeys(saved.numbers, fitted))
    if event["unlike_earlier"]:
        warn(
            f"this walk does not resemble the earlier enrolments of {name!r}, and whoever walked will "
            "now be accepted under that name. If it was someone else, undo it with insole users delete "
            f"NAME --enrolment {event.get('enrolment', 'NUMBER')}"
        )
    if oddities:
        warn(
            f"these steps are unlike anyone's walk ({'; '.join(oddities)}), so the error rates do not hold "
            "for them. If this was not a test, enrol again while walking straight ahead"
        )
    if faults:
        warn(describe_faults(faults))
    return event


def _matched(gallery: Gallery, cycles: Sequence[Cycle]) -> list[str]:
    """Return the users whom the walk would be taken for, the best match first."""
    if not gallery.names:
        return []
    peaks = gallery.walk_scores(cycles).max(axis=0)
    return [gallery.names[index] for index in np.argsort(-peaks) if peaks[index] >= gallery.threshold]
