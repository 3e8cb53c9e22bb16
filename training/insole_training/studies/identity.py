"""Who is it, and which parts of their gait tell? After Hoitz et al. 2021."""

import numpy as np

from insole_device.vocabulary.errors import InsoleError
from insole_training.evaluation.metrics import Outcome, Results, rate
from insole_training.studies.folds import FOLDS, Fold, is_later_session, stratified
from insole_training.studies.learning import Labelled, Schedule
from insole_training.studies.relevance import relevance_results
from insole_training.studies.study import MAX_CLASSES, Study
from insole_training.studies.tanh import Question, cross_validate
from insole_training.studies.waveforms import Curves, Indices
from insole_training.studies.workers import Workers

SCHEDULES = {
    "quick": Schedule(64, 1e-3, updates=400, converged=0.01),
    "published": Schedule(25, 1e-4, epochs=3000, converged=1e-3, annealed=False),
}
_QUICK_WIDTH = 4000
_MOST_GROUPS_UNASKED = 8


def identity(study: Study, workers: Workers, *, own_statistics: bool, group: str | None) -> Results:
    table, folds, groupings = study.table, _folds(study), _groupings(study, group)
    width = 2 * table.curves[0].size
    hidden = [min(width, _QUICK_WIDTH) if study.preset == "quick" else width]
    questions = {"accuracy": Question(Labelled(table.curves, study.labels), hidden, explained=True)}
    if own_statistics:
        study.notes.append(
            "Scaling by a person's own statistics needs each test trial's label, so it is no fair test."
        )
        normalised = Labelled(by_own_statistics(table.curves, study.labels), study.labels)
        questions["accuracy_with_own_statistics"] = Question(normalised, hidden)
    schedule = SCHEDULES[study.preset].lasting(study.epochs)
    answers = cross_validate(list(questions.values()), folds, schedule, study.seed, workers)

    tested = np.sort(np.concatenate([fold.test for fold in folds]))
    names = np.array(study.classes)[study.labels]
    rights = [each.chances.argmax(axis=1) == study.labels for each in answers]

    def accuracy(right: np.ndarray, trials: Indices) -> Results:
        return rate(list(map(Outcome, names[trials].tolist(), right[trials].tolist()))) or {}

    def by_value(cells: np.ndarray) -> dict[str, Results]:
        values = filter(None, np.unique(cells[tested]).tolist())
        return {value: accuracy(rights[0], tested[cells[tested] == value]) for value in values}

    rates = {name: accuracy(right, tested) for name, right in zip(questions, rights, strict=True)}
    guessing = float(np.bincount(study.labels[tested]).max() / len(tested))
    if not (above_chance := rates["accuracy"]["low"] > guessing):
        study.warnings.append(
            "The network is no better than chance, so its relevance maps mean nothing. Always naming the "
            f"same person gives {100 * guessing:.1f} %."
        )
    return {
        "accuracy": rates["accuracy"]["value"],
        "above_chance": above_chance,
        "rates": rates,
        "hidden": hidden,
        "accuracy_by_person": {name: each["value"] for name, each in by_value(names).items()},
        "accuracy_by_group": {column: by_value(table.column(column)) for column in groupings},
        **relevance_results(answers[0].relevance, table.channels),
    }


def _groupings(study: Study, asked: str | None) -> list[str]:
    """Unasked, the label columns that sort people into a few groups."""
    if asked:
        if (count := len(set(study.table.column(asked)))) > MAX_CLASSES:
            raise InsoleError(f"{asked} has {count} values; choose a --group with at most {MAX_CLASSES}")
        return [asked.lower()]
    most = min(_MOST_GROUPS_UNASKED, len(study.classes) // 2)
    return [
        name
        for name, cells in study.table.columns.items()
        if 1 < len(set(cells) - {""}) <= most
        and len(set(zip(study.labels, cells, strict=True))) == len(study.classes)
    ]


def _folds(study: Study) -> list[Fold]:
    later = is_later_session(study.labels, study.sessions)
    returned = len(set(study.labels[later]))
    if returned > 1:
        study.notes.append(
            f"Split by session: trained on the first session of all {len(study.classes)} people, and tested "
            f"on the later ones of the {returned} who have any."
        )
        return [Fold(np.flatnonzero(~later), np.flatnonzero(later))]
    columns = study.table.columns
    trials = columns.get("trial", columns.get("trial_id"))
    rows = np.arange(len(later)).astype(str)
    units = rows if trials is None else np.char.add(np.char.add(study.labels.astype(str), "/"), trials)
    if len(set(units)) < 2 * len(study.classes):
        units = rows
    if len(units) < 2 * len(study.classes):
        raise InsoleError(
            "most people have a single trial, so there is nothing to test on; give several each"
        )
    study.notes.append(
        "Split by trial, as there are no later sessions. Trials of one session share markers, sensors and "
        "shoes, so this overstates the accuracy on another day."
    )
    return stratified(units, study.labels, FOLDS, study.seed)


def by_own_statistics(curves: Curves, labels: Indices) -> Curves:
    """The paper's: less the person's mean curve, over their deviation, and rescaled to run from -1 to 1."""
    scaled = np.empty_like(curves)
    for label in np.unique(labels):
        own = curves[labels == label]
        scaled[labels == label] = (own - own.mean(axis=0)) / np.maximum(own.std(axis=0), 1e-12)
    low, span = scaled.min(axis=2, keepdims=True), np.ptp(scaled, axis=2, keepdims=True)
    return np.asarray(2 * (scaled - low) / np.maximum(span, 1e-12) - 1, dtype=np.float32)
