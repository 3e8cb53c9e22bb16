"""Plants faults in studies of real people, one at a time, and counts what the audit finds.

    python -m tools.audit_accuracy path/to/felius path/to/gaitpdb

By default the people are those who are not in the shipped model's recipe. With --folds they are all, and
each fold is a study of its own, with a model that was trained without it.
"""

import argparse
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from insole_device.vocabulary.errors import InsoleWarning
from insole_device.vocabulary.layouts import GAITPDB
from insole_device.vocabulary.samples import RATE_HZ, Block, Channels, Stream
from insole_edge.analysis.examining import Examined, examine_stream
from insole_edge.analysis.signatures import Signatures
from insole_edge.analysis.study import Filed
from insole_edge.analysis.verdicts import is_flagged, verdicts
from insole_edge.model.encoder import Encoder
from insole_edge.steps.types import Step
from insole_training.datasets import list_dataset
from insole_training.datasets.walks import Dataset, Walk
from insole_training.evaluation.subjects import trained_bundle
from insole_training.insoles import kinds
from insole_training.insoles.rendering import Renderer, samples_of
from insole_training.progress import silent
from insole_training.recipe import load_recipe

_FIT_OF_A_VISIT = 0.16  # two such fits differ by 0.22, as real refits do
_STEPS_TO_HALVE = 24  # so that each wearer has the 10 that are needed
_EXCERPT_TICKS = 30 * RATE_HZ


class Visit(NamedTuple):
    """One walk. Those of a person with the same `wearing` share a day and a fit."""

    name: str
    person: str
    wearing: int
    population: str
    channels: Channels
    values: np.ndarray
    middle: int  # the tick of its middle usable step


