"""The run: rounds of overlapping faults, each after the gateway has recovered from the last."""

import random
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from tools.fault_run.household import Household
from tools.fault_run.on_a_site import OnASite
from tools.fault_run.scene import WEARER_OUTPUTS, Fault, Note, Scene
from tools.fault_run.timeline import HANDOVER_LIMIT_S, LIMIT_S, Span, Timeline, staleness, without

_TO_WAKE_S = 1  # a process that was stopped needs a moment to print its first line


@dataclass
class Outcome:
    """`stalest_s` has the longest that each output showed anyone once they should have gone."""

    faults: Counter[str] = field(default_factory=Counter)
    names: Counter[str] = field(default_factory=Counter)
    stalest_s: dict[str, float] = field(default_factory=dict)
    violations: list[str] = field(default_factory=list)


def run_faults(folder: Path, seed: int, rounds: int, log: Note, *, site: bool = False) -> Outcome:
    rng, outcome, began = random.Random(seed), Outcome(), time.monotonic()

    def note(text: str) -> None:
        log(f"{time.monotonic() - began:7.1f} s  {text}")

    with ExitStack() as stack:
        scene = OnASite(folder, stack, rng, rounds) if site else Household(folder, stack, rng)
        for _, faults in zip(range(rounds), plan_rounds(type(scene), seed), strict=False):
            scene.play_round(faults, note)
            outcome.faults.update(fault.__name__ for fault in faults)
        scene.recover()
        outcome.violations += scene.violations
        _judge(scene, scene.shown | {"MQTT, decisions": scene.decisions}, outcome, began)
    return outcome


def faults_of(scene: type[Scene]) -> list[Fault]:
    return [fault for group in scene.groups for fault in group]


def plan_rounds(scene: type[Scene], seed: int) -> Iterator[list[Fault]]:
    """Every fault leads a round before any leads a second one."""
    rng, faults = random.Random(seed), faults_of(scene)
    while True:
        for leading in rng.sample(faults, len(faults)):
            yield [
                leading if leading in group else rng.choice(group)
                for group in scene.groups
                if leading in group or rng.random() < scene.chance_of_another
            ]


def _judge(scene: Scene, shown: dict[str, Timeline], outcome: Outcome, began: float) -> None:
    now = time.monotonic()
    stopped = [Span(each.user, each.start, each.end + _TO_WAKE_S) for each in scene.absent.until(now)]
    for output, timeline in shown.items():
        spans = timeline.until(now)
        outcome.names[output], outcome.stalest_s[output] = len(spans), 0
        if output.startswith("stdout"):
            # A stopped process cannot take back its last line, but must print nothing stale when it wakes.
            spans = without(spans, stopped) + [Span(each.user, each.start, each.start) for each in spans]
        for span in spans:
            for since, (truth, limit_s) in _truths(scene, output, span.user).items():
                stale_s = staleness(span, truth.until(now))
                if limit_s == LIMIT_S:
                    outcome.stalest_s[output] = max(outcome.stalest_s[output], stale_s)
                if stale_s > limit_s:
                    outcome.violations.append(
                        f"{output} showed {span.user} from {span.start - began:.1f} to "
                        f"{span.end - began:.1f} s, up to {stale_s:.1f} s after {since}"
                    )


def _truths(scene: Scene, output: str, user: str) -> dict[str, tuple[Timeline, float]]:
    """What must hold of a user whom that output shows, and for how long they may outlast it."""
    truths: dict[str, tuple[Timeline, float]] = {
        "their deletion": (scene.enrolled.get(user, Timeline()), LIMIT_S)
    }
    if output not in WEARER_OUTPUTS:
        return truths | {"their last step": (scene.walking, LIMIT_S)}
    return truths | {
        "the daemon's end": (scene.running.get(user, Timeline()), LIMIT_S),
        "the last sample": (scene.connected.get(user, Timeline()), LIMIT_S),
        "a handover": (scene.wearing, HANDOVER_LIMIT_S),
    }
