"""The wearer protocol: whole wearings of short bouts and pauses, and who the gateway says has the pair on."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from insole_device.vocabulary.samples import RATE_HZ, Block, Channels, Floats
from insole_edge.events import WearerEvent
from insole_edge.model.manifest import HOUSEHOLD
from insole_edge.recognition.adaptation import TemplateUpdater
from insole_edge.recognition.belief import UsualWearers
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.recognition.wearer import WearerTracker
from insole_edge.steps.segmenter import Segmenter
from insole_edge.steps.types import GaitEvent, Step
from insole_training.datasets.walks import Walk
from insole_training.evaluation.homes import draw_homes, homes_without
from insole_training.evaluation.metrics import Outcome, Results, rate
from insole_training.evaluation.returns import FIT_SIZE, HOME_BUILT, OWN_TICKS
from insole_training.evaluation.subjects import EnrolledSubjects, Split
from insole_training.insoles.pair import Insoles
from insole_training.insoles.rendering import Renderer, samples_of
from insole_training.insoles.routine import BOUT_S, Routine, in_bouts
from insole_training.progress import Progress, counted

SETTLING_S = 40  # of a wearing before the owner must be known, and of walking before a stranger is other
HANDOVER_STEPS = 10
SHARED, OWNED, ALONE = "shared by three", "owned by one of three", "one enrolled"
CONFIDENCE_BOUNDS = (0, 0.7, 0.9, 0.97, 1)
_HOMES_A_STRANGER = 2
_HANDED_OVER_TICKS = 3 * BOUT_S * RATE_HZ
_REAL_REFIT, _NEW_FIT, _SAME_FIT = "real refits", "a modelled new fit", "the enrolment's fit"


class Worn(NamedTuple):
    """A routine as one pair measured it, and what the segmenter found in that."""

    routine: Routine
    channels: Channels
    found: list[GaitEvent]

    @classmethod
    def of(cls, routine: Routine, channels: Channels, values: Floats) -> "Worn":
        return cls(routine, channels, Segmenter(channels, pauses=True).push(Block(0, values)))

    def wearers(
        self,
        subjects: EnrolledSubjects,
        gallery: Gallery,
        tracker: WearerTracker | None = None,
        updater: TemplateUpdater | None = None,
    ) -> list[WearerEvent]:
        """Return the wearer events that a gateway with this gallery writes."""
        subjects.encoder.remember(
            [each.cycle for each in self.found if isinstance(each, Step) and each.cycle]
        )
        tracker, masked = tracker or WearerTracker(), subjects.fit_masked
        recognizer = Recognizer(
            "", self.channels, gallery, tracker=tracker, updater=updater, fit_masked=masked
        )
        events = (event for found in self.found for event in recognizer.take(found))
        return [event for event in events if event["event"] == "wearer"]


Wear = Callable[[Sequence[tuple[Walk, slice]]], tuple[Worn, int]]
"""Has some parts of walks worn one after the other, and also returns the tick at which the first ends."""


class _Stage(NamedTuple):
    """One pair's walks. Those of the `own` kinds are their walkers' wearings, and each is handed over."""

    subjects: EnrolledSubjects
    own: dict[str, list[Walk]]
    strangers: list[Walk]
    wear: Wear


class _Claim(NamedTuple):
    confidence: float
    is_right: bool
    state: str
    is_strangers: bool


@dataclass
class _Tally:
    """Of one setting. `own` has each kind of wearing's outcomes by measure."""

    own: dict[str, dict[str, list[Outcome]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(list))
    )
    strangers: dict[str, list[Outcome]] = field(default_factory=lambda: defaultdict(list))
    handover_steps: list[int] = field(default_factory=list)
    claims: dict[bool, list[list[_Claim]]] = field(default_factory=lambda: defaultdict(list))


def wearer_protocol(splits: Sequence[Split], pairs: int, progress: Progress) -> Results:
    """Measure home-built pairs in each setting, and IMUs as they were recorded. The splits take turns."""
    tallies: dict[str, _Tally] = defaultdict(_Tally)
    walks = [walk for split in splits for walk in split.test.walks if walk.cycles]
    if pressure := [walk for walk in walks if walk.channels.layout.sensors]:
        renderer = Renderer(pressure)
        for number in counted(range(max(pairs, len(splits))), "wearer protocol, pair", progress):
            (turn, place), rng = divmod(number, len(splits)), np.random.default_rng(number)
            by_setting = {each: tallies[f"home-built, {each}"] for each in (SHARED, OWNED, ALONE)}
            for stage in _home_built_stages(renderer, splits[place], turn, rng):
                _live(stage, by_setting, rng)
    for population in dict.fromkeys(
        walk.file.population for walk in walks if not walk.channels.layout.sensors
    ):
        for split in counted(splits, f"wearer protocol, IMUs {population}, fold", progress):
            rng, name = np.random.default_rng(0), ", ".join(filter(None, ("IMUs", population, SHARED)))
            _live(_imu_stage(split, population, rng), {SHARED: tallies[name]}, rng)
    return {name: _summary(tally, name) for name, tally in tallies.items()}


