"""Whole walks through the gateway's recogniser: who is accepted, how soon, and when that ends."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from insole_device.vocabulary.samples import RATE_HZ, Block
from insole_edge.events import WalkEvent
from insole_edge.recognition.adaptation import TemplateUpdater, vouches
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.recognition.sensor_masks import FitMasked
from insole_edge.recognition.wearer import WearerTracker
from insole_edge.settings.options import Strictness
from insole_edge.steps.types import Cycle, Step
from insole_training.datasets.walks import Walk
from insole_training.evaluation.metrics import Outcome, Results, rate
from insole_training.evaluation.subjects import EnrolledSubjects
from insole_training.insoles.rendering import samples_of

USUAL_GALLERY = 10
IN_TIME_S = 15
HANDOVER_LIMIT_S = 8
_GALLERIES_A_WALK = 3
_HANDOVER_TICK, _IMPOSTOR_TICKS = 30 * RATE_HZ, slice(10 * RATE_HZ, 45 * RATE_HZ)


@dataclass(frozen=True)
class Visit:
    """One walk past one gallery. `kind` is "impostor" if the walker is not in it.

    `accepted_s` counts from the walk's onset.
    `false_accept` is set if anyone but the walker was accepted.
    `held` is the share of the usable steps after the walker's first acceptance in which that stood.
    `kept` is what `adapt = true` would have kept, and for whom.
    """

    kind: str
    person: str
    walk: str
    accepted_s: float | None = None
    steps_to_decide: int | None = None
    false_accept: bool = False
    held: float | None = None
    kept: Sequence[tuple[str, Sequence[Cycle]]] = ()

    @classmethod
    def failed(cls, walk: Walk) -> Self:
        return cls(walk.file.occasion, walk.file.group, walk.digest)

    def accepted_within(self, limit_s: float = IN_TIME_S) -> bool:
        return self.accepted_s is not None and self.accepted_s <= limit_s


def visit(walk: Walk, gallery: Gallery, fit_masked: FitMasked, vouching: Gallery | None = None) -> Visit:
    """Run a walk past a gallery. With a `vouching` gallery, walks are kept as `adapt = true` would."""
    kept, person = [], walk.file.person

    def keep(user: str, cycles: Sequence[Cycle]) -> None:
        if vouching and vouches(vouching, user, cycles):
            kept.append((user, cycles))

    tracker, updater = (WearerTracker(), TemplateUpdater(keep)) if vouching else (None, None)
    recognizer = Recognizer(
        "", walk.channels, gallery, tracker=tracker, updater=updater, fit_masked=fit_masked
    )
    events: list[WalkEvent] = []
    stood: list[bool] = []
    for found in walk.gait_events:
        events += recognizer.take(found)
        if isinstance(found, Step) and found.cycle and (stood or recognizer.decider.current.user == person):
            stood.append(recognizer.decider.current.user == person)
    decided = [index for index, event in enumerate(events) if event.get("state") in ("accepted", "rejected")]
    accepted = [event for event in events if event["event"] == "decision" and event["state"] == "accepted"]
    return Visit(
        walk.file.occasion if person in gallery.names else "impostor",
        walk.file.group,
        walk.digest,
        next((event["t"] - walk.onset_s for event in accepted if event["user"] == person), None),
        sum(bool(event.get("usable")) for event in events[: decided[0]]) if decided else None,
        any(event["user"] != person for event in accepted),
        float(np.mean(stood)) if stood else None,
        kept,
    )


def _companies(
    subjects: EnrolledSubjects, walk: Walk, size: int, count: int = _GALLERIES_A_WALK
) -> Iterator[list[str]]:
    """Yield random sets of other people, which are the same whatever else is measured."""
    others = [
        person
        for person, first in subjects.firsts.items()
        if first.file.group != walk.file.group and first.channels.layout.same_as(walk.channels.layout)
    ]
    rng = np.random.default_rng(int(walk.digest, 16))
    for _ in range(count if len(others) > size else int(bool(others))):
        yield rng.permutation(others)[:size].tolist()


def visits(
    subjects: EnrolledSubjects,
    size: int = USUAL_GALLERY,
    strictness: Strictness = "normal",
    walks: Sequence[Walk] | None = None,
) -> list[Visit]:
    """Try each walk as an impostor's, and each but a first one as a genuine one too."""
    made = []
    for walk in subjects.test.walks if walks is None else walks:
        for others in _companies(subjects, walk, size):
            made.append(visit(walk, subjects.gallery(others, strictness), subjects.fit_masked))
            if walk.file.occasion != "first" and walk.file.person in subjects.firsts:
                own = subjects.gallery([walk.file.person, *others[: size - 1]], strictness)
                made.append(visit(walk, own, subjects.fit_masked))
    return made


