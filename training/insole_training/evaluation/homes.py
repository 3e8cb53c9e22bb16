"""The insoles protocol: homes of three share one modelled pair, and impostors walk on it too."""

import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.layouts import Layout
from insole_edge.model.manifest import HOUSEHOLD
from insole_edge.recognition.adaptation import MOST_KEPT
from insole_edge.recognition.enrolment import calibrate
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS, FULL_COHORT, EnrolmentTemplates
from insole_training.datasets.walks import Walk
from insole_training.evaluation.field import Coverage, coverage, step_rates
from insole_training.evaluation.metrics import Outcome, Results, Trial, rate
from insole_training.evaluation.subjects import EnrolledSubjects, Split
from insole_training.evaluation.visits import Visit, summarise, visit
from insole_training.insoles import kinds, parts
from insole_training.insoles.pair import Insoles
from insole_training.insoles.rendering import Renderer
from insole_training.progress import Progress, counted

AS_RECORDED = "as recorded"
OTHER_HOMES_A_WALK = 3
_WORST_SHARE = 0.1

Mishap = Callable[[Insoles, Layout, np.random.Generator], Insoles]


def _battery_runs_flat(insoles: Insoles, real: Layout, rng: np.random.Generator) -> Insoles:
    return replace(insoles, foot=int(rng.integers(2)))


def _sensor_dies(insoles: Insoles, real: Layout, rng: np.random.Generator) -> Insoles:
    sensor = int(rng.integers(2)), int(rng.integers(real.sensors))
    return replace(insoles, parts=(*insoles.parts, parts.stuck([sensor], 0)))


@dataclass(frozen=True)
class Row:
    """A `mishap` befalls the pair after everybody has enrolled."""

    kind: kinds.Kind
    held_out: bool = False
    mishap: Mishap | None = None


ROWS = {
    **{name: Row(kind) for name, kind in kinds.TRAINED_KINDS.items()},
    "FSRs, and one battery flat after enrolment": Row(kinds.same_places, mishap=_battery_runs_flat),
    "FSRs, and one dies after enrolment": Row(kinds.same_places, mishap=_sensor_dies),
    **{name: Row(kind, held_out=True) for name, kind in kinds.HELD_OUT_KINDS.items()},
}


@dataclass
class _Tally:
    """Of one row. `visits` holds, for each state, a list for each pair."""

    walks: list[Coverage] = field(default_factory=list)
    measured: list[Outcome] = field(default_factory=list)
    trials: dict[str, list[Trial]] = field(default_factory=lambda: defaultdict(list))
    visits: dict[str, list[list[Visit]]] = field(default_factory=lambda: defaultdict(list))


def chosen_rows(words: Sequence[str]) -> list[str]:
    """Return the rows whose name holds one of the words, or all if there are none."""
    if unknown := [word for word in words if not any(word.lower() in name.lower() for name in ROWS)]:
        raise InsoleError(
            f"no kind of insoles has {unknown[0]!r} in its name; choose from: {'; '.join(ROWS)}"
        )
    return [name for name in ROWS if not words or any(word.lower() in name.lower() for word in words)]


def insoles_protocol(splits: Sequence[Split], rows: Sequence[str], pairs: int, progress: Progress) -> Results:
    """Measure each kind of insoles.

    A pair is worn by all test people of one split, and the splits take turns.
    Walks without pressure can only be tried as recorded.
    """
    walks = [walk for split in splits for walk in split.test.walks]
    renderer = Renderer(walks) if all(walk.channels.layout.sensors for walk in walks) else None
    results = {}
    for name in counted(rows if renderer else [AS_RECORDED], "insoles protocol, kind", progress):
        row, tally, rng = ROWS[name], _Tally(), np.random.default_rng(zlib.crc32(name.encode()))
        for number in counted(range(max(pairs, len(splits))), f"{name}: pair", progress):
            split = splits[number % len(splits)]
            enrolling = tested = split.test.walks
            if renderer and name != AS_RECORDED:
                enrolling, tested = _rendered(row, renderer, split.test.walks, rng)
            _try_pair(
                EnrolledSubjects(split.bundle, replace(split.test, walks=enrolling)), tested, rng, tally
            )
        results[name] = _summary(tally) | {"held_out": row.held_out}
    return results


def _rendered(
    row: Row, renderer: Renderer, walks: Sequence[Walk], rng: np.random.Generator
) -> tuple[list[Walk], list[Walk]]:
    """Render the walks on one pair: as it is at enrolment, and as it is later."""
    real = walks[0].channels.layout
    walks = [walk for walk in walks if walk.channels.layout == real and walk.cycles]
    insoles = row.kind(real, rng)
    rendered = [renderer.walk(walk, insoles) for walk in walks]
    if row.mishap is None:
        return rendered, rendered
    later = row.mishap(insoles, real, rng)
    return rendered, [renderer.walk(walk, later) for walk in walks]


