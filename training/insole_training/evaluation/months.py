"""The month protocol: three people share a home-built pair in a new fit each day, and the gateway learns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from insole_device.vocabulary.samples import RATE_HZ, Floats
from insole_edge.recognition.adaptation import MOST_KEPT, TemplateUpdater, vouches
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring.templates import Enrolled
from insole_edge.recognition.wearer import WearerTracker
from insole_edge.steps.types import Cycle
from insole_training.datasets.walks import Walk
from insole_training.evaluation.homes import draw_homes
from insole_training.evaluation.metrics import Outcome, Results, rate
from insole_training.evaluation.returns import FIT_SIZE, HOME_BUILT, OWN_TICKS
from insole_training.evaluation.subjects import EnrolledSubjects, Split
from insole_training.evaluation.visits import IN_TIME_S
from insole_training.evaluation.wearings import Worn
from insole_training.insoles.rendering import Renderer
from insole_training.insoles.routine import BOUT_S, in_bouts
from insole_training.progress import Progress, counted

DAYS_OF_EACH_HALF = 14
_BOUT_TICKS = BOUT_S * RATE_HZ
_BOUTS_A_DAY, _BOUTS_A_TEST = 6, 2
_GUESTS_A_HALF = 3


class Habit(NamedTuple):
    """Whether a home has `adapt` on, and how many unrecognised wearings each person will confirm."""

    adapts: bool
    confirmations: int


HABITS = {
    "nothing is learnt": Habit(False, 0),
    "adapt": Habit(True, 0),
    "up to three confirmations": Habit(False, 3),
    "both": Habit(True, 3),
}


class _Home:
    """One home's enrolments, as they grow with one habit."""

    def __init__(self, subjects: EnrolledSubjects, people: Sequence[str], habit: Habit) -> None:
        self._subjects, self._people, self._habit = subjects, people, habit
        self.confirmed: list[Enrolled] = []
        self._kept: dict[str, list[Enrolled]] = defaultdict(list)
        self.gallery = self._vouching = subjects.gallery(people)

    def learn_from(self, worn: Worn, person: str | None) -> bool:
        """Have a wearing of that person, or of a guest, and say whether `adapt` kept it."""
        kept_for = []

        def keep(user: str, cycles: Sequence[Cycle]) -> None:
            if vouches(self._vouching, user, cycles):
                kept_for.append(user)
                self._kept[user] = [*self._kept[user], (user, self._subjects.fit(cycles))][-MOST_KEPT:]

        tracker, updater = WearerTracker(), TemplateUpdater(keep) if self._habit.adapts else None
        worn.wearers(self._subjects, self.gallery, tracker, updater)
        steps = tracker.wearing.for_enrolment() if tracker.wearing and not tracker.wearing.user else []
        if person and steps and self.confirmations(person) < self._habit.confirmations:
            self.confirmed.append((person, self._subjects.fit(steps)))
            self._vouching = self._subjects.gallery(self._people, added=self.confirmed)
        self.gallery = self._gallery()
        return bool(kept_for)

    def confirmations(self, person: str) -> int:
        return sum(name == person for name, _ in self.confirmed)

    def _gallery(self) -> Gallery:
        kept = [each for own in self._kept.values() for each in own]
        return self._subjects.gallery(self._people, added=[*self.confirmed, *kept])


def month_protocol(splits: Sequence[Split], pairs: int, progress: Progress) -> Results:
    """Learn for two weeks from the first half of each further walk, and test for two on the second half."""
    walks = [walk for split in splits for walk in split.test.walks if walk.channels.layout.sensors]
    if not any(walk.cycles and walk.file.occasion != "first" for walk in walks):
        return {}
    renderer = Renderer(walks)
    outcomes: dict[str, dict[str, list[Outcome]]] = {name: defaultdict(list) for name in HABITS}
    for number in counted(range(max(pairs, len(splits))), "month protocol, pair", progress):
        (turn, place), rng = divmod(number, len(splits)), np.random.default_rng(number)
        _Month(renderer, splits[place], turn, rng, outcomes).live()
    return {name: {measure: rate(each) for measure, each in own.items()} for name, own in outcomes.items()}


