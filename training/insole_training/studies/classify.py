"""Which classifier does best, and do PCA and synthetic trials help? After Yun et al. 2023."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from insole_device.vocabulary.errors import InsoleError
from insole_training.evaluation.metrics import Results
from insole_training.studies import metrics, timegan
from insole_training.studies.folds import Fold, stratified
from insole_training.studies.learning import Transform, fit_pca, fit_scaling
from insole_training.studies.models import Model, Settings, models
from insole_training.studies.study import Study
from insole_training.studies.waveforms import Curves, Indices

_INNER_FOLDS = 3

Variant = tuple[str, bool, bool]
"""The model, and whether with PCA and with TimeGAN."""


def classify(study: Study, names: Sequence[str], *, augment: bool) -> Results:
    known = models(study.preset)
    if unknown := [name for name in names if name not in known]:
        raise InsoleError(f"there is no model {unknown[0]!r}; choose from {', '.join(known)}")
    chosen = {name: model for name, model in known.items() if name in (*names, "majority") or not names}
    folds = study.folds_by_person()
    predicted: dict[Variant, Indices] = defaultdict(lambda: np.zeros_like(study.labels))
    settings: dict[Variant, list[Settings]] = defaultdict(list)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for number, fold in enumerate(folds, 1):
            for variant, best, labels in _test(
                study, fold, chosen, f"fold {number} of {len(folds)}", augment
            ):
                predicted[variant][fold.test] = labels
                settings[variant].append(best)
    rows: list[Results] = [
        {"model": name, "pca": pca, "timegan": gan, "settings": settings[name, pca, gan]}
        | metrics.classification(study.labels, labels, study.table.people, len(study.classes))
        for (name, pca, gan), labels in predicted.items()
    ]
    study.notes.append("The best of many variants is picked on the test folds, which flatters it a little.")
    best_row = max(rows, key=lambda row: row["rates"]["accuracy"]["value"])
    return {"accuracy": best_row["rates"]["accuracy"]["value"], "best": best_row, "models": rows}


def _test(
    study: Study, fold: Fold, chosen: dict[str, Model], title: str, augment: bool
) -> Iterator[tuple[Variant, Settings, Indices]]:
    """All that is fitted here sees the training trials only."""
    scale = fit_scaling(study.table.curves[fold.training])
    real, test = (scale(study.table.curves[trials]) for trials in fold)
    labels = study.labels[fold.training]
    sets = {False: (real, labels)}
    if augment and any(model.is_network for model in chosen.values()):
        study.progress(f"{title}: TimeGAN")
        curves, made = timegan.synthesise(real, labels, timegan.SIZES[study.preset], study.seed)
        sets[True] = np.concatenate([real, curves]), np.concatenate([labels, made])
    inner = stratified(study.table.people[fold.training], labels, _INNER_FOLDS, study.seed)
    transforms: dict[bool, Transform] = {False: np.asarray, True: fit_pca(real)}
    for name, model in chosen.items():
        study.progress(f"{title}: {name}")
        for pca in (False,) if name == "majority" else (False, True):
            transform = transforms[pca]
            best = _search(model, transform(real), labels, inner, study.seed)
            for gan in sets if model.is_network else (False,):
                predict = model.fit(transform(sets[gan][0]), sets[gan][1], best, study.seed)
                yield (name, pca, gan), best, predict(transform(test))


def _search(model: Model, curves: Curves, labels: Indices, inner: list[Fold], seed: int) -> Settings:
    usable = [fold for fold in inner if len(set(labels[fold.training])) > 1]

    def right(settings: Settings) -> int:
        return sum(
            int(
                (
                    model.fit(curves[training], labels[training], settings, seed)(curves[test])
                    == labels[test]
                ).sum()
            )
            for training, test in usable
        )

    return max(model.settings, key=right) if len(model.settings) > 1 else model.settings[0]
