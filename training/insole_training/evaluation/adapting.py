"""Whether adapting a model helps: the same people's walks, before and after it has learnt from the others."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from insole_device.vocabulary.errors import InsoleError
from insole_edge.model.bundle import Bundle
from insole_edge.model.manifest import HOUSEHOLD
from insole_training.datasets.walks import Dataset
from insole_training.evaluation import visits
from insole_training.evaluation.metrics import Outcome, Results, Trial, eer_change, error_rates, rate
from insole_training.evaluation.subjects import EnrolledSubjects, Split, held_out_split
from insole_training.pages import Page, percent
from insole_training.progress import Progress, counted
from insole_training.recipe import MIN_PEOPLE

_OWN, _STEPS = "own", 5
# Each measure's title, and the sign of a change for the better.
_MEASURES = {
    "accepted": ("own walks accepted in 15 s", 1),
    "mistaken": ("walks taken for another", -1),
    "eer": ("equal error rate of five steps", -1),
}


def new_people(start: Bundle, dataset: Dataset, folds: int) -> tuple[int, Dataset]:
    """Return how many of these people the model was trained on, and the walks of the others."""
    split = held_out_split(start, dataset)
    people = len({walk.file.group for walk in split.test.walks if walk.can_enrol})
    count = max(min(folds, people // 2), 1)
    if people - math.ceil(people / count) < MIN_PEOPLE:
        raise InsoleError(
            f"found {people} people who are new to the model and can enrol, but each fold must leave "
            f"{MIN_PEOPLE} to adapt on; record at least {MIN_PEOPLE + 2}, and use 3 --folds or more"
        )
    if all(walk.file.occasion == "first" for walk in split.test.walks):
        raise InsoleError("nobody has a second walk to be recognised by; record one, best on another day")
    return len(split.training.people), split.test


def adapting_protocol(splits: Sequence[Split], start: Bundle, progress: Progress) -> Results:
    """Test both models in the same homes of three, on all walks but the one that was enrolled."""
    trials: tuple[list[Trial], list[Trial]] = [], []
    made: tuple[list[visits.Visit], list[visits.Visit]] = [], []
    for split in counted(splits, "before and after adapting, split", progress):
        for side, bundle in enumerate((start, split.bundle)):
            subjects = EnrolledSubjects(bundle, split.test)
            trials[side].extend(
                each if each.kind == "impostor" else replace(each, kind=_OWN) for each in subjects.trials()
            )
            made[side].extend(visits.visits(subjects, HOUSEHOLD))
    accepted = [
        [Outcome(each.person, each.accepted_within(), each.walk) for each in side if each.kind != "impostor"]
        for side in made
    ]
    mistaken = [[Outcome(each.person, each.false_accept, each.walk) for each in side] for side in made]
    before, after = ((error_rates(side, _OWN, _STEPS) or {}).get("eer") for side in trials)
    results: Results = {
        "accepted": _paired(*accepted),
        "mistaken": _paired(*mistaken),
        "eer": {"before": before, "after": after, "change": eer_change(*trials, _OWN, _STEPS)},
    }
    return results | {"verdict": _verdict(results)}


def _paired(before: list[Outcome], after: list[Outcome]) -> Results:
    changes = [
        one._replace(happened=other.happened - one.happened) for one, other in zip(before, after, strict=True)
    ]
    return {"before": rate(before), "after": rate(after), "change": rate(changes)}


def _verdict(results: Results) -> str:
    """Count a change only if its 95 % interval lies on one side of 0."""
    better, worse = [], []
    for key, (title, sign) in _MEASURES.items():
        if change := results[key]["change"]:
            low, high = sorted((sign * change["low"], sign * change["high"]))
            better += [title] if low > 0 else []
            worse += [title] if high < 0 else []
    if better and worse:
        return f"Adapting cuts both ways. Better: {', '.join(better)}. Worse: {', '.join(worse)}."
    if better:
        return f"Adapting helps on these walks. Better: {', '.join(better)}."
    if worse:
        return f"Adapting does harm on these walks, so keep the model as it is. Worse: {', '.join(worse)}."
    return "Adapting makes no clear difference on these walks, so keep the model as it is."


def adapting_rows(adapting: Results) -> Iterator[list[str]]:
    """Yield a header, and a row for each measure."""
    yield ["homes of up to three (%)", "as it is", "adapted", "change"]
    for key, (title, _) in _MEASURES.items():
        yield [title, *(percent(adapting[key][side]) for side in ("before", "after", "change"))]


def write_adapting(page: Page, adapting: Results) -> None:
    page.heading("Does adapting help?")
    page.text(adapting["verdict"])
    header, *rows = adapting_rows(adapting)
    page.table(header, rows)
    page.text(
        "Both models meet the same people, whom neither has learnt from. A model that is adapted to everyone "
        "has a few more to learn from than these had."
    )
