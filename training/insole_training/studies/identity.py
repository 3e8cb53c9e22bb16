"""Who is it, and which parts of their gait tell? After Hoitz et al. 2021."""

import numpy as np

from insole_device.vocabulary.errors import InsoleError
from insole_training.evaluation.metrics import Outcome, Results, rate
from insole_training.studies.folds import FOLDS, Fold, is_later_session, stratified
from insole_training.studies.learning import Schedule
from insole_training.studies.relevance import RelevanceAnalysis
from insole_training.studies.study import Study
from insole_training.studies.waveforms import Curves, Indices

SCHEDULES = {"quick": Schedule(64, 1e-3, updates=400), "published": Schedule(25, 1e-4, epochs=3000)}
_QUICK_WIDTH = 4000


def identity(study: Study, *, own_statistics: bool) -> Results:
    table, folds = study.table, _folds(study)
    width = 2 * table.curves[0].size
    hidden = [min(width, _QUICK_WIDTH) if study.preset == "quick" else width]
    tested = np.concatenate([fold.test for fold in folds])
    names = np.array(study.classes)[study.labels[tested]]

    def outcomes(curves: Curves, title: str, analysis: RelevanceAnalysis | None = None) -> list[Outcome]:
        chances = study.cross_validate(curves, folds, hidden, SCHEDULES[study.preset], title, analysis)
        return list(map(Outcome, names.tolist(), (chances.argmax(axis=1) == study.labels)[tested].tolist()))

    analysis = RelevanceAnalysis(table.channels, table.curves.shape[2])
    found = outcomes(table.curves, "identity", analysis)
    rates = {"accuracy": rate(found)}
    if own_statistics:
        study.notes.append(
            "Scaling by a person's own statistics needs each test trial's label, so it is no fair test."
        )
        normalised = by_own_statistics(table.curves, study.labels)
        rates["accuracy_with_own_statistics"] = rate(outcomes(normalised, "with own statistics"))
    right = np.array([each.happened for each in found])
    return {
        "accuracy": float(right.mean()),
        "rates": rates,
        "hidden": hidden,
        "accuracy_by_person": {
            name: float(right[names == name].mean()) for name in np.unique(names).tolist()
        },
        **analysis.results(),
    }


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