def visits_after_adding(subjects: EnrolledSubjects) -> tuple[list[Visit], list[Visit]]:
    """Try further refit walks, without and with the first one added to the enrolment."""
    before, after = [], []
    for person in subjects.firsts:
        refits = [
            walk
            for walk in subjects.test.walks
            if (walk.file.person, walk.file.occasion) == (person, "refit") and len(walk.cycles) >= 10
        ]
        added = [(person, subjects.fit(walk.cycles)) for walk in refits[:1]]
        for walk in refits[1:]:
            for others in _companies(subjects, walk, USUAL_GALLERY - 1):
                before.append(visit(walk, subjects.gallery([person, *others]), subjects.fit_masked))
                after.append(
                    visit(walk, subjects.gallery([person, *others], added=added), subjects.fit_masked)
                )
    return before, after


def handovers(subjects: EnrolledSubjects) -> list[tuple[Walk, float]]:
    """Splice an impostor's walk onto an accepted one, and return the seconds until the acceptance ends."""
    delays = []
    read = functools.cache(samples_of)
    for walk in subjects.test.walks:
        person = walk.file.person
        if walk.file.occasion == "first" or person not in subjects.firsts:
            continue
        own = samples_of(walk)[:_HANDOVER_TICK]
        for impostor, *others in _companies(subjects, walk, USUAL_GALLERY):
            if subjects.firsts[impostor].channels != walk.channels:
                continue
            gallery = subjects.gallery([person, *others])
            recognizer = Recognizer("", walk.channels, gallery, fit_masked=subjects.fit_masked)
            recognizer.push(Block(0, own))
            theirs = read(subjects.firsts[impostor])[_IMPOSTOR_TICKS]
            if recognizer.decider.current.user == person and len(theirs) > HANDOVER_LIMIT_S * RATE_HZ:
                events: list[WalkEvent] = recognizer.push(Block(len(own), theirs))
                ends = (event["t"] - len(own) / RATE_HZ for event in events if event["event"] == "decision")
                delays.append((walk, next(ends, len(theirs) / RATE_HZ)))
    return delays


def summarise(made: Sequence[Visit]) -> Results:
    def share(kind: str | None, happened: Callable[[Visit], bool]) -> Results | None:
        return rate(
            [Outcome(each.person, happened(each), each.walk) for each in made if kind in (None, each.kind)]
        )

    def steps(impostors: bool) -> Results | None:
        counts = [
            each.steps_to_decide
            for each in made
            if (each.kind == "impostor") == impostors and each.steps_to_decide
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

    held = [each.held for each in made if each.kind == "later" and each.held is not None]
    return {
        "later_accepted": share("later", Visit.accepted_within),
        "refit_accepted": share("refit", Visit.accepted_within),
        "strangers_accepted": share("impostor", lambda each: each.false_accept),
        "mistaken": share(None, lambda each: each.false_accept),
        "strangers_kept": share("impostor", lambda each: bool(each.kept)),
        "acceptance_held": float(np.mean(held)) if held else None,
        "own_steps_to_decide": steps(impostors=False),
        "stranger_steps_to_decide": steps(impostors=True),
    }


def summarise_handovers(delays: Sequence[tuple[Walk, float]]) -> Results | None:
    if not delays:
        return None
    seconds = [delay for _, delay in delays]
    in_time = rate(
        [Outcome(walk.file.group, delay <= HANDOVER_LIMIT_S, walk.digest) for walk, delay in delays]
    )
    return {"within_8_s": in_time, "median_s": float(np.median(seconds)), "longest_s": max(seconds)}