def _middle(walk: Walk) -> int:
    starts = [found.start for found in walk.gait_events if isinstance(found, Step) and found.cycle]
    return starts[len(starts) // 2] if starts else 0


def as_recorded(dataset: Dataset) -> list[Visit]:
    """Of labels that may be one person, only the first is kept."""
    return [
        Visit(
            file.path.name,
            file.person,
            file.wearing,
            file.population,
            walk.channels,
            samples_of(walk),
            _middle(walk),
        )
        for walk in dataset.walks
        if (file := walk.file).person == dataset.only([file.group]).people[0]
    ]


def on_a_home_built_pair(dataset: Dataset, rng: np.random.Generator) -> list[Visit]:
    """Each walk gets a modelled fit of its own."""
    pair, renderer, visits = kinds.same_places(GAITPDB, rng), Renderer(dataset.walks), []
    for number, walk in enumerate(renderer.walks):
        if (file := walk.file).person == dataset.only([file.group]).people[0]:
            measured = pair.put_on_again(GAITPDB, _FIT_OF_A_VISIT, rng).measure(
                GAITPDB, renderer.forces(walk)
            )
            visits.append(Visit(file.path.name, file.person, number, "", *measured, _middle(walk)))
    return visits


def copies_of(values: np.ndarray, start: int) -> Iterator[tuple[str, np.ndarray]]:
    """`start` is a tick of steady walking."""
    yield "as it is", values
    yield "30 s of it", values[start : start + _EXCERPT_TICKS]
    halved = values[1::2].repeat(2, axis=0)
    halved[1:-1:2] = (halved[:-2:2] + halved[2::2]) / 2
    yield "at 50 Hz, with two decimals", halved.round(2)
    yield "30 s of one foot", values[start : start + _EXCERPT_TICKS] * [[1], [np.nan]]


class Trials:
    """Counts, for each kind of fault, the tries, the successes and the people."""

    def __init__(self) -> None:
        self.tries, self.hits, self.people = Counter(), Counter(), defaultdict(set)

    def add(self, kind: str, visit: Visit, hit: object) -> None:
        self.tries[kind] += 1
        self.hits[kind] += bool(hit)
        self.people[kind].add(visit.person)

    def show(self, title: str) -> None:
        print(title)
        for kind, tries in self.tries.items():
            hits, people = self.hits[kind], len(self.people[kind])
            print(f"  {kind:58}{hits:5} of {tries:4} ({hits / tries:6.1%}), {people:3} people")


class Study:
    def __init__(
        self, visits: list[Visit], encoder: Encoder, trials: Trials, rng: np.random.Generator
    ) -> None:
        self._encoder, self._trials, self._rng = encoder, trials, rng
        self._all, self._examined = visits, [self._examine(each, each.values) for each in visits]
        self._judged = [place for place, each in enumerate(self._examined) if each.signatures]
        self._wearings = defaultdict(set)
        for place in self._judged:
            self._wearings[visits[place].person].add(visits[place].wearing)
        self._returning = [place for place in self._judged if len(self._wearings[visits[place].person]) > 1]

    def measure(self) -> None:
        self._sound()
        self._pairs()
        for place in self._returning:
            self._swap(place)
            self._outsider(place)
            self._dead_sensor(place)
        for person, wearings in self._wearings.items():
            for wearing in sorted(wearings)[1:]:
                self._second_name(person, wearing)
        for place in self._judged:
            self._copies(place)
            self._change_of_wearer(place)

    def _examine(self, visit: Visit, values: np.ndarray) -> Examined:
        return examine_stream(Stream("", visit.channels, iter([Block(0, values)])), self._encoder)

    def _audit(self, labels: dict[int, str | None], more: tuple[str, Examined] | None = None) -> list[dict]:
        """A file that is labelled None is left out. The events of `more` follow those of the visits."""
        recordings = [
            (Filed(Path(visit.name), labels.get(place, visit.person)), examined)
            for place, (visit, examined) in enumerate(zip(self._all, self._examined, strict=True))
        ]
        recordings = [
            (filed, each if filed.label else Examined(error="left out")) for filed, each in recordings
        ]
        if more:
            recordings.append((Filed(Path("planted"), more[0]), more[1]))
        return verdicts(recordings, self._encoder.manifest)

    def _another(self, place: int, among: list[int]) -> int | None:
        """Someone else's walk, of the same population, since those are the hardest to tell apart."""
        own = self._all[place]
        others = [at for at in among if self._all[at].person != own.person]
        alike = [at for at in others if self._all[at].population == own.population]
        return self._rng.choice(alike or others) if others else None

    def _sound(self) -> None:
        events = self._audit({})
        twice = {label for event in events[len(self._all) :] for label in event["labels"]}
        for place, (visit, event) in enumerate(zip(self._all, events, strict=False)):
            self._trials.add("sound files: too few steps", visit, place not in self._judged)
            if place in self._judged:
                self._trials.add("sound files: flagged", visit, is_flagged(event))
                self._trials.add(
                    "sound files: flagged, or under a label that is",
                    visit,
                    is_flagged(event) or visit.person in twice,
                )
            if place in self._returning:
                self._trials.add(
                    "sound files of people who came again: unsure", visit, event["verdict"] == "unsure"
                )

    def _pairs(self) -> None:
        """What `compare` says of each two walks."""
        signatures = [self._examined[place].signatures[0] for place in self._judged]
        rows = Signatures(signatures, self._encoder.manifest).scores(signatures)
        for row, scores in enumerate(rows):
            own = self._all[self._judged[row]]
            for place, score in zip(self._judged[:row], scores, strict=False):
                other, same = self._all[place], score >= signatures[row].threshold
                if other.person != own.person and not np.isnan(score):
                    self._trials.add("compare: two people taken for one", own, same)
                elif other.wearing != own.wearing and not np.isnan(score):
                    self._trials.add("compare: one person on two days or fits is the same", own, same)

    def _dead_sensor(self, place: int) -> None:
        visit = self._all[place]
        if sensors := visit.channels.layout.sensors:
            values = visit.values.copy()
            values[:, self._rng.integers(2), self._rng.integers(sensors)] = 0
            events = self._audit({place: None}, (visit.person, self._examine(visit, values)))
            planted = next(event for event in events if event.get("source") == "planted")
            self._trials.add("sound files with a sensor zeroed: flagged", visit, is_flagged(planted))

    def _swap(self, place: int) -> None:
        if (other := self._another(place, self._returning)) is None:
            return
        own, theirs = self._all[place], self._all[other]
        events = self._audit({place: theirs.person, other: own.person})
        found = events[place]["verdict"] == "mismatch"
        self._trials.add("swapped with another's: found", own, found)
        self._trials.add(
            "swapped: its true label is named", own, found and events[place]["nearest"] == own.person
        )
        for at in self._judged:
            if self._all[at].person == own.person and at != place:
                fewest = sum(self._all[each].person == own.person for each in self._judged) == 2
                self._trials.add(
                    f"swapped: a sound file of that label is flagged, of {'2' if fewest else '3 or more'}",
                    own,
                    is_flagged(events[at]),
                )

    def _outsider(self, place: int) -> None:
        if (other := self._another(place, self._judged)) is None:
            return
        own, outsider = self._all[place], self._all[other].person
        labels: dict[int, str | None] = {
            at: None for at, each in enumerate(self._all) if each.person == outsider
        }
        events = self._audit(labels | {place: None, other: own.person})
        self._trials.add("replaced by an outsider's: found", own, events[other]["verdict"] == "mismatch")

    def _second_name(self, person: str, wearing: int) -> None:
        later = [at for at, each in enumerate(self._all) if each.person == person and each.wearing >= wearing]
        events = self._audit(dict.fromkeys(later, "twin"))
        found = any(set(event.get("labels", ())) == {person, "twin"} for event in events)
        self._trials.add("a second name from some visit on: found", self._all[later[0]], found)
        if population := self._all[later[0]].population:
            self._trials.add(f"a second name, {population}: found", self._all[later[0]], found)

    def _copies(self, place: int) -> None:
        visit = self._all[place]
        for form, values in copies_of(visit.values, max(visit.middle - _EXCERPT_TICKS // 2, 0)):
            events = self._audit({}, ("copyist", self._examine(visit, values)))
            found = events[len(self._all)].get("of") == visit.name or events[place].get("of") == "planted"
            self._trials.add(f"a copy, {form}: found", visit, found)

    def _change_of_wearer(self, place: int) -> None:
        if (other := self._another(place, self._judged)) is None:
            return
        if min(self._examined[at].steps for at in (place, other)) < _STEPS_TO_HALVE:
            return
        first, second = self._all[place], self._all[other]
        cut = first.middle
        examined = self._examine(first, np.concatenate([first.values[:cut], second.values[second.middle :]]))
        self._trials.add("another wearer from half way on: found", self._all[place], examined.change_at)
        if examined.change_at:
            self._trials.add(
                "that change is placed within 5 s",
                self._all[place],
                abs(examined.change_at - cut / RATE_HZ) <= 5,
            )


def measure(name: str, studies: list[tuple[Encoder, Dataset]]) -> None:
    rng, real, modelled = np.random.default_rng(0), Trials(), Trials()
    for encoder, dataset in studies:
        Study(as_recorded(dataset), encoder, real, rng).measure()
        if dataset.walks[0].channels.layout == GAITPDB:
            Study(on_a_home_built_pair(dataset, rng), encoder, modelled, rng).measure()
    real.show(name)
    if modelled.tries:
        modelled.show(f"{name} on a modelled home-built pair, with a modelled fit for each walk")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.audit_accuracy", description=__doc__)
    parser.add_argument("data", nargs="+", metavar="DATA")
    parser.add_argument("--folds", type=int, help="test everyone, in so many folds")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", InsoleWarning)
    recipe = load_recipe("default")
    for data in arguments.data:
        dataset = list_dataset(data).read(None, silent)
        if arguments.folds:
            studies = [
                (Encoder(trained_bundle(recipe, dataset.without(fold))), dataset.only(fold))
                for fold in dataset.folds(arguments.folds, 0)
            ]
        else:
            known = {
                walk.file.group
                for walk in dataset.walks
                if walk.file.person in recipe.people_of(dataset.name)
            }
            studies = [(Encoder.load(), dataset.without(known))]
        measure(dataset.name, studies)


if __name__ == "__main__":
    sys.exit(main())
