"""The trials as the models of one fold see them. All that is fitted here sees its training trials only."""

import numpy as np

from insole_training.studies.folds import Fold
from insole_training.studies.learning import Labelled
from insole_training.studies.study import Study
from insole_training.studies.transforms import fit_pca, fit_scaling


class View:
    """`trials` are all the study's, scaled, by whether with PCA."""

    def __init__(self, study: Study, fold: Fold, *, whiten: bool) -> None:
        scaled = fit_scaling(study.table.curves[fold.training])(study.table.curves)
        self._project = fit_pca(scaled[fold.training], whiten=whiten)
        self.trials = {
            False: Labelled(scaled, study.labels),
            True: Labelled(self._project(scaled), study.labels),
        }
        self.fold = self.augmented = fold

    def add(self, synthetic: Labelled) -> None:
        """They come last, and only the `augmented` fold trains on them."""
        count = len(self.trials[False].labels)
        added = count + np.arange(len(synthetic.labels))
        self.augmented = Fold(np.concatenate([self.fold.training, added]), self.fold.test)
        for pca, (curves, labels) in self.trials.items():
            more = self._project(synthetic.curves) if pca else synthetic.curves
            self.trials[pca] = Labelled(
                np.concatenate([curves, more]), np.concatenate([labels, synthetic.labels])
            )
