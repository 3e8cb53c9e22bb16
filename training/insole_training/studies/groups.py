"""Do two groups walk or run differently, and where? After Xu et al. 2022."""

from collections.abc import Sequence

import numpy as np

from insole_training.evaluation.metrics import Results
from insole_training.studies import metrics
from insole_training.studies.learning import Schedule
from insole_training.studies.relevance import RelevanceAnalysis
from insole_training.studies.study import Study
from insole_training.studies.waveforms import matching

HIDDEN_LAYERS = 10
# Without the L1 penalty, so deep a network learns who is in each group, and not what the groups share.
SCHEDULES = {"quick": Schedule(64, 1e-3, updates=300, l1=2e-3), "published": Schedule(25, 1e-5, epochs=3000)}
_QUICK_WIDTH = 96
_MOST_SUBSETS = 8


def groups(study: Study, compared: Sequence[Sequence[str]]) -> Results:
    table, folds = study.table, study.folds_by_person()
    analysis = RelevanceAnalysis(table.channels, table.curves.shape[2])
    subsets = {",".join(each): matching(table.channels, each) for each in compared} or usual_subsets(
        table.channels
    )

    def measure(title: str, channels: list[int], analysis: RelevanceAnalysis | None = None) -> Results:
        curves = table.curves[:, channels]
        hidden = [_QUICK_WIDTH if study.preset == "quick" else 2 * curves[0].size] * HIDDEN_LAYERS
        chances = study.cross_validate(curves, folds, hidden, SCHEDULES[study.preset], title, analysis)
        found = metrics.classification(study.labels, chances.argmax(axis=1), table.people, len(study.classes))
        found["rates"]["auc"], curve = metrics.roc(study.labels, chances, table.people)
        return found | {
            "hidden": hidden,
            "roc": {study.classes[label]: each for label, each in curve.items()},
        }

    whole = measure("all channels", list(range(len(table.channels))), analysis)
    return {
        **{name: each["value"] for name, each in whole["rates"].items()},
        "majority": float(np.bincount(study.labels).max() / len(study.labels)),
        **whole,
        "subsets": {title: measure(title, channels)["rates"] for title, channels in subsets.items()},
        **analysis.results(),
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
