"""`insole steps`, `inspect` and `convert`."""

import dataclasses
import io
from argparse import Namespace
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from insole_device.files.spreadsheets import writing_table
from insole_device.files.writing import writing_atomically
from insole_device.recordings import plain
from insole_device.vocabulary.errors import InsoleError, NoSamplesError
from insole_device.vocabulary.samples import FEET, RATE_HZ, Block, Stream
from insole_device.vocabulary.visible_text import visible
from insole_edge.cli.console import Console
from insole_edge.cli.options import open_stream
from insole_edge.cli.sources import Sources
from insole_edge.cli.wording import describe_contact, describe_facts, describe_step
from insole_edge.steps.events import contact_event, step_event
from insole_edge.steps.segmenter import segment
from insole_edge.steps.sensors import MIN_STEPS, fault_facts
from insole_edge.steps.timing import StepTimes
from insole_edge.steps.types import Contact, Cycle, GaitEvent, Step

_JUDGED_STEPS = 200  # the last ones, so that a long recording needs no more memory


class _Tally:
    """Counts a stream's samples and steps as they pass."""

    def __init__(self, stream: Stream) -> None:
        self.stream = dataclasses.replace(stream, blocks=self._counted(stream.blocks))
        self.ticks = self.usable_ticks = self.usable = 0
        self.present = np.zeros(2, dtype=int)
        self.unusable: Counter[str] = Counter()
        self.cycles: deque[Cycle] = deque(maxlen=_JUDGED_STEPS)

    def _counted(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            self.ticks = block.end
            finite = np.isfinite(block.values)
            self.present += len(finite) if finite.all() else finite.any(axis=2).sum(axis=0)
            yield block

    def found(self) -> Iterator[GaitEvent]:
        for found in segment(self.stream, standing=True):
            if isinstance(found, Step) and found.reason:
                self.unusable[found.reason.value] += 1
            elif isinstance(found, Step) and found.cycle:
                if found.cycle.channels.layout.sensors:
                    self.cycles.append(found.cycle)
                self.usable += 1
                self.usable_ticks += found.end - found.start
            yield found

    def summary(self) -> dict[str, object]:
        return {
            "usable_steps": self.usable,
            "usable_share": round(self.usable_ticks / max(self.ticks, 1), 3),
            "unusable_steps": dict(self.unusable),
        }


def steps(arguments: Namespace, console: Console) -> None:
    sources = Sources([arguments.file], arguments, console)
    if sources.has_folders and arguments.plot:
        raise InsoleError(f"--plot draws one recording, but {arguments.file} is a folder; name a file in it")
    with ExitStack() as stack:
        add_row = None
        if arguments.out:
            header = ["source", *StepTimes._fields] if sources.has_folders else StepTimes._fields
            add_row = stack.enter_context(writing_table(arguments.out, header))
        for source in sources.names:
            with sources.trying(source):
                if sources.has_folders:
                    console.say(visible(source))
                for step in _shown_steps(arguments, source, console):
                    if add_row:
                        add_row([source, *StepTimes.of(step)] if sources.has_folders else StepTimes.of(step))
    if arguments.out:
        console.note(f"wrote {arguments.out}")
    sources.raise_if_any_failed()


def _shown_steps(arguments: Namespace, source: str, console: Console) -> Iterator[Step]:
    """Show one source's contacts and steps, and yield the steps. People who get a table need no list."""
    is_listed = not (console.as_json or arguments.out)
    with open_stream(arguments, source, console) as stream:
        plot = None
        if arguments.plot:
            from insole_edge.steps.plot import StepPlot

            plot = StepPlot(stream)
        tally = _Tally(plot.stream if plot else stream)
        for found in tally.found():
            if plot:
                plot.add(found)
            if isinstance(found, Contact):
                contact = contact_event(source, found)
                console.event(contact, describe_contact(contact) if is_listed else None)
            elif isinstance(found, Step):
                event = step_event(source, found)
                console.event(event, describe_step(event) if is_listed else None)
                yield found
    console.say(f"{tally.usable} usable steps, {tally.summary()['usable_share']:.0%} of the time")
    if plot:
        plot.save(arguments.plot, source)
        console.note(f"drew {arguments.plot}")


def inspect(arguments: Namespace, console: Console) -> None:
    sources = Sources([arguments.file], arguments, console)
    for source in sources.names:
        with sources.trying(source):
            facts: dict[str, object] = {"source": source}
            try:
                with open_stream(arguments, source, console) as stream:
                    facts |= _facts(stream)
            except NoSamplesError as error:
                facts |= {"samples": 0, **error.facts}
            repeated = "sensor_faults" if "sensor_warning" in facts else None  # the warning says it in words
            text = describe_facts({key: value for key, value in facts.items() if key != repeated})
            console.result(facts, f"{text}\n" if sources.has_folders else text)
    sources.raise_if_any_failed()


def _facts(stream: Stream) -> dict[str, object]:
    tally, channels = _Tally(stream), stream.channels
    has_steps = channels.layout.sensors or channels.gyro
    for _ in tally.found() if has_steps else tally.stream.blocks:
        pass
    return {
        "kind": stream.kind,
        "layout": channels.layout.name,
        "pressure_sensors": channels.layout.sensors,
        "acc": channels.acc,
        "gyro": channels.gyro,
        "duration_s": tally.ticks / RATE_HZ,
        "samples": tally.ticks,
        "missing_samples": dict(zip(FEET, (tally.ticks - tally.present).tolist(), strict=True)),
        **(tally.summary() if has_steps else {}),
        **(fault_facts(tally.cycles) if channels.layout.sensors and tally.usable >= MIN_STEPS else {}),
        **stream.details,
        **{name: notes for name, notes in dataclasses.asdict(stream.notes).items() if notes},
    }


def convert(arguments: Namespace, console: Console) -> None:
    with (
        open_stream(arguments, arguments.file, console) as stream,
        writing_atomically(arguments.out, private=True) as file,
    ):
        text = io.TextIOWrapper(file, encoding="ascii", newline="")
        plain.write(stream, text)
        text.detach()
    layout = stream.channels.layout.name
    console.event(
        {"event": "converted", "source": arguments.file, "file": str(arguments.out), "layout": layout},
        f"wrote {arguments.out}; its sensors are in the order of layout {visible(layout)}",
    )
