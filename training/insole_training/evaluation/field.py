"""The field protocol: unseen people, enrolled from a first walk and tested on other walks only."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

from insole_edge.settings.options import FALSE_ACCEPTS_A_WALK, Strictness
from insole_training.datasets.walks import Walk, WalkFile
from insole_training.evaluation import baselines, visits
from insole_training.evaluation.metrics import Outcome, Results, Trial, error_rates, rate
from insole_training.evaluation.subjects import EnrolledSubjects, Split
from insole_training.fitting.training import common_modalities
from insole_training.progress import Progress, counted
from insole_training.recipe import MIN_PEOPLE, Recipe

MODEL = "this model"
GALLERY_SIZES = (1, 5, 10, 20)


def field_protocol(splits: Sequence[Split], paper: Recipe, cache: Path, progress: Progress) -> Results:
    trials: dict[str, list[Trial]] = defaultdict(list)
    made: dict[object, list[visits.Visit]] = defaultdict(list)
    delays = []
    most = min(sum(walk.can_enrol for walk in split.test.walks) for split in splits) - 1
    sizes = sorted({min(size, most) for size in GALLERY_SIZES if most > 0})
    conditions: set[tuple[int, Strictness]] = {(size, "normal") for size in sizes}
    conditions |= {(visits.USUAL_GALLERY, strictness) for strictness in FALSE_ACCEPTS_A_WALK}
    for split in counted(splits, "field protocol, split", progress):
        subjects = EnrolledSubjects(split.bundle, split.test)
        trials[MODEL] += subjects.trials()
        branches = {
            part.branch
            for fitted in subjects.enrolments.values()
            for part in fitted.templates
            if part.foot == fitted.foot
        }
        for index in sorted(branches) if len(branches) > 1 else ():
            trials[f"{MODEL}, {split.bundle.manifest.branches[index].name} alone"] += subjects.trials(
                branch=index
            )
        for name, found in _baselines(split, paper, cache, progress).items():
            trials[name] += found
        for size, strictness in conditions:
            made[size, strictness] += visits.visits(subjects, size, strictness)
        before, after = visits.visits_after_adding(subjects)
        made["before"] += before
        made["after"] += after
        delays += visits.handovers(subjects)
    return {
        **coverage([Coverage.of(walk) for split in splits for walk in split.test.walks]),
        "systems": {name: step_rates(found) for name, found in trials.items()},
        "gallery": min(visits.USUAL_GALLERY, most),
        "strictness": {
            name: visits.summarise(made[visits.USUAL_GALLERY, name]) for name in FALSE_ACCEPTS_A_WALK
        },
        "gallery_sizes": {str(size): visits.summarise(made[size, "normal"]) for size in sizes},
        "adding": {name: visits.summarise(made[name]) for name in ("before", "after")},
        "handover": visits.summarise_handovers(delays),
    }


def step_rates(trials: Sequence[Trial]) -> Results:
    return {
        kind: {str(steps): error_rates(trials, kind, steps) for steps in (1, 5)}
        for kind in ("later", "refit")
    }


class Coverage(NamedTuple):
    """How much of a walk could be used."""

    file: WalkFile
    ticks: int
    usable_ticks: int
    can_enrol: bool

    @classmethod
    def of(cls, walk: Walk) -> Self:
        return cls(walk.file, walk.ticks, sum(len(cycle.values) for cycle in walk.cycles), walk.can_enrol)


def coverage(walks: Sequence[Coverage]) -> Results:
    firsts = [each for each in walks if each.file.occasion == "first"]
    failures = [Outcome(each.file.group, not each.can_enrol, str(each.file.path)) for each in firsts]
    return {
        "people": len({each.file.person for each in walks}),
        "walks": len({each.file for each in walks}),
        "unusable_share": 1
        - sum(each.usable_ticks for each in walks) / max(sum(each.ticks for each in walks), 1),
        "failures_to_enrol": rate(failures),
    }


def _baselines(split: Split, paper: Recipe, cache: Path, progress: Progress) -> dict[str, list[Trial]]:
    """Return each baseline's trials. Those that need training are left out if there is nobody to train on."""
    modalities, test = common_modalities(paper, split.test), split.test
    found = {
        "untrained template": baselines.baseline_trials(
            test, baselines.untrained(modalities, test), baselines.cosine_rule
        )
    }
    training = split.training.having(modalities)
    if len(training.groups) >= MIN_PEOPLE:
        found["PCA with LDA"] = baselines.baseline_trials(
            test, baselines.pca_lda(modalities, training), baselines.cosine_rule
        )
        network = baselines.paper_network(paper, split.training, cache, progress)
        found["the paper's network and rule"] = baselines.baseline_trials(
            test, network, baselines.paper_rule(paper.svm)
        )
    return found