def _home_built_stages(renderer: Renderer, split: Split, turn: int, rng: Generator) -> Iterator[_Stage]:
    """Yield the walks in the fits that they were recorded in, and then with a modelled fit for each."""
    real = renderer.walks[0].channels.layout
    walks = [walk for walk in split.test.walks if walk.channels.layout == real and walk.cycles]
    firsts, later, refits = (
        [walk for walk in walks if walk.file.occasion == each] for each in ("first", "later", "refit")
    )
    pair = HOME_BUILT[turn % len(HOME_BUILT)](real, rng)

    def stage(fit: Callable[[], Insoles], own: dict[str, list[Walk]], strangers: list[Walk]) -> _Stage:
        def wear(parts: Sequence[tuple[Walk, slice]]) -> tuple[Worn, int]:
            routines = [
                in_bouts(renderer.forces(walk)[ticks].astype(float), real.sensors, rng)
                for walk, ticks in parts
            ]
            channels, values = zip(*(fit().measure(real, each.values) for each in routines), strict=True)
            whole = functools.reduce(Routine.followed_by, routines)
            return Worn.of(whole, channels[0], np.concatenate(values)), len(values[0])

        enrolling = [renderer.walk(walk, fit(), OWN_TICKS) for walk in firsts]
        subjects = EnrolledSubjects(split.bundle, replace(split.test, walks=enrolling))
        return _Stage(subjects, own, strangers, wear)

    yield stage(lambda: pair, {_REAL_REFIT: refits, _SAME_FIT: later}, firsts)
    yield stage(lambda: pair.put_on_again(real, FIT_SIZE, rng), {_NEW_FIT: later}, firsts)


def _imu_stage(split: Split, population: str, rng: Generator) -> _Stage:
    walks = [
        walk
        for walk in split.test.walks
        if walk.file.population == population and walk.cycles and not walk.channels.layout.sensors
    ]

    def wear(parts: Sequence[tuple[Walk, slice]]) -> tuple[Worn, int]:
        routines = [
            in_bouts(samples_of(walk)[round(walk.onset_s * RATE_HZ) :][ticks], 0, rng)
            for walk, ticks in parts
        ]
        whole = functools.reduce(Routine.followed_by, routines)
        return Worn.of(whole, parts[0][0].channels, whole.values), len(routines[0].values)

    own = {
        "another day": [walk for walk in walks if walk.file.wearing == 1],
        "further trials": [walk for walk in walks if walk.file.occasion == "later"],
    }
    firsts = [walk for walk in walks if walk.file.occasion == "first"]
    return _Stage(EnrolledSubjects(split.bundle, replace(split.test, walks=walks)), own, firsts, wear)


def _live(stage: _Stage, tallies: dict[str, _Tally], rng: Generator) -> None:
    """Have each own walk worn at its walker's home, and each stranger's at some others, in each setting."""
    subjects = stage.subjects
    homes = [subjects.gallery(home) for home in draw_homes(subjects, rng)]

    def wearers(worn: Worn, home: Gallery, owner: str) -> Iterator[tuple[_Tally, list[WearerEvent]]]:
        galleries = {SHARED: home, OWNED: home.only_for(owner), ALONE: subjects.gallery([owner])}
        return ((tally, worn.wearers(subjects, galleries[setting])) for setting, tally in tallies.items())

    for kind, walk in ((kind, walk) for kind, walks in stage.own.items() for walk in walks):
        if home := next((each for each in homes if walk.file.person in each.names), None):
            takers = [each for each in stage.strangers if homes_without(each, [home], subjects)]
            parts = [(takers[index], slice(_HANDED_OVER_TICKS)) for index in rng.permutation(len(takers))[:1]]
            worn, handed_over = stage.wear([(walk, slice(None)), *parts])
            for tally, events in wearers(worn, home, walk.file.person):
                _count_own(tally, kind, walk, worn, events, handed_over)
    for walk in stage.strangers:
        worn, others = stage.wear([(walk, slice(None))])[0], homes_without(walk, homes, subjects)
        for home in (others[index] for index in rng.permutation(len(others))[:_HOMES_A_STRANGER]):
            for tally, events in wearers(worn, home, home.names[rng.integers(len(home.names))]):
                _count_stranger(tally, walk, worn, events)