class _Month:
    """The month of one pair, in each home of one split. It adds to the `outcomes` of each habit."""

    def __init__(
        self,
        renderer: Renderer,
        split: Split,
        turn: int,
        rng: Generator,
        outcomes: dict[str, dict[str, list[Outcome]]],
    ) -> None:
        self._renderer, self._rng, self._outcomes = renderer, rng, outcomes
        self._real = renderer.walks[0].channels.layout
        self._pair = HOME_BUILT[turn % len(HOME_BUILT)](self._real, rng)
        self._walks = [
            walk for walk in split.test.walks if walk.channels.layout == self._real and walk.cycles
        ]
        self._firsts = [walk for walk in self._walks if walk.file.occasion == "first"]
        enrolling = [
            renderer.walk(walk, self._pair.put_on_again(self._real, FIT_SIZE, rng), OWN_TICKS)
            for walk in self._firsts
        ]
        self._subjects = EnrolledSubjects(split.bundle, replace(split.test, walks=enrolling))

    def live(self) -> None:
        tested: set[str] = set()
        for people in draw_homes(self._subjects, self._rng):
            further = {
                person: walks
                for person in people
                if person not in tested and (walks := self._further(person))
            }
            if further:
                tested |= further.keys()
                self._live_in(people, further)

    def _further(self, person: str) -> list[Walk]:
        own = (walk for walk in self._walks if walk.file.person == person and walk.file.occasion != "first")
        return [walk for walk in own if walk.ticks >= 2 * _BOUT_TICKS]

    def _live_in(self, people: list[str], further: dict[str, list[Walk]]) -> None:
        homes = {name: _Home(self._subjects, people, habit) for name, habit in HABITS.items()}
        groups = {self._subjects.firsts[person].file.group for person in people}
        guests = [
            walk for walk in self._firsts if walk.file.group not in groups and walk.ticks >= 2 * _BOUT_TICKS
        ]
        for day in range(DAYS_OF_EACH_HALF):
            for person, walks in further.items():
                worn = self._wear(walks, 0, _BOUTS_A_DAY)
                for home in homes.values():
                    home.learn_from(worn, person)
            if guests and day % (DAYS_OF_EACH_HALF // _GUESTS_A_HALF + 1) == 0:
                guest = guests[self._rng.integers(len(guests))]
                worn = self._wear([guest], 0, _BOUTS_A_DAY)
                for name, home in homes.items():
                    self._note(name, "strangers_kept", guest, home.learn_from(worn, None))
        for person, walks in further.items():
            for _ in range(DAYS_OF_EACH_HALF):
                worn = self._wear(walks, 1, _BOUTS_A_TEST)
                for name, home in homes.items():
                    named = (
                        each for each in worn.wearers(self._subjects, home.gallery) if each["user"] == person
                    )
                    is_soon = any(worn.routine.walked_s(each["t"]) <= IN_TIME_S for each in named)
                    self._note(name, "named_soon", walks[0], is_soon)
            for name, home in homes.items():
                self._note(name, "confirmations", walks[0], home.confirmations(person))
        for guest in (guests[index] for index in self._rng.permutation(len(guests))[:DAYS_OF_EACH_HALF]):
            worn = self._wear([guest], 1, _BOUTS_A_DAY)
            for name, home in homes.items():
                events = worn.wearers(self._subjects, home.gallery)
                self._note(name, "strangers_known", guest, any(each["state"] == "known" for each in events))

    def _wear(self, walks: Sequence[Walk], half: int, bouts: int) -> Worn:
        """Draw a new fit, and so many bouts from that half of the walks."""
        forces: list[Floats] = []
        for index in self._rng.integers(len(walks), size=bouts):
            part = np.array_split(self._renderer.forces(walks[index]), 2)[half]
            start = self._rng.integers(len(part) - _BOUT_TICKS + 1)
            forces.append(part[start : start + _BOUT_TICKS].astype(float))
        routine = in_bouts(np.concatenate(forces), self._real.sensors, self._rng)
        insoles = self._pair.put_on_again(self._real, FIT_SIZE, self._rng)
        return Worn.of(routine, *insoles.measure(self._real, routine.values))

    def _note(self, habit: str, measure: str, walk: Walk, value: float) -> None:
        """Each person counts once, however many wearings were made of their walks."""
        self._outcomes[habit][measure].append(Outcome(walk.file.group, value, walk.file.group))
