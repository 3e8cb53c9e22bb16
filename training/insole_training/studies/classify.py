"""Which classifier does best, and do PCA and synthetic trials help? After Yun et al. 2023."""

import functools
from collections import Counter

import numpy as np

from insole_training.evaluation.metrics import Results
from insole_training.studies import metrics, synthetic, timegan
from insole_training.studies.attempts import Attempt, Verdicts, carried_out
from insole_training.studies.folds import Fold, stratified
from insole_training.studies.models import Model, Network, Settings, check_names, models, settings_of
from insole_training.studies.study import Study
from insole_training.studies.views import View
from insole_training.studies.workers import Workers

_INNER_FOLDS = 3

Chosen = dict[tuple[str, bool], Model]
"""By name, and whether with PCA."""


def classify(study: Study, workers: Workers, names: list[str], *, augment: bool, whiten: bool) -> Results:
    chosen = _chosen(study, names)
    views = [View(study, fold, whiten=whiten) for fold in study.folds_by_person()]
    augment = augment and any(isinstance(model, Network) for model in chosen.values())
    making = workers.begin(_making(study, view) for view in views if augment)
    best = _search(study, workers, chosen, views)
    made = workers.results(making, "TimeGAN: fold")
    for view, (trials, _) in zip(views, made, strict=False):
        view.add(trials)

    variants = [
        (name, pca, gan)
        for (name, pca), model in chosen.items()
        for gan in (False, True)
        if not gan or (augment and isinstance(model, Network))
    ]
    attempts = {
        (name, pca, gan, number): Attempt(
            chosen[name, pca], best[name, pca, number], view.trials[pca], view.augmented if gan else view.fold
        )
        for name, pca, gan in variants
        for number, view in enumerate(views)
    }
    verdicts = carried_out(attempts, study.seed, workers, "testing: job")
    rows: list[Results] = []
    for name, pca, gan in variants:
        settings = [best[name, pca, number] for number in range(len(views))]
        rates = rates_over_folds(study, views, [verdicts[name, pca, gan, n] for n in range(len(views))])
        rows.append({"model": name, "pca": pca, "timegan": gan, "settings": settings, **rates})
    results: Results = best_of(study, rows) | {"models": rows, "whitened": whiten}
    if made:
        results["synthetic"] = synthetic.summary([scores for _, scores in made])
        study.warnings.extend(synthetic.warnings(results["synthetic"]))
    return results


def rates_over_folds(study: Study, views: list[View], folds: list[Verdicts]) -> Results:
    called = np.zeros_like(study.labels)
    for view, verdicts in zip(views, folds, strict=True):
        called[view.fold.test] = verdicts.called
    return metrics.classification(study.labels, called, study.table.people, len(study.classes))


def best_of(study: Study, rows: list[Results]) -> Results:
    study.notes.append("The best of many variants is picked on the test folds, which flatters it a little.")
    best = max(rows, key=lambda row: row["rates"]["accuracy"]["value"])
    if not (above_chance := best["rates"]["accuracy"]["low"] > study.majority):
        study.warnings.insert(
            0,
            "No model is clearly better than always naming the largest class, which gives "
            f"{100 * study.majority:.1f} %, so their order means nothing.",
        )
    return {"accuracy": best["rates"]["accuracy"]["value"], "above_chance": above_chance, "best": best}


def _chosen(study: Study, names: list[str]) -> Chosen:
    known = {pca: models(study.preset, study.epochs, pca=pca) for pca in (False, True)}
    check_names(names, list(known[False]))
    wanted = [name for name in known[False] if name != "majority" and (name in names or not names)]
    others = {(name, pca): known[pca][name] for name in wanted for pca in known}
    return {("majority", False): known[False]["majority"], **others}


def _making(study: Study, view: View) -> functools.partial[synthetic.Made]:
    size = timegan.SIZES[study.preset].lasting(study.epochs, len(view.fold.training))
    return functools.partial(
        synthetic.made, view.trials[False], study.table.people, view.fold, size, study.seed
    )


def _search(
    study: Study, workers: Workers, chosen: Chosen, views: list[View]
) -> dict[tuple[str, bool, int], Settings]:
    """For each model and fold, the settings that do best on inner folds of its training trials."""
    inner = [_inner_folds(study, view.fold.training) for view in views]
    attempts = {
        (name, pca, number, choice, part): Attempt(model, settings, view.trials[pca], fold)
        for (name, pca), model in chosen.items()
        for choice, settings in enumerate(settings_of(model))
        if len(settings_of(model)) > 1
        for number, view in enumerate(views)
        for part, fold in enumerate(inner[number])
    }
    right = Counter[tuple[str, bool, int, int]]()
    for key, verdicts in carried_out(attempts, study.seed, workers, "searching for settings: job").items():
        right[key[:4]] += int((verdicts.called == study.labels[attempts[key].fold.test]).sum())
    best = {}
    for (name, pca), model in chosen.items():
        choices = settings_of(model)
        for number in range(len(views)):
            best[name, pca, number] = choices[
                np.argmax([right[name, pca, number, n] for n in range(len(choices))])
            ]
    return best


def _inner_folds(study: Study, training: np.ndarray) -> list[Fold]:
    labels = study.labels[training]
    folds = stratified(study.table.people[training], labels, _INNER_FOLDS, study.seed)
    return [Fold(training[fit], training[test]) for fit, test in folds if len(set(labels[fit])) > 1]
