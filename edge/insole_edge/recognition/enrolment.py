"""Collecting the steps of an enrolment."""

from collections import Counter
from collections.abc import Callable

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import Stream
from insole_edge.events import Event, step_event
from insole_edge.model.encoder import Encoder
from insole_edge.steps.segmenter import find_steps
from insole_edge.steps.types import Cycle

ENROLMENT_STEPS = 10


def collect_cycles(
    source: str, stream: Stream, encoder: Encoder, report: Callable[[Event], None]
) -> list[Cycle]:
    """The first usable steps of the same feet. Each step is reported, with the count so far."""
    encoder.require(stream.channels, source)
    cycles: list[Cycle] = []
    not_counted: Counter[str] = Counter()
    for found in find_steps(stream):
        step = encoder.check(found)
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
        + "; nothing was saved. Walk about 15 s in a straight line"
    )
