"""Whole walks through the gateway's recogniser: who is accepted, how soon, and when that ends."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from insole_device.layouts import Layout
from insole_device.samples import RATE_HZ, Block, Floats
from insole_device.sources import open_source
from insole_edge.events import Event
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.recognition.strictness import Strictness
from insole_training.datasets.walks import Walk
from insole_training.evaluation.metrics import Outcome, Results, rate
from insole_training.evaluation.subjects import Bench

USUAL_GALLERY = 10
IN_TIME_S = 15
HANDOVER_LIMIT_S = 8
_GALLERIES_A_WALK = 3
_HANDOVER_TICK, _STRANGER_TICKS = 30 * RATE_HZ, slice(10 * RATE_HZ, 45 * RATE_HZ)


@dataclass(frozen=True)
class Visit:
    """One walk past one gallery. `kind` is "stranger" if the walker is not in it."""

    kind: str
    person: str
    accepted_s: float | None
    steps_to_decide: int | None
    mistaken: bool


def visit(bench: Bench, walk: Walk, gallery: Gallery) -> Visit:
    recognizer = Recognizer("", walk.channels, bench.encoder, gallery)
    events = [event for found in walk.found for event in recognizer.take(found)]
    decided = [index for index, event in enumerate(events) if event.get("state") in ("accepted", "rejected")]
    accepted = [event for event in events if event.get("state") == "accepted"]
    person = walk.file.person
    return Visit(
        walk.file.occasion if person in gallery.names else "stranger",
        walk.file.group,
        next((event["t"] for event in accepted if event["user"] == person), None),
        sum(event.get("usable", False) for event in events[: decided[0]]) if decided else None,
        any(event["user"] != person for event in accepted),
    )


def _companies(bench: Bench, walk: Walk, size: int, count: int = _GALLERIES_A_WALK) -> Iterator[list[str]]:
    """Random sets of other people, the same whatever else is measured."""
    others = [
        person
        for person, first in bench.firsts.items()
        if first.file.group != walk.file.group and first.channels.layout.same_as(walk.channels.layout)
    ]
    rng = np.random.default_rng(int(walk.digest, 16))
    for _ in range(count if len(others) > size else int(bool(others))):
        yield rng.permutation(others)[:size].tolist()


def visits(
    bench: Bench,
    size: int = USUAL_GALLERY,
    strictness: Strictness = "normal",
    walks: Sequence[Walk] | None = None,
) -> list[Visit]:
    """Each walk as a stranger's, and each but a first one as an enrolled person's too."""
    made = []
    for walk in bench.test.walks if walks is None else walks:
        for others in _companies(bench, walk, size):
            made.append(visit(bench, walk, bench.gallery(others, strictness)))
            if walk.file.occasion != "first" and walk.file.person in bench.firsts:
                made.append(
                    visit(bench, walk, bench.gallery([walk.file.person, *others[: size - 1]], strictness))
                )
    return made


def visits_after_adding(bench: Bench) -> tuple[list[Visit], list[Visit]]:
    """Further refit walks, without and with the first one added to the enrolment."""
    before, after = [], []
    for person in bench.firsts:
        refits = [
            walk
            for walk in bench.test.walks
            if (walk.file.person, walk.file.occasion) == (person, "refit") and len(walk.cycles) >= 10
        ]
        added = [(person, fitted) for fitted in bench.fit(refits[:1])]
        for walk in refits[1:]:
            for others in _companies(bench, walk, USUAL_GALLERY - 1):
                before.append(visit(bench, walk, bench.gallery([person, *others])))
                after.append(visit(bench, walk, bench.gallery([person, *others], added=added)))
    return before, after


def handovers(bench: Bench, layout: Layout | None) -> list[tuple[str, float]]:
    """Seconds for which an acceptance outlasts a stranger's walking on in mid-stride."""
    delays = []
    for walk in bench.test.walks:
        person = walk.file.person
        if walk.file.occasion == "first" or person not in bench.firsts:
            continue
        own = _samples(walk, layout)[:_HANDOVER_TICK]
        for stranger, *others in _companies(bench, walk, USUAL_GALLERY):
            if bench.firsts[stranger].channels != walk.channels:
                continue
            recognizer = Recognizer("", walk.channels, bench.encoder, bench.gallery([person, *others]))
            recognizer.push(Block(0, own))
            theirs = _samples(bench.firsts[stranger], layout)[_STRANGER_TICKS]
            if recognizer.decider.current.user == person and len(theirs) > HANDOVER_LIMIT_S * RATE_HZ:
                events: list[Event] = recognizer.push(Block(len(own), theirs))
                ends = (event["t"] - len(own) / RATE_HZ for event in events if event["event"] == "decision")
                delays.append((walk.file.group, next(ends, len(theirs) / RATE_HZ)))
    return delays


def _samples(walk: Walk, layout: Layout | None) -> Floats:
    with open_source(walk.file.path, layout) as stream:
        return np.concatenate([block.values for block in stream.blocks])


def summarise(made: Sequence[Visit]) -> Results:
    def in_time(kind: str) -> Results | None:
        own = [each for each in made if each.kind == kind]
        return rate(
            [
                Outcome(each.person, each.accepted_s is not None and each.accepted_s <= IN_TIME_S)
                for each in own
            ]
        )

    def steps(strangers: bool) -> Results | None:
        counts = [
            each.steps_to_decide
            for each in made
            if (each.kind == "stranger") == strangers and each.steps_to_decide
        ]
        return (
            {
                "median": float(np.median(counts)),
                "mean": float(np.mean(counts)),
                "within_3": float(np.mean(np.array(counts) <= 3)),
            }
            if counts
            else None
        )

    return {
        "later_accepted": in_time("later"),
        "refit_accepted": in_time("refit"),
        "strangers_accepted": rate(
            [Outcome(each.person, each.mistaken) for each in made if each.kind == "stranger"]
        ),
        "mistaken": rate([Outcome(each.person, each.mistaken) for each in made]),
        "own_steps_to_decide": steps(strangers=False),
        "stranger_steps_to_decide": steps(strangers=True),
    }


def summarise_handovers(delays: Sequence[tuple[str, float]]) -> Results | None:
    if not delays:
        return None
    seconds = [delay for _, delay in delays]
    in_time = rate([Outcome(person, delay <= HANDOVER_LIMIT_S) for person, delay in delays])
    return {"within_8_s": in_time, "median_s": float(np.median(seconds)), "longest_s": max(seconds)}