def _try_pair(
    subjects: EnrolledSubjects, walks: Sequence[Walk], rng: np.random.Generator, tally: _Tally
) -> None:
    tally.walks += map(Coverage.of, subjects.test.walks)
    for person, first in subjects.firsts.items():
        measured = subjects.gallery([person]).measured(subjects.enrolments[person].foot)
        tally.measured.append(Outcome(first.file.group, measured, first.digest))
    by_state = {"uncalibrated": (subjects, walks)}
    if cohort := _cohort(subjects, rng):
        with warnings.catch_warnings(action="ignore", category=InsoleWarning):
            calibration = calibrate({each.file.group: each.cycles for each in cohort}, subjects.encoder)
        groups = {each.file.group for each in cohort}
        others = [walk for walk in walks if walk.file.group not in groups]
        by_state["calibrated"] = subjects.calibrated(calibration, without=groups), others
    for state, (each, tested) in by_state.items():
        homes = list(draw_homes(each, rng))
        tally.trials[state] += each.trials(tested)
        tally.visits[state].append(list(_visits(each, homes, tested, rng)))
        if state == "uncalibrated":
            tally.visits["adapted"].append(list(_adapting_visits(each, homes, tested)))


def _cohort(subjects: EnrolledSubjects, rng: np.random.Generator) -> list[Walk]:
    """Draw a calibration's cohort, as far as possible from the people with one walk. They are not tested."""
    firsts = list({walk.file.group: walk for walk in subjects.firsts.values()}.values())
    if len(firsts) < FULL_COHORT + HOUSEHOLD + 1:
        return []
    firsts = [firsts[index] for index in rng.permutation(len(firsts))]
    return sorted(firsts, key=lambda walk: len(subjects.test.only([walk.file.group]).walks) > 1)[:FULL_COHORT]


def draw_homes(subjects: EnrolledSubjects, rng: np.random.Generator) -> Iterator[list[str]]:
    """Divide everybody into homes. The last one is filled up from the first."""
    people = rng.permutation(list(subjects.firsts)).tolist()
    for start in range(0, len(people), HOUSEHOLD):
        by_group: dict[str, str] = {}
        for person in people[start:] + people[:start]:
            if len(by_group) < HOUSEHOLD:
                by_group.setdefault(subjects.firsts[person].file.group, person)
        yield list(by_group.values())


def homes_without(walk: Walk, galleries: Sequence[Gallery], subjects: EnrolledSubjects) -> list[Gallery]:
    """Return the homes at which that walker is a stranger."""
    return [
        gallery
        for gallery in galleries
        if all(subjects.firsts[name].file.group != walk.file.group for name in gallery.names)
    ]


def _visits(
    subjects: EnrolledSubjects, homes: list[list[str]], walks: Sequence[Walk], rng: np.random.Generator
) -> Iterator[Visit]:
    """Try each walk as an impostor at some homes, and each but a first one at the walker's own."""
    galleries = [subjects.gallery(home) for home in homes]
    for walk in walks:
        own = [gallery for gallery in galleries if walk.file.person in gallery.names]
        if walk.file.occasion != "first":
            # Who could not even enrol was not accepted.
            yield visit(walk, own[0], subjects.fit_masked) if own else Visit.failed(walk)
        others = homes_without(walk, galleries, subjects)
        for index in rng.permutation(len(others))[:OTHER_HOMES_A_WALK]:
            yield visit(walk, others[index], subjects.fit_masked, vouching=others[index])


def _adapting_visits(
    subjects: EnrolledSubjects, homes: list[list[str]], walks: Sequence[Walk]
) -> Iterator[Visit]:
    """Try each person's further walks in their order, with `adapt = true`."""
    kept: dict[str, list[tuple[str, EnrolmentTemplates]]] = defaultdict(list)
    for walk in walks:
        person = walk.file.person
        home = next((home for home in homes if person in home), None)
        if walk.file.occasion != "first" and home is None:
            yield Visit.failed(walk)
        elif walk.file.occasion != "first" and home:
            gallery = subjects.gallery(home, added=kept[person][-MOST_KEPT:])
            made = visit(walk, gallery, subjects.fit_masked, vouching=subjects.gallery(home))
            kept[person] += [(user, subjects.fit(cycles[:ENROLMENT_STEPS])) for user, cycles in made.kept]
            yield made


def _summary(tally: _Tally) -> Results:
    summary: Results = coverage(tally.walks) | {
        "pairs": len(tally.visits["uncalibrated"]),
        "said_calibrated": rate(tally.measured),
    }
    for state, by_pair in tally.visits.items():
        summary[state] = summarise([each for visits in by_pair for each in visits])
        if state in tally.trials:
            summary[state] |= step_rates(tally.trials[state]) | {"worst_tenth": _worst_tenth(by_pair)}
    return summary


def _worst_tenth(by_pair: list[list[Visit]]) -> Results:
    """Return the mean over the tenth of the pairs that did worst, by each measure on its own."""
    summaries, worst = list(map(summarise, by_pair)), {}
    for key, highest_is_worst in (("later_accepted", False), ("mistaken", True)):
        values = sorted((each[key]["value"] for each in summaries if each[key]), reverse=highest_is_worst)
        worst[key] = float(np.mean(values[: int(np.ceil(_WORST_SHARE * len(values)))])) if values else None
    return worst
