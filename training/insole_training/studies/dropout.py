"""How much do the networks overfit, and do dropout and PCA help? Yun et al. 2023, figures 3 and 4."""

from collections.abc import Sequence

import numpy as np

from insole_training.evaluation.metrics import Results
from insole_training.studies.attempts import Attempt, Verdicts, carried_out
from insole_training.studies.classify import best_of, rates_over_folds
from insole_training.studies.models import NETWORKS, check_names, network
from insole_training.studies.study import Study
from insole_training.studies.views import View
from insole_training.studies.workers import Workers

_L1 = 1e-4  # that of figure 4
_USUAL_NETWORKS = ("mlp", "fcn", "resnet-9")


def dropout(
    study: Study, workers: Workers, names: list[str], rates: Sequence[float], *, whiten: bool
) -> Results:
    check_names(names, list(NETWORKS))
    views = [View(study, fold, whiten=whiten) for fold in study.folds_by_person()]
    chosen = {
        (name, pca): network(name, study.preset, study.epochs, pca=pca)
        for name in NETWORKS
        if name in (names or _USUAL_NETWORKS)
        for pca in (False, True)
    }
    variants = [(name, pca, rate) for name, pca in chosen for rate in sorted(set(rates))]
    attempts = {
        (name, pca, rate, number): Attempt(
            chosen[name, pca], {"dropout": rate, "l1": _L1}, view.trials[pca], view.fold
        )
        for name, pca, rate in variants
        for number, view in enumerate(views)
    }
    verdicts = carried_out(attempts, study.seed, workers, "training: job", watched=True)
    rows = [
        {"model": name, "pca": pca, "dropout": rate}
        | _measured(study, views, [verdicts[name, pca, rate, number] for number in range(len(views))])
        for name, pca, rate in variants
    ]
    return best_of(study, rows) | {"dropouts": rows, "whitened": whiten}


def _measured(study: Study, views: list[View], folds: list[Verdicts]) -> Results:
    looks = min(len(each.learning) for each in folds)
    epochs, training, test = np.mean([each.learning[-looks:] for each in folds], axis=0).T.tolist()
    return {
        **rates_over_folds(study, views, folds),
        "training_accuracy": training[-1],
        "learning": {"epochs": epochs, "training": training, "test": test},
    }
