"""Do two groups walk or run differently, and where? After Xu et al. 2022."""

import functools
from collections.abc import Sequence

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_training.evaluation.metrics import Results
from insole_training.studies import chance, metrics
from insole_training.studies.learning import Labelled, Schedule
from insole_training.studies.relevance import relevance_results
from insole_training.studies.study import Study
from insole_training.studies.tanh import Question, cross_validate
from insole_training.studies.waveforms import Curves, Indices, matching
from insole_training.studies.workers import Workers

HIDDEN_LAYERS = 10
SCHEDULES = {
    # Without the L1 penalty, so deep a network learns who is in each group, and not what the groups share.
    "quick": Schedule(64, 1e-3, updates=300, l1=2e-3, together=10),
    "published": Schedule(25, 1e-5, epochs=3000, converged=1e-3, annealed=False),
}
_QUICK_WIDTH = 96
_MOST_SUBSETS = 8


def groups(study: Study, workers: Workers, compared: Sequence[Sequence[str]], retrainings: int) -> Results:
    """The network is trained anew on so many shuffles of the labels as `retrainings` says."""
    table, labels, folds = study.table, study.labels, study.folds_by_person()
    subsets = {",".join(each): matching(table.channels, each) for each in compared}
    subsets = subsets or usual_subsets(table.channels)
    labelled = chance.labellings(table.people, labels, folds, max(chance.SHUFFLES, retrainings), study.seed)
    begun = workers.begin(
        [functools.partial(chance.linear_model, table.curves, table.people, labelled, folds)]
    )

    def question(curves: Curves, labels: Indices, *, explained: bool = False) -> Question:
        width = _QUICK_WIDTH if study.preset == "quick" else 2 * curves[0].size
        return Question(Labelled(curves, labels), [width] * HIDDEN_LAYERS, explained)

    questions = [
        question(table.curves, labels, explained=True),
        *(question(table.curves[:, channels], labels) for channels in subsets.values()),
        *(question(table.curves, shuffled) for shuffled in labelled[1 : 1 + retrainings]),
    ]
    schedule = SCHEDULES[study.preset].lasting(study.epochs)
    whole, *others = cross_validate(questions, folds, schedule, study.seed, workers)
    (linear,) = workers.results(begun, "linear model")

    network = _measured(study, whole.chances, whole.chances.argmax(axis=1))
    by_subset = {
        title: _measured(study, each.chances, each.chances.argmax(axis=1))
        for title, each in zip(subsets, others, strict=False)
    }
    retrained = [each.chances for each in others[len(subsets) :]]
    test = _permutation_test(labelled, whole.chances, retrained, linear)
    if not (above_chance := test["network_p"] <= chance.SIGNIFICANT):
        study.warnings.insert(
            0,
            f"The network is no better than chance (p = {test['network_p']:.2f}), so its relevance maps mean "
            "nothing.",
        )
    return {
        **{name: each["value"] for name, each in network["rates"].items()},
        "majority": study.majority,
        "above_chance": above_chance,
        **network,
        "hidden": questions[0].hidden,
        "linear": _measured(study, linear.scores, linear.called),
        "permutation": test,
        "subsets": {title: each["rates"] for title, each in by_subset.items()},
        "subset_roc": {title: each["roc"] for title, each in by_subset.items()},
        **relevance_results(whole.relevance, table.channels),
    }


def _measured(study: Study, scores: Floats, called: Indices) -> Results:
    found = metrics.classification(study.labels, called, study.table.people, len(study.classes))
    found["rates"] = {"auc": metrics.auc_interval(study.labels, scores, study.table.people), **found["rates"]}
    return found | {"roc": metrics.roc(study.labels, scores, study.classes)}


def _permutation_test(
    labelled: Indices, chances: Floats, retrained: list[Floats], linear: chance.Linear
) -> Results:
    """On the AUC."""
    area, by_chance = metrics.auc(labelled[0], chances), linear.areas[1:]
    if retrained:
        network_p = chance.p_value(area, list(map(metrics.auc, labelled[1:], retrained)))
    else:
        # Against its own fixed scores a network passes too often, since its folds learn from each other's
        # people. So it must also beat the linear model's shuffles, which were refitted.
        fixed = [metrics.auc(shuffled, chances) for shuffled in labelled[1:]]
        network_p = max(chance.p_value(area, fixed), chance.p_value(area, by_chance))
    return {
        "network_p": network_p,
        "linear_p": chance.p_value(linear.areas[0], by_chance),
        "network_retrainings": len(retrained),
        "shuffled_auc": np.round(by_chance, 4).tolist(),
    }


def usual_subsets(channels: list[str]) -> dict[str, list[int]]:
    """Channels that begin alike, such as Hip_*, and that end alike, such as *_X; or else each alone."""
    subsets: dict[str, list[int]] = {}
    beginnings = [f"{name.partition('_')[0]}_*" for name in channels if "_" in name]
    endings = [f"*_{name.rpartition('_')[2]}" for name in channels if "_" in name]
    for patterns in (beginnings, endings):
        family = {each: matching(channels, [each]) for each in patterns}
        family = {each: found for each, found in family.items() if 1 < len(found) < len(channels)}
        subsets |= family if len(subsets) + len(family) <= _MOST_SUBSETS else {}
    if not subsets and 1 < len(channels) <= _MOST_SUBSETS:
        return {name: [index] for index, name in enumerate(channels)}
    return subsets
