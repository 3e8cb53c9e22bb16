"""The days protocol: homes of three enrol once, and come back on another day or with another fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from insole_device.vocabulary.errors import InsoleError
from insole_training.evaluation.homes import OTHER_HOMES_A_WALK, draw_homes, homes_without
from insole_training.evaluation.metrics import Outcome, Results, rate
from insole_training.evaluation.returns import Return, Scene, scenes_for
from insole_training.evaluation.subjects import EnrolledSubjects, Split
from insole_training.evaluation.visits import Visit, visit
from insole_training.progress import Progress, counted


def days_protocol(splits: Sequence[Split], words: Sequence[str], pairs: int, progress: Progress) -> Results:
    """Measure each scene that the data allow. With `words`, only those with one of them in their name.

    The splits take turns to wear the `pairs`. All scenes get the same pairs, so that they can be compared.
    """
    scenes = scenes_for([walk for split in splits for walk in split.test.walks])
    chosen = [
        each for each in scenes if not words or any(word.lower() in each.name.lower() for word in words)
    ]
    if scenes and not chosen:
        names = "; ".join(each.name for each in scenes)
        raise InsoleError(f"no row of the days protocol has {words[0]!r} in its name; choose from: {names}")
    results = {}
    for scene in counted(chosen, "days protocol, row", progress):
        made: list[Visit] = []
        enrolled: list[Outcome] = []
        for number in counted(range(max(pairs, len(splits))), f"{scene.name}: pair", progress):
            turn, place = divmod(number, len(splits))
            split, rng = splits[place], np.random.default_rng(number)
            back = scene.stage(split.test.walks, turn, rng)
            subjects = EnrolledSubjects(split.bundle, replace(split.test, walks=back.enrolling))
            enrolled += [Outcome(each.file.group, each.can_enrol, each.digest) for each in back.enrolling]
            made += _visits(subjects, back, rng)
        results[scene.name] = _summary(scene, made) | {"enrolled": rate(enrolled)}
    return results


def _visits(subjects: EnrolledSubjects, back: Return, rng: np.random.Generator) -> Iterator[Visit]:
    """Try each own walk at its walker's home, and each stranger's at some other homes."""
    added = [(walk.file.person, subjects.fit(walk.cycles)) for walk in back.added]
    galleries = [
        subjects.gallery(home, added=[each for each in added if each[0] in home])
        for home in draw_homes(subjects, rng)
    ]
    subjects.encoder.remember([cycle for walk in (*back.own, *back.strangers) for cycle in walk.cycles])
    for walk in back.own:
        if home := next((each for each in galleries if walk.file.person in each.names), None):
            yield visit(walk, home, subjects.fit_masked)
    for walk in back.strangers:
        others = homes_without(walk, galleries, subjects)
        for index in rng.permutation(len(others))[:OTHER_HOMES_A_WALK]:
            yield visit(walk, others[index], subjects.fit_masked)


def _summary(scene: Scene, made: Sequence[Visit]) -> Results:
    def rates(visits: Sequence[Visit]) -> Results:
        own = [each for each in visits if each.kind != "impostor"]
        return {
            "accepted": rate(
                [Outcome(each.person, each.accepted_within(scene.limit_s), each.walk) for each in own]
            ),
            "mistaken": rate([Outcome(each.person, each.false_accept, each.walk) for each in visits]),
        }

    by_person = {}
    for person in sorted({each.person for each in made}):
        found = rates([each for each in made if each.person == person])
        by_person[person] = {
            key: each and {"value": each["value"], "walks": each["walks"]} for key, each in found.items()
        }
    return rates(made) | {"limit_s": scene.limit_s, "by_person": by_person}