def _count_own(tally: _Tally, kind: str, walk: Walk, worn: Worn, events: list[WearerEvent], end: int) -> None:
    person, end_s = walk.file.person, end / RATE_HZ
    own = [event for event in events if event["t"] <= end_s]
    spans_s = np.diff(np.clip([*(event["t"] for event in own), end_s], SETTLING_S, None))
    known_s = sum(span_s for event, span_s in zip(own, spans_s, strict=True) if event["user"] == person)
    measures = {
        "known_time": known_s / (end_s - SETTLING_S) if end_s > SETTLING_S else None,
        "called_other": any(event["state"] == "other" for event in own),
        "misnamed": any(event["user"] not in (None, person) for event in own),
    }
    if own and own[-1]["user"] == person and len(worn.routine.values) > end:
        gone_s = next((each["t"] for each in events[len(own) :] if each["user"] != person), np.inf)
        # The step that spans the pause is nobody's.
        steps = [each for each in worn.found if isinstance(each, Step) and each.start > end]
        needed = sum(each.end / RATE_HZ <= gone_s for each in steps)
        measures["handover"] = gone_s < np.inf and needed <= HANDOVER_STEPS
        tally.handover_steps.append(needed)
    for name, value in measures.items():
        if value is not None:
            tally.own[kind][name].append(Outcome(walk.file.group, value, walk.digest))
    if kind != _SAME_FIT:
        tally.claims[False].append(_claims(own, person))


def _count_stranger(tally: _Tally, walk: Walk, worn: Worn, events: list[WearerEvent]) -> None:
    others_s = [worn.routine.walked_s(event["t"]) for event in events if event["state"] == "other"]
    measures = {
        "called_other": min(others_s, default=np.inf) <= SETTLING_S,
        "known": any(event["state"] == "known" for event in events),
    }
    for name, value in measures.items():
        tally.strangers[name].append(Outcome(walk.file.group, value, walk.digest))
    tally.claims[True].append(_claims(events, None))


def _claims(events: Sequence[WearerEvent], person: str | None) -> list[_Claim]:
    """Return what each event claims of the wearer, who is that `person` or else a stranger."""
    return [
        _Claim(
            event["confidence"],
            (event["user"] or event.get("likely")) == person,
            event["state"],
            person is None,
        )
        for event in events
        if event["state"] in ("known", "other") or "likely" in event
    ]


def _calibration(tally: _Tally, enrolled: int) -> list[Results]:
    """Compare the events' confidence with how often they are right, at the filter's share of strangers.

    For each state and range, a wearing counts once, with its first event there.
    """
    strangers = UsualWearers().prior([""] * enrolled, None)[-1]
    if not (tally.claims[True] and tally.claims[False]):
        return []
    weights = {True: strangers / len(tally.claims[True]), False: (1 - strangers) / len(tally.claims[False])}
    wearings = [*tally.claims[True], *tally.claims[False]]
    rows = []
    ranges = itertools.pairwise(CONFIDENCE_BOUNDS)
    for state, (low, high) in itertools.product(("known", "unsure", "other"), ranges):
        in_range = (
            [each for each in claims if each.state == state and low <= each.confidence < high]
            for claims in wearings
        )
        if inside := [claims[0] for claims in in_range if claims]:
            shares = [weights[each.is_strangers] for each in inside]
            confidence, right = np.average([each[:2] for each in inside], axis=0, weights=shares).tolist()
            counted_in = {"state": state, "from": low, "to": high, "wearings": len(inside)}
            rows.append(counted_in | {"confidence": confidence, "right": right})
    return rows


def _summary(tally: _Tally, name: str) -> Results:
    everyone: dict[str, list[Outcome]] = defaultdict(list)
    for measures in tally.own.values():
        for measure, outcomes in measures.items():
            everyone[measure] += outcomes
    by_kind = {**tally.own, "all": everyone} if len(tally.own) > 1 else tally.own
    return {
        "own": {
            kind: {each: rate(outcomes) for each, outcomes in own.items()} for kind, own in by_kind.items()
        },
        "strangers": {measure: rate(outcomes) for measure, outcomes in tally.strangers.items()},
        "median_handover_steps": float(np.median(tally.handover_steps)) if tally.handover_steps else None,
        "calibration": [] if OWNED in name else _calibration(tally, 1 if ALONE in name else HOUSEHOLD),
    }
